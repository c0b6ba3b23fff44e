//! Timestamps that stay readable while no transaction is open at them.

use std::collections::BTreeMap;

use super::{AtomicTimestamp, Timestamp};
use crate::sync::{Mutex, Ordering, lazy_global};

type Range = (Timestamp, Timestamp);

struct Holds {
    counts: Mutex<BTreeMap<Range, usize>>,
    /// The lowest and the highest timestamp held, for a look that takes no lock. The first is `NEVER`
    /// if there is none. Stores release to [`held_span`]: reads under an ended hold precede the pruning
    /// of what they read.
    first: AtomicTimestamp,
    last: AtomicTimestamp,
}

lazy_global! {
    static HOLDS: Holds = Holds {
        counts: Mutex::default(),
        first: AtomicTimestamp::new(Timestamp::NEVER),
        last: AtomicTimestamp::new(Timestamp::ORIGIN),
    };
}

fn change(edit: impl FnOnce(&mut BTreeMap<Range, usize>)) {
    let mut counts = HOLDS.counts.lock();
    edit(&mut counts);
    // No range is longer than two timestamps, so the last to start is also the last to end.
    let last = counts
        .keys()
        .next_back()
        .map_or(Timestamp::ORIGIN, |range| range.1);
    let first = counts
        .keys()
        .next()
        .map_or(Timestamp::NEVER, |range| range.0);
    HOLDS.last.store(last, Ordering::Release);
    HOLDS.first.store(first, Ordering::Release);
}

/// A range that includes every hold which lasts throughout the call.
pub(crate) fn held_span() -> Option<Range> {
    let first = HOLDS.first.load(Ordering::Acquire);
    (first != Timestamp::NEVER).then(|| (first, HOLDS.last.load(Ordering::Acquire)))
}

pub(super) fn each(mut visit: impl FnMut(Timestamp, Timestamp)) {
    if held_span().is_some() {
        HOLDS
            .counts
            .lock()
            .keys()
            .for_each(|&(from, to)| visit(from, to));
    }
}

/// Keeps every version that is visible at some timestamp of a range.
pub(crate) struct Hold(Range);

impl Hold {
    /// The caller's seat must cover `from..=to` during this call (I5).
    pub(crate) fn new(from: Timestamp, to: Timestamp) -> Self {
        debug_assert!(from <= to && to <= from.next());
        change(|counts| *counts.entry((from, to)).or_default() += 1);
        Self((from, to))
    }

    pub(crate) fn start(&self) -> Timestamp {
        self.0.0
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        change(|counts| match counts.get_mut(&self.0) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(counts.remove(&self.0)),
        });
    }
}
