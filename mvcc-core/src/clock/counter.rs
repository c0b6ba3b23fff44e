//! The default clock: one counter that every commit advances.

#![forbid(unsafe_code)]

use super::Timestamp;
use crate::sync::{AtomicU64, CachePadded, Ordering, global};
use crate::tuning::HOT_COMMITS;

global! {
    /// The last timestamp handed out.
    static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(Timestamp::INITIAL.0));
}

#[inline(always)]
pub(super) fn now(order: Ordering) -> Timestamp {
    Timestamp(CLOCK.load(order))
}

#[inline(always)]
pub(super) fn tick() -> Timestamp {
    // Release, to later `now`s and `tick`s. Acquire, from the earlier ones.
    Timestamp(CLOCK.fetch_add(1, Ordering::AcqRel) + 1)
}

pub(super) fn show_later_commits() {
    // Release, to their `tick`s. With less than `SeqCst`, LLVM emits no instruction for x86.
    CLOCK.fetch_add(0, Ordering::SeqCst);
}

#[inline]
pub(super) fn is_soon(from: Timestamp, to: Timestamp) -> bool {
    to.0 < from.0 + HOT_COMMITS
}
