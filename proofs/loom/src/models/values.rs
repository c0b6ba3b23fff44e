//! A number in each of the three layouts that a chain has, and transactions that the models share.

use crate::support::PoolBox;
use crate::{MvObject, Timestamp, Txn, clock, sync};

pub(super) trait Number: Sized + Send + Sync + 'static {
    fn of(number: u64) -> Self;
    fn peek(&self) -> u64;

    /// Reads it now, under the eye of the race detector.
    fn get(&self) -> u64 {
        sync::will_read(self);
        std::hint::black_box(self).peek()
    }
}

/// Writers take turns between two inline slots.
impl Number for u64 {
    fn of(number: u64) -> Self {
        number
    }

    fn peek(&self) -> u64 {
        *self
    }
}

/// It has one inline slot. The pool reports it if it is dropped early, twice or never.
pub(super) struct Owned(PoolBox<u64>);

// SAFETY: it lends only a shared `u64`.
unsafe impl Sync for Owned {}

impl Number for Owned {
    fn of(number: u64) -> Self {
        Self(PoolBox::new(number))
    }

    fn peek(&self) -> u64 {
        (*self.0).get()
    }
}

/// Every version is on the heap.
pub(super) struct Large(Owned, [u8; crate::tuning::ONE_SLOT_BYTES]);

impl Number for Large {
    fn of(number: u64) -> Self {
        Self(Owned::of(number), [0; crate::tuning::ONE_SLOT_BYTES])
    }

    fn peek(&self) -> u64 {
        self.0.peek()
    }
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
