//! The shipped thresholds, with those shrunk that would otherwise keep a model from a rare path.

#[path = "../../../mvcc-core/src/tuning.rs"]
mod shipped;

pub(crate) use shipped::*;

pub(crate) const LEAF_SLOTS: usize = 2;
pub(crate) const BRANCH_CHILDREN: usize = 6;
pub(crate) const SEGMENT_LINES: usize = 2;
pub(crate) const STRIPES: usize = 2;
pub(crate) const SEATS_PER_ROW: usize = 2;
pub(crate) const HAZARDS: usize = 2;
pub(crate) const INTENT_SPINS: u32 = 0;
pub(crate) const POLITE_TRIES: u32 = 1;
pub(crate) const SURVEY_COST: usize = 0;
pub(crate) const INSPECTION_DEBT: usize = 1;
pub(crate) const RETIRED_BYTES: usize = 1;
pub(crate) const EPOCH_TRIES: usize = 1;
pub(crate) const GAP_ENTRIES: usize = 2;
pub(crate) const SCAN_AHEAD: usize = 2;

/// More than any model runs up, so that a sweep comes only where a model asks for one.
pub(crate) const SWEEP_DEBT: usize = 4096;
