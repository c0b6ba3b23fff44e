//! A number in each of the layouts that a chain has, and transactions that the models share.

use crate::gc::SlotGuard;
use crate::support::PoolBox;
use crate::tuning::{ONE_ROOM_BYTES, TWO_ROOM_BYTES, WORK_PER_INSPECTION};
use crate::{MvObject, Snapshot, Timestamp, Txn, clock, sync};

pub(super) trait Number: Sized + Send + Sync + 'static {
    fn of(number: u64) -> Self;
    fn peek(&self) -> u64;

    /// Reads it now, under the eye of the race detector.
    fn get(&self) -> u64 {
        sync::will_read(self);
        std::hint::black_box(self).peek()
    }
}

/// Writers take turns between two inline rooms.
impl Number for u64 {
    fn of(number: u64) -> Self {
        number
    }

    fn peek(&self) -> u64 {
        *self
    }
}

/// The pool reports it if it is dropped early, twice or never.
pub(super) struct Boxed<const PADDING: usize>(PoolBox<u64>, [u8; PADDING]);

/// It has two inline rooms, and a destructor.
pub(super) type Small = Boxed<0>;
/// It has one inline room.
pub(super) type Owned = Boxed<TWO_ROOM_BYTES>;
/// Every version is on the heap.
pub(super) type Large = Boxed<ONE_ROOM_BYTES>;

// SAFETY: it lends only a shared `u64`.
unsafe impl<const PADDING: usize> Sync for Boxed<PADDING> {}

impl<const PADDING: usize> Number for Boxed<PADDING> {
    fn of(number: u64) -> Self {
        Self(PoolBox::new(number), [0; PADDING])
    }

    fn peek(&self) -> u64 {
        (*self.0).get()
    }
}

/// The collection that a transaction runs as it ends, with its inspection of the other slots.
pub(super) fn collect_routinely() {
    SlotGuard::new().add_work(WORK_PER_INSPECTION);
}

/// Makes commits leave what they replace to a task.
pub(super) fn beside_a_snapshot<R>(commits: impl FnOnce() -> R) -> R {
    let _snapshot = Snapshot::now();
    commits()
}

/// One attempt. Gives what the body did, if it committed.
pub(super) fn attempt<R>(body: impl FnOnce(&mut Txn) -> R) -> Option<R> {
    let mut tx = Txn::begin();
    let result = body(&mut tx);
    tx.commit().ok().map(|()| result)
}

/// A transaction that nothing may conflict with.
pub(super) fn commit<R>(body: impl FnOnce(&mut Txn) -> R) -> R {
    attempt(body).expect("a needless conflict")
}

/// The same in two parts: it runs the body now, and gives the commit.
pub(super) fn prepared(body: impl FnOnce(&mut Txn)) -> Prepared {
    let mut tx = Txn::begin();
    body(&mut tx);
    Box::new(|| tx.commit().expect("a needless conflict"))
}

pub(super) type Prepared = Box<dyn FnOnce()>;

/// A blind write. Gives its timestamp, if no other thread commits.
pub(super) fn write<N: Number>(object: &MvObject<N>, number: u64) -> Timestamp {
    commit(|tx| tx.write(object, N::of(number)));
    clock::now()
}

/// What a reader saw of an object that counts up from 0.
pub(super) struct Sighting {
    pub(super) time: Timestamp,
    pub(super) number: u64,
}

impl Sighting {
    /// Reads twice, and uses the first value again after that.
    pub(super) fn of<N: Number>(tx: &Txn, object: &MvObject<N>) -> Self {
        let lent = tx.read(object);
        let number = lent.get();
        assert_eq!(tx.read(object).get(), number, "a read did not repeat");
        assert_eq!(lent.get(), number, "a lent value changed");
        let time = tx.read_time();
        Self { time, number }
    }

    /// Gives the number, which must count exactly the commits up to the snapshot.
    pub(super) fn verify(self, commits: &[Timestamp]) -> u64 {
        let due = commits.iter().filter(|&&ts| ts <= self.time).count();
        assert_eq!(self.number, due as u64, "at {:?} of {commits:?}", self.time);
        self.number
    }
}
