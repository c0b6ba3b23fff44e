//! The shipped thresholds, with those shrunk that would otherwise keep a model from a rare path.

#[path = "../../../mvcc-core/src/tuning.rs"]
mod shipped;

pub(crate) use shipped::*;

pub(crate) const LEAF_SLOTS: usize = 2;
pub(crate) const BRANCH_CHILDREN: usize = 6;
pub(crate) const SEGMENT_LINES: usize = 2;
pub(crate) const BLOCK_SLOTS: usize = 2;
pub(crate) const STRIPES: usize = 2;
pub(crate) const SLOTS_PER_BLOCK: usize = 2;
pub(crate) const HAZARDS: usize = 2;
pub(crate) const INTENT_SPINS: u32 = 0;
pub(crate) const ORDINARY_TRIES: u32 = 1;
pub(crate) const COMMITS_LET_PASS: usize = 1;
pub(crate) const COMMITS_PER_SEARCH: usize = 0;
pub(crate) const WATERMARK_ROUNDS: usize = 1;
pub(crate) const RETIRED_BYTES: usize = 1;
pub(crate) const HOT_COMMITS: u64 = 0;
pub(crate) const HOT_STEPS: u64 = 0;
pub(crate) const HARDWARE_STEPS: u64 = 1 << 20;
pub(crate) const TAG_BITS: u32 = 1;
pub(crate) const EPOCH_TRIES: usize = 1;
pub(crate) const GAP_ENTRIES: usize = 2;
pub(crate) const LONG_SCAN: usize = 3;
pub(crate) const SCAN_AHEAD: usize = 2;
pub(crate) const SHORT_RANGE: usize = 2;
pub(crate) const SEGMENTS_PER_DOUBLING: usize = 2;
pub(crate) const SHORTEST_SEGMENT: usize = 1;

/// More than any model runs up, so that a collection comes only where a model asks for one.
pub(crate) const WORK_PER_PASS: usize = 4096;
pub(crate) const VALUES_PER_PASS: usize = 4096;
pub(crate) const WORK_PER_INSPECTION: usize = 4 * WORK_PER_PASS;
