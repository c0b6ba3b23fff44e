//! Seeing contention.

use std::collections::BTreeMap;

use crate::counters::Event;
use crate::{gc, hooks};

/// Counts for the whole process since it started. Subtract two to measure a stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Transactions that committed, apart from `read_only` and views of a `Snapshot`.
    pub commits: u64,
    /// Attempts lost because an object or key that they read had changed.
    pub read_conflicts: u64,
    /// Failed write checks. Most are tried again without running the body. The rest are writes that
    /// lost at [`Isolation::Snapshot`](crate::Isolation::Snapshot).
    pub write_conflicts: u64,
    /// Attempts lost because a range, an absent key or a length had changed.
    pub range_conflicts: u64,
    /// Times that `wait_for` or `wait_for_async` went to sleep.
    pub waits: u64,
    /// Versions that exist now. A small object with nothing to drop keeps two within itself.
    pub versions_live: u64,
    /// Versions that existed once.
    pub versions_reclaimed: u64,
}

/// The counts so far. Keeping them adds no shared write to a commit.
///
/// ```
/// use mvcc_core::{MvObject, atomically, stats};
///
/// let (before, count) = (stats(), MvObject::new(0));
/// atomically(|tx| *tx.modify(&count) += 1)?;
/// assert!(stats().commits > before.commits);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub fn stats() -> Stats {
    let versions_reclaimed = gc::total(Event::VersionReclaimed);
    Stats {
        commits: gc::total(Event::Commit),
        read_conflicts: gc::total(Event::ReadConflict),
        write_conflicts: gc::total(Event::WriteConflict),
        range_conflicts: gc::total(Event::RangeConflict),
        waits: gc::total(Event::Wait),
        versions_live: gc::total(Event::VersionMade).saturating_sub(versions_reclaimed),
        versions_reclaimed,
    }
}

/// The conflicts on the objects and collections of one name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HotSpot {
    /// As given to `named`.
    pub name: String,
    /// Conflicts of every cause.
    pub conflicts: u64,
}

/// The named objects and collections that exist and have caused conflicts, the worst first. Those that
/// share a name are added up.
///
/// ```
/// use mvcc_core::{MvObject, Txn, atomically, hot_spots};
///
/// let next_id = MvObject::new(0).named("next id");
/// let mut loser = Txn::begin();
/// *loser.modify(&next_id) += 1;
/// atomically(|tx| *tx.modify(&next_id) += 1)?;
/// assert!(loser.commit().is_err());
/// assert!(hot_spots().iter().any(|spot| spot.name == "next id" && spot.conflicts == 1));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub fn hot_spots() -> Vec<HotSpot> {
    let mut by_name: BTreeMap<String, u64> = BTreeMap::new();
    for label in hooks::labels().iter().filter(|label| label.conflicts() > 0) {
        *by_name.entry(label.name.clone()).or_default() += label.conflicts();
    }
    let mut spots: Vec<HotSpot> = by_name
        .into_iter()
        .map(|(name, conflicts)| HotSpot { name, conflicts })
        .collect();
    spots.sort_by_key(|spot| std::cmp::Reverse(spot.conflicts));
    spots
}
