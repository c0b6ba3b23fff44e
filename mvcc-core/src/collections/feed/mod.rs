//! Change feeds. This is the receiver's side, and [`record`] the committer's. They meet in [`log`].

mod change;
mod log;
mod record;

use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;
use std::{fmt, mem};

pub use change::{Change, Changes, FeedError};

use crate::run::executor;
use crate::support::has_passed;
use crate::sync::Instant;
use crate::tuning::CLOSING_INTERVAL;
use crate::txn::WeakCollection;
use crate::typed::{Map, Stored};
use crate::waiting::Alarm;
use crate::{Snapshot, Txn, user_code};
use log::{Commit, Log, Next};

/// The commits to one collection after a snapshot: each once, whole, and in timestamp order.
///
/// The method `changes` of a map or a table makes one, and dropping it ends it. It does not keep the
/// collection alive, and no writer ever waits for it to be read.
///
/// ```
/// use mvcc_core::{FeedError, MvHashMap, atomically};
///
/// let stock = MvHashMap::from_iter([("lamp", 5)]);
/// let (snapshot, mut feed) = stock.changes(100);
/// atomically(|tx| stock.commute(tx, "lamp", |count| *count -= 1))?;
///
/// assert_eq!(snapshot.view(|tx| stock.get(tx, &"lamp").copied()), Some(5));
/// let change = &feed.recv()?.changes[0];
/// assert_eq!((change.key, change.old, change.new), ("lamp", Some(5), Some(4)));
/// assert_eq!(feed.try_recv(), Err(FeedError::Empty));
/// drop(stock);
/// assert_eq!(feed.recv(), Err(FeedError::Closed));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Panics
/// Receiving panics in code that a commit runs, such as a validator or an update. It also passes on a panic
/// from the `Clone` of a key or a value, and then gives the same commit the next time.
pub struct Feed<K, V> {
    log: Arc<Log<K, V>>,
    number: u64,
    collection: WeakCollection,
    /// A commit that has left the log. It stays here while it is cloned, which may panic.
    taken: Option<Commit<K, V>>,
    clone: CloneAll<Change<K, V>>,
}

/// It spares the methods their bounds.
type CloneAll<T> = fn(&[T]) -> Vec<T>;

// A panic loses no commit.
impl<K, V> UnwindSafe for Feed<K, V> {}
impl<K, V> RefUnwindSafe for Feed<K, V> {}

/// What one look at the log comes to.
enum Look<K, V> {
    Done(Result<Changes<K, V>, FeedError>),
    /// Sleep until woken, or until then at the latest.
    Sleep(Option<Instant>),
}

#[track_caller]
pub(super) fn begin<K: Stored + Clone, V: Stored + Clone, I>(
    map: &Map<K, V, I>,
    capacity: usize,
) -> (Snapshot, Feed<K, V>) {
    user_code::forbid_in_commit();
    let collection = map.handle().borrow();
    let log = collection.sink_or_default::<Log<K, V>>();
    let (number, reader) = log.add_feed(capacity, || {
        collection.raise_sink_flag();
        let reader = Txn::reader();
        (reader.read_time(), reader)
    });
    let feed = Feed {
        log,
        number,
        collection: collection.downgrade(),
        taken: None,
        clone: <[_]>::to_vec,
    };
    (Snapshot::of(&reader), feed)
}

impl<K, V> Feed<K, V> {
    /// Gives the next commit, without waiting for one.
    ///
    /// # Errors
    /// [`FeedError::Empty`] if there is none, or an earlier commit to the collection is still in progress.
    /// Otherwise those of [`recv`](Self::recv).
    #[track_caller]
    pub fn try_recv(&mut self) -> Result<Changes<K, V>, FeedError> {
        match self.look(None) {
            Look::Done(outcome) => outcome,
            Look::Sleep(_) => Err(FeedError::Empty),
        }
    }

    /// Sleeps until there is a commit, and gives it.
    ///
    /// # Errors
    /// [`FeedError::Lagged`] or [`FeedError::Closed`]. Either is for good.
    #[track_caller]
    pub fn recv(&mut self) -> Result<Changes<K, V>, FeedError> {
        self.recv_by(None)
    }

    /// Like [`recv`](Self::recv), but gives [`FeedError::Empty`] once `limit` has passed.
    #[track_caller]
    pub fn recv_timeout(&mut self, limit: Duration) -> Result<Changes<K, V>, FeedError> {
        self.recv_by(Instant::now().checked_add(limit))
    }

    /// [`recv`](Self::recv) on any executor. The future is `Send`, and dropping it loses no commit.
    pub async fn recv_async(&mut self) -> Result<Changes<K, V>, FeedError> {
        // Before the look, so that a future which is dropped here has taken nothing.
        if executor::is_time_to_yield() {
            executor::yield_once().await;
        }
        let mut alarm = None;
        poll_fn(move |task| match self.look(Some(task.waker())) {
            Look::Done(outcome) => Poll::Ready(outcome),
            Look::Sleep(until) => {
                executor::note_sleep();
                let set = |until| {
                    let waker = task.waker().clone();
                    let alarm = Alarm::set(until, move || waker.wake());
                    if alarm.is_none() {
                        // With no thread for a timer, the executor has to poll.
                        task.waker().wake_by_ref();
                    }
                    alarm
                };
                drop(mem::replace(&mut alarm, until.and_then(set)));
                Poll::Pending
            }
        })
        .await
    }

    #[track_caller]
    fn recv_by(&mut self, deadline: Option<Instant>) -> Result<Changes<K, V>, FeedError> {
        let mut waker = None;
        loop {
            match self.look(waker.as_ref()) {
                Look::Done(outcome) => return outcome,
                Look::Sleep(_) if has_passed(deadline.as_ref()) => return Err(FeedError::Empty),
                Look::Sleep(_) if waker.is_none() => waker = Some(executor::unparker()),
                Look::Sleep(until) => executor::park(until.into_iter().chain(deadline).min()),
            }
        }
    }

    #[track_caller]
    fn look(&mut self, waker: Option<&Waker>) -> Look<K, V> {
        user_code::forbid_in_commit();
        let mut is_over = false;
        loop {
            if let Some(changes) = self.hand_over() {
                return Look::Done(Ok(changes));
            }
            match self.log.next(self.number, waker.cloned()) {
                Next::Commit(commit) => self.taken = Some(commit),
                Next::NotYet => return Look::Sleep(None),
                Next::Lagged => return Look::Done(Err(FeedError::Lagged)),
                Next::Abandoned if is_over => return Look::Done(Err(FeedError::Closed)),
                // An open transaction may yet commit to it. If that rolls back, nobody says so.
                Next::Abandoned if self.collection.is_in_use() => {
                    return Look::Sleep(Some(Instant::now() + CLOSING_INTERVAL));
                }
                // The last one may have committed just now.
                Next::Abandoned => is_over = true,
            }
        }
    }

    /// The last feed to take a commit gets its copies, and the others clone them.
    fn hand_over(&mut self) -> Option<Changes<K, V>> {
        let (timestamp, copies) = self.taken.as_mut()?;
        let changes = match Arc::get_mut(copies) {
            Some(copies) => mem::take(&mut copies.0),
            None => (self.clone)(&copies.0),
        };
        let timestamp = *timestamp;
        self.taken = None;
        Some(Changes { timestamp, changes })
    }
}

impl<K, V> Drop for Feed<K, V> {
    fn drop(&mut self) {
        self.log.remove_feed(self.number);
    }
}

impl<K, V> fmt::Debug for Feed<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").finish_non_exhaustive()
    }
}
