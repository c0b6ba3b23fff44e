//! Timestamps, and which of them anyone still reads at.
//!
//! There are two clocks, [`counter`] and [`hardware`], and no other module can tell them apart.

mod active;
mod choice;
mod counter;
mod hardware;
mod held;
mod platform;

pub(crate) use active::ActiveTimestamps;
#[allow(
    unused_imports,
    reason = "the loom models choose without asking the machine"
)]
pub(crate) use choice::choose_hardware;
pub(crate) use choice::fix_choice;
pub use choice::{ClockError, use_hardware_clock};
pub(crate) use held::{HeldSnapshot, held_span};

use crate::sync::{AtomicU64, Ordering};
use hardware::HardwareClock;

/// A place in the serial order of commits. Later commits have greater timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// When every chain was empty.
    pub(crate) const ORIGIN: Self = Self(0);
    /// When values were written that no transaction wrote, so that every snapshot sees them.
    pub(crate) const INITIAL: Self = Self(1);
    pub(crate) const NEVER: Self = Self(u64::MAX);
    /// A version has room for any number below this.
    pub(crate) const LIMIT: u64 = 1 << 60;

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

/// A time that is at least every timestamp handed out so far, and less than every later one.
#[inline]
pub(crate) fn now() -> Timestamp {
    // Acquire, from every `tick` so far: all that those committers announced is visible (I3).
    choice::hardware().map_or_else(|| counter::now(Ordering::Acquire), HardwareClock::now)
}

/// [`now`], for a caller whose last `SeqCst` access has to come first, as if there were a fence.
#[inline]
pub(crate) fn now_in_order() -> Timestamp {
    choice::hardware().map_or_else(|| counter::now(Ordering::SeqCst), HardwareClock::now)
}

/// A new timestamp. Committers with different low `number`s do not slow each other down.
#[inline(always)]
pub(crate) fn tick(number: impl FnOnce() -> usize) -> Timestamp {
    choice::hardware().map_or_else(counter::tick, |clock| clock.tick(number()))
}

/// Shows all that this thread has done to every commit that takes its timestamp from now on.
pub(crate) fn show_later_commits() {
    choice::hardware().map_or_else(
        counter::show_later_commits,
        HardwareClock::show_later_commits,
    );
}

/// Whether a chain that is written at both times is hot. Nothing else may measure the distance of two
/// timestamps, which has no unit.
#[inline]
pub(crate) fn is_soon(from: Timestamp, to: Timestamp) -> bool {
    match choice::hardware() {
        Some(_) => HardwareClock::is_soon(from, to),
        None => counter::is_soon(from, to),
    }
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
