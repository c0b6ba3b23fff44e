//! Whether a seat is taken, and the range of times at which its occupant may read.
//!
//! One word holds both the state of the seat and the end of the range. So the compare-and-swap that
//! takes a seat also opens its range, and a transaction begins without a fence.

use crate::clock::{self, AtomicTimestamp, Timestamp};
use crate::sync::AtomicU64;
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// Taken, with a range that has no end.
const OPEN: u64 = u64::MAX;
/// Taken, with no range.
const IDLE: u64 = OPEN - 1;
const FREE: u64 = OPEN - 2;
/// Free, and found so by the last inspection.
const DROWSY: u64 = OPEN - 3;
/// Free, with no epoch handle, and left out of every survey. Any lower value is the end of a range.
const ASLEEP: u64 = OPEN - 4;

/// Stores release to [`Occupancy::range`], so that reads precede the pruning of what they read. Taking
/// the seat acquires from the store that freed it, which hands over all that is private to it.
pub(super) struct Occupancy {
    to: AtomicU64,
    /// The start of the range, or of the last one. Always a time that the clock has reached.
    from: AtomicTimestamp,
}

/// What a seat was before it was taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Was {
    Awake,
    Asleep,
}

impl Occupancy {
    pub(super) fn new() -> Self {
        Self {
            to: AtomicU64::new(ASLEEP),
            from: AtomicTimestamp::new(Timestamp::ORIGIN),
        }
    }

    /// Takes the seat if it is free and was used lately, and gives the present, which it then covers.
    #[inline(always)]
    pub(super) fn try_begin(&self) -> Option<Timestamp> {
        // With the load, pairs with the fence in `begin_survey`, as the fence in `Occupant::catch_up` does.
        self.to.compare_exchange(FREE, OPEN, SeqCst, Relaxed).ok()?;
        let now = clock::now_in_order();
        self.cover(now, now);
        Some(now)
    }

    /// Takes the seat if it is free, with no range.
    #[inline]
    pub(super) fn try_take(&self) -> Option<Was> {
        let found = self.to.load(Relaxed);
        let was = match found {
            FREE | DROWSY => Was::Awake,
            ASLEEP => Was::Asleep,
            _ => return None,
        };
        self.to
            .compare_exchange(found, IDLE, Acquire, Relaxed)
            .ok()
            .map(|_| was)
    }

    /// Takes the seat if nobody has used it since the last call.
    pub(super) fn take_if_unused(&self) -> bool {
        let found = self.to.load(Relaxed);
        let next = match found {
            FREE => DROWSY,
            DROWSY => IDLE,
            _ => return false,
        };
        self.to
            .compare_exchange(found, next, Acquire, Relaxed)
            .is_ok()
            && next == IDLE
    }

    /// A hint.
    #[inline]
    pub(super) fn is_asleep(&self) -> bool {
        self.to.load(Relaxed) == ASLEEP
    }

    /// Both ends, or `NEVER` twice if there is no range. `to` comes first. If the two are then of
    /// different ranges, the later one was opened after the survey's fence, and so reads no earlier than
    /// the survey.
    #[inline]
    pub(super) fn range(&self) -> (Timestamp, Timestamp) {
        match self.to.load(Acquire) {
            ASLEEP..=IDLE => (Timestamp::NEVER, Timestamp::NEVER),
            to => (self.from.load(Acquire), Timestamp::from_raw(to)),
        }
    }

    /// A time that the clock has reached. It and all that follows are for whoever has taken the seat.
    #[inline]
    pub(super) fn last_start(&self) -> Timestamp {
        self.from.load(Relaxed)
    }

    /// Sets where the next range will start. There must be none now.
    pub(super) fn start_from_now(&self) {
        self.from.store(clock::now(), Release);
    }

    /// Extends the range without end.
    #[inline]
    pub(super) fn open(&self) {
        self.to.store(OPEN, Release);
    }

    /// Narrows the range to a part of what it covers.
    #[inline]
    pub(super) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.from.store(from, Release);
        self.to.store(to.get(), Release);
    }

    #[inline]
    pub(super) fn end_range(&self) {
        self.to.store(IDLE, Release);
    }

    #[inline]
    pub(super) fn leave(&self) {
        self.to.store(FREE, Release);
    }

    pub(super) fn leave_asleep(&self) {
        self.to.store(ASLEEP, Release);
    }
}
