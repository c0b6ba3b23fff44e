//! Timestamps that stay readable while no transaction is open at them.

use std::collections::BTreeMap;

use super::{AtomicTimestamp, Timestamp};
use crate::sync::{Mutex, Ordering, lazy_global};

type Range = (Timestamp, Timestamp);

struct Holds {
    counts: Mutex<BTreeMap<Range, usize>>,
    /// The lowest timestamp held, or `NEVER`, so that a census need not lock an empty table.
    oldest: AtomicTimestamp,
}

lazy_global! {
    static HOLDS: Holds = Holds {
        counts: Mutex::default(),
        oldest: AtomicTimestamp::new(Timestamp::NEVER),
    };
}

fn change(edit: impl FnOnce(&mut BTreeMap<Range, usize>)) {
    let mut counts = HOLDS.counts.lock();
    edit(&mut counts);
    let oldest = counts
        .keys()
        .next()
        .map_or(Timestamp::NEVER, |range| range.0);
    // Release, to `oldest_hold`: reads under an ended hold precede the pruning of what they read.
    HOLDS.oldest.store(oldest, Ordering::Release);
}

pub(crate) fn oldest_hold() -> Timestamp {
    HOLDS.oldest.load(Ordering::Acquire)
}

pub(super) fn each(mut visit: impl FnMut(Timestamp, Timestamp)) {
    if oldest_hold() != Timestamp::NEVER {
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
