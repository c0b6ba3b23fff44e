//! Every committed write.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::{Cell, Key, OWN_ITEMS, Table, Time};

type Version = (Time, Option<i64>);

#[derive(Default)]
pub struct History {
    cells: BTreeMap<Cell, Vec<Version>>,
    now: Time,
    items_pushed: Key,
}

impl History {
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn commit(&mut self, writes: impl IntoIterator<Item = (Cell, Option<i64>)>) {
        self.now += 1;
        for ((table, mut key), value) in writes {
            if table == Table::Queue && key >= OWN_ITEMS {
                if value.is_none() {
                    continue;
                }
                key = self.items_pushed;
                self.items_pushed += 1;
            }
            let versions = self.cells.entry((table, key)).or_default();
            versions.push((self.now, value));
        }
    }

    /// Oldest first.
    pub fn versions(&self, cell: Cell) -> &[Version] {
        self.cells.get(&cell).map_or(&[], Vec::as_slice)
    }

    pub fn at(&self, cell: Cell, time: Time) -> Option<i64> {
        value_at(self.versions(cell), time)
    }

    pub fn current(&self, cell: Cell) -> Option<i64> {
        self.at(cell, self.now)
    }

    /// The writes to a cell after `time`.
    pub fn after(&self, cell: Cell, time: Time) -> &[Version] {
        let versions = self.versions(cell);
        &versions[versions.partition_point(|version| version.0 <= time)..]
    }

    /// The keys that have been written after `time`.
    pub fn written(&self, table: Table, keys: &RangeInclusive<Key>, time: Time) -> Vec<Key> {
        let cells = self.range(table, keys);
        let written = cells.filter(|(_, versions)| versions[versions.len() - 1].0 > time);
        written.map(|(cell, _)| cell.1).collect()
    }

    pub fn entries(
        &self,
        table: Table,
        keys: &RangeInclusive<Key>,
        time: Time,
    ) -> impl Iterator<Item = (Key, i64)> + use<'_> {
        self.range(table, keys)
            .filter_map(move |(cell, versions)| Some((cell.1, value_at(versions, time)?)))
    }

    pub fn latest(&self, table: Table) -> impl Iterator<Item = (Key, i64)> {
        self.entries(table, &(0..=Key::MAX), self.now)
    }

    fn range(
        &self,
        table: Table,
        keys: &RangeInclusive<Key>,
    ) -> std::collections::btree_map::Range<'_, Cell, Vec<Version>> {
        self.cells
            .range((table, *keys.start())..=(table, *keys.end()))
    }
}

fn value_at(versions: &[Version], time: Time) -> Option<i64> {
    let mut count = versions.len();
    while count > 0 && versions[count - 1].0 > time {
        count -= 1;
    }
    versions[count.checked_sub(1)?].1
}
