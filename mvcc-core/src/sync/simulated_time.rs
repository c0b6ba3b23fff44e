//! Time for `wasm32-unknown-unknown`, where `std` has no clock and panics if asked to sleep.
//!
//! It passes only as it is read or slept through. So every wait with a limit ends, though not in real time.

use std::ops::{Add, AddAssign, Sub};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// How long a reading of the time takes.
const READING: Duration = Duration::from_micros(1);

static NANOSECONDS: AtomicU64 = AtomicU64::new(0);

/// Gives the new time, which stops at its greatest value.
fn advance(by: Duration) -> Instant {
    let by = u64::try_from(by.as_nanos()).unwrap_or(u64::MAX);
    let later = |time: u64| time.saturating_add(by);
    let (Ok(before) | Err(before)) =
        NANOSECONDS.fetch_update(Relaxed, Relaxed, |time| Some(later(time)));
    Instant(Duration::from_nanos(later(before)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Instant(Duration);

impl Instant {
    pub(crate) fn now() -> Self {
        advance(READING)
    }

    pub(crate) fn elapsed(self) -> Duration {
        Self::now() - self
    }

    /// `None` for a time that never comes.
    pub(crate) fn checked_add(self, length: Duration) -> Option<Self> {
        let later = self.0.checked_add(length)?;
        (later <= Duration::from_nanos(u64::MAX)).then_some(Self(later))
    }

    pub(crate) fn saturating_duration_since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, length: Duration) -> Self {
        Self(self.0 + length)
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, length: Duration) {
        self.0 += length;
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.saturating_duration_since(earlier)
    }
}

pub(crate) fn sleep(length: Duration) {
    advance(length);
}

pub(crate) fn park_timeout(length: Duration) {
    advance(length);
}

pub(crate) fn park() {
    assert!(
        cfg!(target_feature = "atomics"),
        "this call would block for ever, as the target has only one thread; use its async form"
    );
    std::thread::park();
}
