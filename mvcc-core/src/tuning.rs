//! Thresholds and sizes. None affects a result, so tests shrink them to force the rare paths.

/// `usual`, or `small` in this crate's own tests.
const fn sized(usual: usize, small: usize) -> usize {
    if cfg!(test) { small } else { usual }
}

/// Slots in a leaf of the tree, from 2 to 15: their order and number must fit one word.
pub(crate) const LEAF_SLOTS: usize = sized(15, 4);

/// Children of a branch of the tree. At least 6, or a split could call for a merge at once.
/// With 8-byte keys, 31 fill eight cache lines.
pub(crate) const BRANCH_CHILDREN: usize = sized(31, 6);

/// The cache lines at which a segment of the hash table splits rather than grows. A power of two,
/// at least 2.
pub(crate) const SEGMENT_LINES: usize = sized(32, 4);

/// Parts of a collection's count, and of the tables and counters that threads share.
pub(crate) const STRIPES: usize = sized(16, 2);

/// The most elements that a buffer keeps room for between uses.
pub(crate) const KEPT_CAPACITY: usize = sized(1024, 8);

/// Objects that a transaction keeps track of by itself, before it needs a log.
pub(crate) const POCKET_ITEMS: usize = sized(4, 2);

/// Writes that are found through a small fixed table, before a growing one takes over. Below 65,535.
pub(crate) const CHAINED_POSITIONS: usize = sized(256, 2);

/// The length at which a read set first drops its repeats.
pub(crate) const READS_BEFORE_MERGING: usize = sized(4096, 4);

/// How often one block may run again, and how often one attempt may move its snapshot for that. Each
/// move repeats every earlier read.
pub(crate) const REPEATS_PER_BLOCK: u32 = 3;
pub(crate) const MOVES_PER_TRANSACTION: u32 = 64;

/// The largest values of which a chain holds two versions inline, and one.
pub(crate) const TWO_SLOT_BYTES: usize = 128;
pub(crate) const ONE_SLOT_BYTES: usize = 256;

/// The length up to which a chain that old readers hold may gain a version without being pruned.
pub(crate) const SHORT_CHAIN: usize = 4;

/// How long a reader waits for an intent before it overrules it.
pub(crate) const INTENT_SPINS: u32 = sized(16, 0) as u32;

/// How often a commit looks for a moment at which all that it updates is quiet, before it goes ahead.
pub(crate) const QUIET_PASSES: u32 = 4;

/// Failed WCCs before a committer insists.
pub(crate) const POLITE_TRIES: u32 = 3;

/// Half the longest pause after a first conflict.
pub(crate) const BACK_OFF_SPINS: u32 = 16;

/// Undelivered changes at which a watcher slows writers down, and by how much at most.
pub(crate) const WATCH_BACKLOG: usize = sized(256, 2);
pub(crate) const WATCH_PATIENCE: std::time::Duration = std::time::Duration::from_millis(10);

/// At most 64.
pub(crate) const SEATS_PER_ROW: usize = sized(64, 4);

/// Hazards that a seat publishes without a lock.
pub(crate) const HAZARDS: usize = sized(256, 4);

/// Commits between two looks for a lull, for each other busy seat.
pub(crate) const SURVEY_COST: usize = sized(8, 0);

/// A transaction adds 1 to its seat's debt, and a small version that it leaves to be pruned adds
/// `DEBT_PER_VERSION`. A large one counts again for every `BYTES_PER_DEBT`.
pub(crate) const DEBT_PER_VERSION: usize = 4;
pub(crate) const BYTES_PER_DEBT: usize = 4096;

/// The debt at which a seat is swept. It rises with the number of readers that a census has to count.
pub(crate) const SWEEP_DEBT: usize = sized(256, 8);
pub(crate) const DEBT_PER_READER: usize = sized(8, 0);

/// The debt between two inspections for idle seats.
pub(crate) const INSPECTION_DEBT: usize = sized(4096, 32);

/// Parked chores that a sweep tries although none of them succeeds.
pub(crate) const PARKED_TRIES: usize = 8;

pub(crate) const CHORES_PER_PIN: usize = sized(256, 2);

/// How far a commit in progress may lag before sweepers offer it their core.
pub(crate) const LAGGING_COMMITS: u64 = 2048;

/// Unlinked memory that is handed to the epochs at once, and what an entry or a node counts for.
pub(crate) const RETIRED_BYTES: usize = sized(32 * 1024, 1);
pub(crate) const NOMINAL_BYTES: usize = 128;

/// How often `reclaim` tries to move the epoch on without result before it gives up.
pub(crate) const EPOCH_TRIES: usize = 256;

/// Empty entries in a row after which a scan remembers the run, to jump over it next time.
pub(crate) const GAP_ENTRIES: usize = sized(8, 2);

/// The most entries that an iterator finds ahead.
pub(crate) const SCAN_AHEAD: usize = sized(32, 3);

/// Entries that the check of a stretch walks before it looks for what other checks have found.
pub(crate) const SHORT_STRETCH: usize = sized(24, 2);
