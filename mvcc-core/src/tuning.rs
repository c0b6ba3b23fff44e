//! Thresholds and sizes. No result of a commit that succeeds depends on them, so tests shrink them to force
//! the rare paths.

use std::time::Duration;

/// `usual`, or `small` in this crate's own tests.
const fn sized(usual: usize, small: usize) -> usize {
    if cfg!(test) { small } else { usual }
}

/// Slots in a leaf of the tree, from 2 to 15: their order and number must fit one word.
pub(crate) const LEAF_SLOTS: usize = sized(15, 4);

/// Children of a branch of the tree. At least 6, or a split could call for a merge at once.
/// With 8-byte keys, 31 fill eight cache lines.
pub(crate) const BRANCH_CHILDREN: usize = sized(31, 6);

/// The longest prefix that a branch leaves out of its abbreviated keys. Below 256.
pub(crate) const PREFIX_BYTES: usize = sized(55, 3);

/// The cache lines at which a segment of the hash table splits rather than grows. A power of two,
/// at least 2.
pub(crate) const SEGMENT_LINES: usize = sized(32, 4);

/// The consecutive numbers that share a block of a dense index.
pub(crate) const BLOCK_SLOTS: usize = sized(32, 2);

/// Parts of a contended count, and of the tables and counters that threads share.
pub(crate) const STRIPES: usize = sized(16, 2);
/// The most elements that a buffer keeps room for between uses.
pub(crate) const KEPT_CAPACITY: usize = sized(1024, 8);

// Transactions

/// The length from which a read set drops its repeats when it is full.
pub(crate) const READS_BEFORE_MERGING: usize = sized(4096, 4);
/// The writes that are found by searching a list, before a hash table takes over.
pub(crate) const FEW_WRITES: usize = sized(8, 2);
/// How often one block may run again.
pub(crate) const REPEATS_PER_BLOCK: u32 = 3;
/// How many chains a transaction may look at, for each of its operations, to see whether blocks should.
pub(crate) const CHECKS_PER_OPERATION: usize = 64;
/// The collections that a commit finds by searching a list.
pub(crate) const FEW_COLLECTIONS: usize = sized(16, 1);

// Chains and commits

/// The largest values of which a chain holds two versions inline, and one.
pub(crate) const TWO_ROOM_BYTES: usize = 128;
pub(crate) const ONE_ROOM_BYTES: usize = 512;
/// How long a reader waits for an intent before it overrules it.
pub(crate) const INTENT_SPINS: u32 = sized(16, 0) as u32;
/// How many commits in progress one lets pass, on a chain that it updates, before it goes ahead.
pub(crate) const COMMITS_LET_PASS: usize = 8;
/// Failed WCCs before a committer insists.
pub(crate) const ORDINARY_TRIES: u32 = 3;
/// How often a commit is held back before it stops giving way to transactions that lose later.
pub(crate) const HOLD_BACKS: u32 = 8;
/// Half the longest pause after a first conflict.
pub(crate) const BACK_OFF_SPINS: u32 = 16;

// Waiting and watching

/// The changes that one thread delivers to a watcher before commits wait for it to finish.
pub(crate) const WATCH_BACKLOG: usize = sized(256, 2);
/// How long a watcher's call takes before it counts as stuck, and how long each commit then waits.
pub(crate) const STUCK_WATCHER: Duration = Duration::from_millis(sized(1000, 10) as u64);
pub(crate) const STUCK_WATCHER_DELAY: Duration = Duration::from_millis(sized(10, 1) as u64);
/// The changes that may wait for a stuck watcher, and how long a commit with no timeout of its own then
/// waits before it fails. A call that takes so long is stuck, however slow the earlier ones were.
pub(crate) const STUCK_WATCH_BACKLOG: usize = sized(4096, 8);
pub(crate) const STUCK_WATCHER_TIMEOUT: Duration = Duration::from_millis(sized(10_000, 20) as u64);
/// How long a consumer that was woken has the item to itself, and how many are woken after that.
pub(crate) const TURN_TIME: Duration = Duration::from_millis(2);
pub(crate) const TURN_FAN_OUT: usize = 16;
/// How deeply turns are passed on inside each other, by wakers that run or drop their consumers.
pub(crate) const NESTED_TURNS: usize = 8;
/// How often a feed whose collection has no handle left looks whether a transaction still uses it.
pub(crate) const CLOSING_INTERVAL: Duration = Duration::from_millis(10);
/// Async calls that never sleep give way to their executor once in so many.
pub(crate) const CALLS_BETWEEN_YIELDS: u32 = 128;

