//! Snapshots that stay readable while no transaction is open at them.

use std::collections::BTreeMap;

use super::{AtomicTimestamp, Timestamp};
use crate::sync::{AtomicU64, Mutex, Ordering, global};

struct Held {
    counts: Mutex<BTreeMap<Timestamp, usize>>,
    /// The lowest and the highest, for a look that takes no lock. The first is `NEVER` if there is none.
    /// Stores release to [`held_span`]: reads at a snapshot precede the pruning of what they read.
    first: AtomicTimestamp,
    last: AtomicTimestamp,
}

global! {
    static HELD: Held = Held {
        counts: Mutex::new(BTreeMap::new()),
        first: AtomicTimestamp(AtomicU64::new(Timestamp::NEVER.0)),
        last: AtomicTimestamp(AtomicU64::new(Timestamp::ORIGIN.0)),
    };
}

fn change(edit: impl FnOnce(&mut BTreeMap<Timestamp, usize>)) {
    let mut counts = HELD.counts.lock();
    edit(&mut counts);
    let last = *counts.keys().next_back().unwrap_or(&Timestamp::ORIGIN);
    let first = *counts.keys().next().unwrap_or(&Timestamp::NEVER);
    HELD.last.store(last, Ordering::Release);
    HELD.first.store(first, Ordering::Release);
}

/// A range that includes every snapshot which is held throughout the call.
#[inline]
pub(crate) fn held_span() -> Option<(Timestamp, Timestamp)> {
    let first = HELD.first.load(Ordering::Acquire);
    (first != Timestamp::NEVER).then(|| (first, HELD.last.load(Ordering::Acquire)))
}

/// Whether a snapshot is held at `from` or later, and before `until`. It takes logarithmic time.
pub(super) fn any_held(from: Timestamp, until: Timestamp) -> bool {
    HELD.counts.lock().range(from..until).next().is_some()
}

/// The first that is held at `from` or later. It takes logarithmic time.
pub(super) fn first_held(from: Timestamp) -> Option<Timestamp> {
    HELD.counts
        .lock()
        .range(from..)
        .next()
        .map(|(&time, _)| time)
}

/// Keeps every version that is visible at one timestamp (I5).
pub(crate) struct HeldSnapshot(Timestamp);

impl HeldSnapshot {
    /// The caller's slot must cover `time` during this call.
    pub(crate) fn new(time: Timestamp) -> Self {
        change(|counts| *counts.entry(time).or_default() += 1);
        Self(time)
    }

    pub(crate) fn time(&self) -> Timestamp {
        self.0
    }
}

impl Drop for HeldSnapshot {
    fn drop(&mut self) {
        change(|counts| match counts.get_mut(&self.0) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(counts.remove(&self.0)),
        });
    }
}
