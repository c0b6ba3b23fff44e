//! A transactional map over either index, behind a safe interface.
//!
//! Each key has an entry: a chain with the key at its end. A write puts the entry in the index at once,
//! empty, and keeps its own value in the transaction's buffer. So scans meet the transaction's own keys
//! in order, and an entry is always in its index before its writer takes a timestamp.

mod absent;
mod cursor;
mod entry;
mod fifo;
mod gaps;
mod handle;
mod hash_scan;
mod intervals;
mod kind;
mod map;
mod ordered_scan;
#[cfg(feature = "rayon")]
mod parallel;
mod stretch;
mod walked;
mod witness;

pub(super) use entry::Found;
pub(super) use fifo::Fifo;
pub(super) use handle::Map;
pub(super) use hash_scan::HashScan;
pub(super) use kind::{Hashed, Ordered};
pub(super) use ordered_scan::OrderedScan;
pub(super) use witness::Aspect;

/// What every stored type is.
pub(super) trait Stored: Send + Sync + 'static {}

impl<T: Send + Sync + 'static> Stored for T {}
