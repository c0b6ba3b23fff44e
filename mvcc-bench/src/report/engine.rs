//! The engine's own counters, over one run.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

const HOT_SPOTS_SHOWN: usize = 10;

#[derive(Serialize)]
pub struct Counters {
    pub read_conflicts: u64,
    /// These include commits that were tried again without running the body again.
    pub write_conflicts: u64,
    pub range_conflicts: u64,
    pub waits: u64,
    pub versions_live: u64,
    pub versions_reclaimed: u64,
    pub hot_spots: Vec<HotSpot>,
}

#[derive(Serialize)]
pub struct HotSpot {
    pub name: String,
    pub conflicts: u64,
}

impl Counters {
    /// The totals since the process began.
    pub fn now() -> Self {
        let stats = mvcc_core::stats();
        let spots = mvcc_core::hot_spots().into_iter().map(|spot| HotSpot {
            name: spot.name,
            conflicts: spot.conflicts,
        });
        Self {
            read_conflicts: stats.read_conflicts,
            write_conflicts: stats.write_conflicts,
            range_conflicts: stats.range_conflicts,
            waits: stats.waits,
            versions_live: stats.versions_live,
            versions_reclaimed: stats.versions_reclaimed,
            hot_spots: spots.collect(),
        }
    }

    /// Leaves out the load, and the earlier runs of a sweep.
    pub fn since(self, before: &Self) -> Self {
        let mut by_name = BTreeMap::<String, u64>::new();
        for spot in self.hot_spots {
            *by_name.entry(spot.name).or_default() += spot.conflicts;
        }
        for spot in &before.hot_spots {
            if let Some(conflicts) = by_name.get_mut(&spot.name) {
                *conflicts = conflicts.saturating_sub(spot.conflicts);
            }
        }
        let mut hot_spots: Vec<_> = (by_name.into_iter())
            .map(|(name, conflicts)| HotSpot { name, conflicts })
            .filter(|spot| spot.conflicts > 0)
            .collect();
        hot_spots.sort_by_key(|spot| Reverse(spot.conflicts));
        hot_spots.truncate(HOT_SPOTS_SHOWN);
        Self {
            read_conflicts: self.read_conflicts - before.read_conflicts,
            write_conflicts: self.write_conflicts - before.write_conflicts,
            range_conflicts: self.range_conflicts - before.range_conflicts,
            waits: self.waits - before.waits,
            versions_live: self.versions_live,
            versions_reclaimed: self.versions_reclaimed - before.versions_reclaimed,
            hot_spots,
        }
    }

    pub fn causes(&self) -> [(&'static str, u64); 3] {
        [
            ("read", self.read_conflicts),
            ("write", self.write_conflicts),
            ("range", self.range_conflicts),
        ]
    }
}
