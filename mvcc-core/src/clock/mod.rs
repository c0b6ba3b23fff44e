//! Timestamps, and which of them anyone still reads at.

mod active;
mod held;

pub(crate) use active::ActiveTimestamps;
pub(crate) use held::{HeldSnapshot, held_span};

use crate::sync::{AtomicU64, CachePadded, Ordering, global};

/// A place in the serial order of commits. Later commits have greater timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// When every chain was empty.
    pub(crate) const ORIGIN: Self = Self(0);
    /// When values were written that no transaction wrote, so that every snapshot sees them.
    pub(crate) const INITIAL: Self = Self(1);
    pub(crate) const NEVER: Self = Self(u64::MAX);

    /// The timestamp as a number. Only the order of such numbers has a meaning.
    #[inline]
    pub fn get(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) const fn from_raw(raw: u64) -> Self {
        Self(raw)
    }

    #[inline]
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    #[inline]
    pub(crate) fn previous(self) -> Self {
        Self(self.0 - 1)
    }
}

global! {
    /// The last timestamp handed out.
    static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(Timestamp::INITIAL.0));
}

/// The last timestamp handed out.
#[inline]
pub(crate) fn now() -> Timestamp {
    // Acquire, from every `tick` so far: all that those committers announced is visible (I3).
    Timestamp(CLOCK.load(Ordering::Acquire))
}

/// [`now`], for a caller whose last `SeqCst` access has to come first, as if there were a fence.
#[inline]
pub(crate) fn now_in_order() -> Timestamp {
    Timestamp(CLOCK.load(Ordering::SeqCst))
}

/// A new timestamp.
#[inline]
pub(crate) fn tick() -> Timestamp {
    // Release, to later `now`s and `tick`s. Acquire, as in `now`.
    Timestamp(CLOCK.fetch_add(1, Ordering::AcqRel) + 1)
}

/// Shows all that this thread has done to every commit that takes its timestamp from now on.
pub(crate) fn show_later_commits() {
    // Release, to their `tick`s. With less than `SeqCst`, LLVM emits no instruction for x86.
    CLOCK.fetch_add(0, Ordering::SeqCst);
}

/// A shared [`Timestamp`].
pub(crate) struct AtomicTimestamp(AtomicU64);

impl AtomicTimestamp {
    #[inline]
    pub(crate) fn new(value: Timestamp) -> Self {
        Self(AtomicU64::new(value.0))
    }

    #[inline]
    pub(crate) fn load(&self, order: Ordering) -> Timestamp {
        Timestamp(self.0.load(order))
    }

    #[inline]
    pub(crate) fn store(&self, value: Timestamp, order: Ordering) {
        self.0.store(value.0, order);
    }

    /// Raises the value to at least `value`, and writes nothing if it is there already.
    #[inline]
    pub(crate) fn raise(&self, value: Timestamp, order: Ordering) {
        let _ = self.0.fetch_update(order, Ordering::Relaxed, |old| {
            (old < value.0).then_some(value.0)
        });
    }
}
