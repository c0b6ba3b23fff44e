//! `iter_at` and `range_at`, which take a snapshot in place of a transaction.

use mvcc_core::{Isolation, Snapshot};
use mvcc_tests::Payload;

use super::Program;
use crate::arguments::{Arguments, Walk};
use crate::data::Number;
use crate::reference::{EVERYTHING, Key, Table, Time, Transaction};

impl<P: Payload> Program<'_, P> {
    pub(super) fn scan_snapshot(&mut self, name: &str, at: &Snapshot, time: Time) {
        let table = *self.rng.pick(&self.tables);
        let Arguments { bounds, walk, .. } = Arguments::random(
            &mut self.rng,
            self.profile.keys,
            self.profile.run,
            self.recent_key,
        );
        let (data, in_range) = (&self.data, self.rng.one_in(2));
        let pair = |(&key, number): (&Key, &Number<P>)| (key, number.get());
        let member = |&key: &Key| (key, 0);
        let (mut bounds, mut walk) = (if in_range { bounds } else { EVERYTHING }, walk);
        let mut found = match (table, in_range) {
            (Table::HashMap, _) => data.hash_map.iter_at(at).map(pair).collect(),
            (Table::HashSet, _) => data.hash_set.iter_at(at).map(member).collect(),
            (Table::OrderedMap, false) => walk.over(data.ordered_map.iter_at(at).map(pair)),
            (Table::OrderedMap, true) => walk.over(data.ordered_map.range_at(at, bounds).map(pair)),
            (Table::OrderedSet, false) => walk.over(data.ordered_set.iter_at(at).map(member)),
            (Table::OrderedSet, true) => {
                walk.over(data.ordered_set.range_at(at, bounds).map(member))
            }
            (Table::Rows, false) => walk.over(data.table.rows.iter_at(at).map(pair)),
            (Table::Rows, true) => walk.over(data.table.rows.range_at(at, bounds).map(pair)),
            _ => return,
        };
        if matches!(table, Table::HashMap | Table::HashSet) {
            found.sort_unstable();
            (bounds, walk) = (EVERYTHING, Walk::ALL);
        }
        self.trace.note(format_args!(
            "{name}: {table:?}.range_at({bounds:?}, {walk:?})"
        ));
        let mut model = Transaction::begin(Isolation::Snapshot, time);
        assert_eq!(found, self.view(&mut model, table).pairs(bounds, walk));
    }
}
