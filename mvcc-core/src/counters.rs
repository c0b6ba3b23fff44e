//! The counts behind `stats`.

use std::cell::Cell;

use crate::support::Address;
use crate::sync::{AtomicU64, CachePadded, Ordering::Relaxed, lazy_global, local};
use crate::tuning::STRIPES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Commit,
    ReadConflict,
    WriteConflict,
    RangeConflict,
    Wait,
    VersionMade,
    VersionReclaimed,
}

/// One count for each [`Event`]. Nothing is ordered by them, so every access is relaxed.
#[derive(Default)]
pub(crate) struct Counters([AtomicU64; Event::VersionReclaimed as usize + 1]);

impl Counters {
    /// Adds to counters that only one thread at a time writes.
    #[inline]
    pub(crate) fn add(&self, event: Event, times: usize) {
        let count = &self.0[event as usize];
        count.store(count.load(Relaxed) + times as u64, Relaxed);
    }

    pub(crate) fn get(&self, event: Event) -> u64 {
        self.0[event as usize].load(Relaxed)
    }
}

lazy_global! {
    static SHARED: [CachePadded<Counters>; STRIPES] = std::array::from_fn(|_| CachePadded::default());
}

local! {
    /// Only its address is used, to send each thread to a stripe.
    static ANCHOR: Cell<u8> = Cell::new(0);
}

/// Counts something that happens outside every transaction.
#[inline]
pub(crate) fn add_shared(event: Event, times: usize) {
    let stripe = ANCHOR.with(|anchor| Address::of(anchor).stripe());
    SHARED[stripe].0[event as usize].fetch_add(times as u64, Relaxed);
}

pub(crate) fn shared(event: Event) -> u64 {
    SHARED.iter().map(|stripe| stripe.get(event)).sum()
}
