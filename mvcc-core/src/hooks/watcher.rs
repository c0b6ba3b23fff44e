//! Telling a watcher of each change, once and in commit order.
//!
//! A committer that finds nobody calling the watcher becomes its *deliverer*, and makes the calls until
//! none is left. Once so many changes have been posted during its turn, further commits wait for that
//! turn to end. So the backlog is bounded, and so is the time that one committer spends here.
//!
//! A call that is *stuck* may be waiting for a committer, through a lock that cannot be seen here. So
//! commits go past it, up to a limit on the backlog. No change may be left out, so beyond that they fail.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use crate::chain::Place;
use crate::clock::HeldSnapshot;
use crate::support::{self, Deadline, TimedOut};
use crate::sync::{self, AtomicBool, Instant, Mutex, Ordering, ThreadId, lazy_global};
use crate::tuning::{
    STUCK_WATCH_BACKLOG, STUCK_WATCHER, STUCK_WATCHER_DELAY, STUCK_WATCHER_TIMEOUT, WATCH_BACKLOG,
};
use crate::user_code::Callbacks;

pub(crate) struct Change {
    pub(crate) old: Option<Place>,
    pub(crate) new: Option<Place>,
    /// They keep both values (I5).
    pub(crate) _snapshots: [HeldSnapshot; 2],
}

#[derive(Default)]
struct Queue {
    changes: VecDeque<Change>,
    deliverer: Option<ThreadId>,
    /// How many changes have been posted since the queue was last empty.
    posted: usize,
    /// How many have been delivered in all.
    delivered: u64,
    /// Since when commits have been waiting for the present call.
    awaited: Option<Instant>,
    /// The longest that they have waited for a call that then ended.
    longest_call: Duration,
}

type Call = dyn Fn(Option<Place>, Option<Place>) + Send + Sync;

pub(crate) struct Watcher {
    call: Box<Call>,
    ended: AtomicBool,
    queue: Mutex<Queue>,
}

lazy_global! {
    /// For each thread that is waiting for a deliverer, which one.
    static WAITS_FOR: Mutex<HashMap<ThreadId, ThreadId>> = Mutex::default();
}

impl Watcher {
    pub(crate) fn new(
        call: impl Fn(Option<Place>, Option<Place>) + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            call: Box::new(call),
            ended: AtomicBool::new(false),
            queue: Mutex::default(),
        })
    }

    pub(crate) fn end(&self) {
        // Relaxed: only calls that begin after this one has returned have to see it.
        self.ended.store(true, Ordering::Relaxed);
    }

    fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Relaxed)
    }

    /// Called while the new version is pending. The next committer waits for that, so order holds.
    pub(crate) fn post(&self, change: Change) {
        let mut queue = self.queue.lock();
        queue.changes.push_back(change);
        queue.posted += 1;
    }

    /// Delivers what has been posted, or leaves it to the thread that is doing so.
    pub(crate) fn deliver(&self, callbacks: &mut Callbacks) {
        let mut queue = self.queue.lock();
        if queue.deliverer.is_some() {
            return;
        }
        queue.deliverer = Some(sync::current_thread().id());
        while let Some(change) = queue.changes.pop_front() {
            drop(queue);
            if !self.has_ended() {
                callbacks.run(|| (self.call)(change.old, change.new));
            }
            drop(change);
            queue = self.queue.lock();
            queue.delivered += 1;
            if let Some(since) = queue.awaited.take() {
                queue.longest_call = queue.longest_call.max(since.elapsed());
            }
        }
        (queue.deliverer, queue.posted) = (None, 0);
    }

    /// Whether a commit has to [wait](Watcher::wait_for_room) before it posts.
    pub(crate) fn is_full(&self) -> bool {
        let queue = self.queue.lock();
        queue.posted >= WATCH_BACKLOG && queue.deliverer.is_some()
    }

    /// Waits for the deliverer's turn to end, unless that thread is waiting for this one. If the watcher is
    /// stuck, it waits only for a short delay, or fails if the backlog is at its limit.
    pub(crate) fn wait_for_room(&self, deadline: Deadline<'_>) -> Result<(), TimedOut> {
        let (me, start, mut enough) = (sync::current_thread().id(), Instant::now(), None);
        let outcome = support::wait_until(deadline, || {
            let mut queue = self.queue.lock();
            let backlog = queue.changes.len();
            // The watcher's own commits can prolong a turn for ever.
            let enough = *enough.get_or_insert(queue.delivered + (backlog + WATCH_BACKLOG) as u64);
            let must_wait =
                queue.posted >= WATCH_BACKLOG && queue.delivered < enough && !self.has_ended();
            let Some(deliverer) = queue.deliverer.filter(|_| must_wait) else {
                return Some(Ok(()));
            };
            let patience = patience_after(queue.longest_call);
            let is_stuck = queue.awaited.get_or_insert_with(Instant::now).elapsed() > patience;
            drop(queue);
            if would_deadlock(me, deliverer) {
                Some(Ok(()))
            } else if !is_stuck {
                None
            } else if backlog < STUCK_WATCH_BACKLOG {
                (start.elapsed() > STUCK_WATCHER_DELAY).then_some(Ok(()))
            } else {
                (deadline.is_none() && start.elapsed() > STUCK_WATCHER_TIMEOUT)
                    .then_some(Err(TimedOut))
            }
        });
        WAITS_FOR.lock().remove(&me);
        outcome?
    }
}

/// How long a call may keep commits waiting before it counts as stuck. A call that waits for one of those
/// commits lasts just that long, so without a limit each such stall would be four times the last.
fn patience_after(longest_call: Duration) -> Duration {
    (4 * longest_call).clamp(STUCK_WATCHER, STUCK_WATCHER_TIMEOUT)
}

/// Notes that `waiter` waits for `deliverer`, unless that would close a cycle.
fn would_deadlock(waiter: ThreadId, deliverer: ThreadId) -> bool {
    let mut waits_for = WAITS_FOR.lock();
    waits_for.remove(&waiter);
    let next = |thread: &ThreadId| waits_for.get(thread).copied();
    let is_cycle = std::iter::successors(Some(deliverer), next).any(|thread| thread == waiter);
    if !is_cycle {
        waits_for.insert(waiter, deliverer);
    }
    is_cycle
}

#[test]
fn stalls_do_not_lengthen_each_other_without_limit() {
    let tenth = (0..10).fold(Duration::ZERO, |stall, _| patience_after(stall));
    assert_eq!(tenth, STUCK_WATCHER_TIMEOUT);
}
