//! A cycle counter that stands still until someone waits for it, so that it gives as many ties as it can.

use super::Ordering::AcqRel;
use super::{AtomicU64, global};

pub(crate) const START: u64 = 64;

global! {
    static COUNT: AtomicU64 = AtomicU64::new(START);
}

/// It never gives an old value, and orders what comes before and after it, as the engine's barriers do.
pub(crate) fn read() -> u64 {
    COUNT.fetch_add(0, AcqRel)
}

pub(crate) fn wait_until(count: u64) {
    COUNT.fetch_max(count, AcqRel);
}

pub(crate) fn barrier() {}