// The registry and garbage collection

/// At most 64.
pub(crate) const SLOTS_PER_BLOCK: usize = sized(64, 4);
/// Hazards that a slot publishes without a lock.
pub(crate) const HAZARDS: usize = sized(256, 4);
/// Commits between two searches for an unread interval, for each other busy slot.
pub(crate) const COMMITS_PER_SEARCH: usize = sized(8, 0);
/// A transaction is one unit of work, and a task so many. A large version counts again for every
/// `BYTES_PER_WORK`.
pub(crate) const WORK_PER_TASK: usize = 4;
pub(crate) const BYTES_PER_WORK: usize = 4096;
/// The work at which a slot is collected. It rises with the number of slots that a scan has to pass.
pub(crate) const WORK_PER_PASS: usize = sized(256, 8);
pub(crate) const WORK_PER_SLOT: usize = sized(8, 0);
/// The replaced values with a destructor at which it is, while other transactions are open.
pub(crate) const VALUES_PER_PASS: usize = sized(16, 1);
/// How many of those a value counts as if its chain has an old one waiting already.
pub(crate) const PILED_VALUE_WEIGHT: usize = 4;
/// The work between two inspections for idle slots and unused memory.
pub(crate) const WORK_PER_INSPECTION: usize = sized(4096, 32);
/// How many versions that have to stay a task's first tries pass, beyond one for each open transaction.
pub(crate) const SHORT_WALK: usize = sized(6, 3);
/// A chain is hot while fewer commits than this pass between its writes.
pub(crate) const HOT_COMMITS: u64 = sized(2048, 4) as u64;
/// The same in steps of the hardware clock: a quarter to half a millisecond.
pub(crate) const HOT_STEPS: u64 = 1 << 16;
/// The hardware clock has a tag for each number of this many bits. Further slots share them.
pub(crate) const TAG_BITS: u32 = sized(6, 1) as u32;
/// After so many of its steps, which last two years or more, the shared counter takes over.
pub(crate) const HARDWARE_STEPS: u64 = 7 << 51;
/// The work that earns a parked task one step, and the least number of steps that it is worth taking.
pub(crate) const CREDIT_PER_STEP: isize = sized(16, 1) as isize;
pub(crate) const PARKED_TRIES: usize = 8;
/// How long a collector waits for a slot that holds the watermark down or is held up in pruning, in rounds
/// of `Patience`.
pub(crate) const WATERMARK_ROUNDS: usize = 100;
/// How deeply destructors, and the passes that their transactions start, run inside each other.
pub(crate) const NESTED_DESTRUCTORS: usize = 3;
pub(crate) const NESTED_PASSES: usize = 3;
/// How often an entry's unlinking is tried, if its key's code keeps panicking. The panic hook reports each.
pub(crate) const UNLINK_TRIES: u8 = 8;
/// How often `reclaim` goes round again while other threads are committing.
pub(crate) const DISTURBED_ROUNDS: usize = 8;
/// Unlinked memory that is retired at once.
pub(crate) const RETIRED_BYTES: usize = sized(32 * 1024, 1);
/// How often `reclaim` tries to move the epoch on without result before it gives up.
pub(crate) const EPOCH_TRIES: usize = 256;
/// Entries that a constructor puts in an index between two passes.
pub(crate) const LOADS_PER_SLOT: usize = sized(256, 2);

// Scans and vectors

/// Empty entries in a row after which a scan remembers the run, to jump over it next time.
pub(crate) const GAP_ENTRIES: usize = sized(16, 2);
/// Entries that one transaction passes or counts before it has a journal kept.
pub(crate) const LONG_SCAN: usize = sized(96, 3);
/// The most entries that an iterator finds ahead.
pub(crate) const SCAN_AHEAD: usize = sized(32, 3);
/// The most entries that an iterator at a snapshot finds with one reader.
pub(crate) const SNAPSHOT_BATCH: usize = sized(256, 5);
/// Entries that the validation of a range walks before it looks for what it can jump over.
pub(crate) const SHORT_RANGE: usize = sized(24, 2);
/// How many segments a vector gains as its length doubles, and the length of its first. Powers of two.
pub(crate) const SEGMENTS_PER_DOUBLING: usize = sized(16, 2);
pub(crate) const SHORTEST_SEGMENT: usize = sized(8, 1);
