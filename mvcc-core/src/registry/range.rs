//! Whether a slot is taken, and the timestamps at which its transaction may read.
//!
//! One word holds both the state of the slot and the end of the range. So the compare-and-swap that
//! takes a slot also opens its range, and a transaction begins without a fence.

use crate::clock::{self, AtomicTimestamp, Timestamp};
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{self, AtomicU64};

/// Taken, with a range that has no end. That holds the watermark down, so it lasts only for steps in
/// which no users' code runs and nothing is waited for.
const OPEN: u64 = u64::MAX;
/// Taken, with no range.
const NO_RANGE: u64 = OPEN - 1;
const FREE: u64 = OPEN - 2;
/// Free, and found so by the last inspection.
const UNUSED: u64 = OPEN - 3;
/// Free, and left out of every scan. Any lower value is the end of a range.
const IDLE: u64 = OPEN - 4;

/// Stores release to [`ReadRange::each_range`], so that reads precede the pruning of what they read.
/// Taking the slot acquires from the store that freed it, which hands over all that is private to it.
pub(crate) struct ReadRange {
    to: AtomicU64,
    /// The start of the range, or of the last one. Always a time that the clock has reached.
    from: AtomicTimestamp,
    /// The latest commit timestamp taken here. It is the present transaction's if it is after `from`.
    commit: AtomicTimestamp,
}

/// What a slot was before it was taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Was {
    InUse,
    Idle,
}

impl ReadRange {
    pub(super) fn new() -> Self {
        Self {
            to: AtomicU64::new(IDLE),
            from: AtomicTimestamp::new(Timestamp::ORIGIN),
            commit: AtomicTimestamp::new(Timestamp::ORIGIN),
        }
    }

    /// Takes the slot if it is free and was used lately, and gives the present, which it then covers.
    #[inline(always)]
    pub(crate) fn try_begin(&self) -> Option<Timestamp> {
        // With the load, pairs with the fence in `Registry::begin_scan`, as the fence in `catch_up` does.
        self.to.compare_exchange(FREE, OPEN, SeqCst, Relaxed).ok()?;
        let now = clock::now_in_order();
        self.cover(now, now);
        Some(now)
    }

    /// Takes the slot if it is free, with no range.
    #[inline]
    pub(super) fn try_take(&self) -> Option<Was> {
        let found = self.to.load(Relaxed);
        let was = match found {
            FREE | UNUSED => Was::InUse,
            IDLE => Was::Idle,
            _ => return None,
        };
        let outcome = self.to.compare_exchange(found, NO_RANGE, Acquire, Relaxed);
        outcome.ok().map(|_| was)
    }

    /// Takes the slot if nobody has used it since the last call.
    pub(crate) fn take_if_unused(&self) -> bool {
        let found = self.to.load(Relaxed);
        let next = match found {
            FREE => UNUSED,
            UNUSED => NO_RANGE,
            _ => return false,
        };
        self.to
            .compare_exchange(found, next, Acquire, Relaxed)
            .is_ok()
            && next == NO_RANGE
    }

    /// A hint.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.to.load(Relaxed) == IDLE
    }

    /// Visits what it covers, as inclusive ranges, and gives whether the slot is taken. An open range
    /// ends in `NEVER`.
    ///
    /// `to` is loaded first. If the others are then of a later range, that was opened after the scan's
    /// fence, and so reads no earlier than the scan.
    #[inline]
    pub(crate) fn each_range(&self, mut visit: impl FnMut(Timestamp, Timestamp)) -> bool {
        let to = self.to.load(Acquire);
        if (IDLE..=NO_RANGE).contains(&to) {
            return to == NO_RANGE;
        }
        let (from, commit) = (self.from.load(Acquire), self.commit.load(Acquire));
        visit(from, Timestamp::from_raw(to));
        if commit > from {
            visit(commit.previous(), commit);
        }
        true
    }

    /// Sets where the next range will start. This and all that follows are for the slot's holder.
    pub(super) fn start_from_now(&self) {
        self.from.store(clock::now(), Release);
    }

    /// Opens the range, and gives the present. The caller then [covers](ReadRange::cover) what it needs.
    #[inline]
    pub(crate) fn catch_up(&self) -> Timestamp {
        self.open();
        // Pairs with the fence in `Registry::begin_scan`.
        sync::fence(SeqCst);
        clock::now()
    }

    /// Takes a commit timestamp. No watermark reaches it until [`ReadRange::installed`].
    #[inline(always)]
    pub(crate) fn tick(&self, number: impl FnOnce() -> usize) -> Timestamp {
        // A scan that sees the new time also sees this, through the clock.
        self.open();
        clock::tick(number)
    }

    /// Says that the commit at `ts` has all its versions linked. The range ends at `snapshot` again.
    #[inline(always)]
    pub(crate) fn installed(&self, ts: Timestamp, snapshot: Timestamp) {
        self.commit.store(ts, Release);
        self.to.store(snapshot.get(), Release);
    }

    #[inline(always)]
    fn open(&self) {
        self.to.store(OPEN, Release);
    }

    /// Narrows the range to a part of what it covers.
    #[inline(always)]
    pub(crate) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.from.store(from, Release);
        self.to.store(to.get(), Release);
    }

    #[inline(always)]
    pub(crate) fn end(&self) {
        self.to.store(NO_RANGE, Release);
    }

    #[inline(always)]
    pub(crate) fn leave(&self) {
        self.to.store(FREE, Release);
    }

    pub(super) fn leave_idle(&self) {
        self.to.store(IDLE, Release);
    }
}
