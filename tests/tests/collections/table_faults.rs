//! Tables whose users' code panics, whose key functions are not deterministic, or whose `Eq` is not their `Ord`.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use mvcc_core::{Isolation, MvIndex, MvTable, Options, Txn, atomically, read_only, reclaim};
use mvcc_tests::fault::{Fragile, Site};
use mvcc_tests::{Tracker, alone, together};

type Table = MvTable<Fragile, Fragile>;
type Index = MvIndex<Fragile, Fragile, Fragile>;
type Call<'a> = &'a dyn Fn(&Table, &mut Txn);

/// The rows, and then as each index lists them.
fn contents(tx: &Txn, table: &Table, indexes: &[Index; 2]) -> [Vec<(i64, i64)>; 3] {
    let numbers = |(key, row): (&Fragile, &Fragile)| (key.get(), row.get());
    let [first, second] = indexes
        .each_ref()
        .map(|index| index.range(tx, ..).map(numbers).collect());
    [table.iter(tx).map(numbers).collect(), first, second]
}

#[test]
fn a_call_that_panics_anywhere_changes_nothing() {
    alone(|| {
        let tracker = Tracker::new();
        let of = move |number| Fragile::new(tracker, number);
        let key = move |divisor: i64| {
            move |row: &Fragile| {
                Site::Body.reached();
                of(row.get() / divisor)
            }
        };
        let [one, two] = [1, 2].map(of);
        let calls: [Call<'_>; 7] = [
            &|table, tx| table.insert(tx, of(3), of(35)).unwrap(),
            &|table, tx| table.insert(tx, of(1), of(11)).unwrap(),
            &|table, tx| assert!(table.insert(tx, of(3), of(20)).is_err()),
            &|table, tx| assert_eq!(table.update(tx, &one, |row| row.add(25)), Ok(true)),
            &|table, tx| assert_eq!(table.update(tx, &two, |row| row.add(1)), Ok(true)),
            &|table, tx| assert!(table.remove(tx, &one)),
            &|table, tx| table.clear(tx),
        ];
        for (number, call) in calls.into_iter().enumerate() {
            for site in [Site::Body, Site::Clone, Site::Compare, Site::Drop] {
                for nth in 0.. {
                    let mut table = Table::builder();
                    let indexes = [
                        table.index("tens", key(10)),
                        table.unique_index("halves", key(2)),
                    ];
                    let table = table.build();
                    atomically(|tx| table.insert(tx, of(1), of(10)).unwrap()).unwrap();
                    let mut tx = Txn::begin();
                    table.insert(&mut tx, of(2), of(20)).unwrap();
                    let (outcome, was_reached) = site.failing(nth, || call(&table, &mut tx));
                    tx.commit().unwrap();
                    let [mut rows, by_tens, by_halves] =
                        read_only(|tx| contents(tx, &table, &indexes));
                    let case = format!("call {number}, {site:?} {nth}");
                    assert!(
                        outcome.is_ok() || rows == [(1, 10), (2, 20)],
                        "{case}: {rows:?}"
                    );
                    rows.sort_by_key(|row| row.1);
                    assert_eq!((&by_tens, &by_halves), (&rows, &rows), "{case}");
                    if !was_reached {
                        break;
                    }
                }
            }
        }
        drop((one, two));
        reclaim();
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn a_key_function_that_is_not_deterministic_harms_only_its_own_index() {
    together(|| {
        static CALLS: AtomicI64 = AtomicI64::new(0);
        let mut table = MvTable::<u32, u32>::builder();
        let fickle = table.index("fickle", |_| CALLS.fetch_add(1, Relaxed));
        let sound = table.unique_index("sound", |&row| row);
        let (table, mut tx) = (table.build(), Txn::begin());
        table.extend(&mut tx, [(1, 10), (2, 20), (2, 21)]).unwrap();
        assert!(table.remove(&mut tx, &1));
        assert!(sound.range(&tx, ..).eq([(&2, &21)]));
        assert!(fickle.range(&tx, ..).all(|row| row == (&2, &21)));
    });
}

/// It is ordered by its first number alone, and equal by its second alone.
#[derive(Clone, Copy, Debug, Eq)]
struct Ranked(u32, u32);

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[test]
fn keys_are_told_apart_by_ord_alone_as_in_an_ordered_map() {
    together(|| {
        let mut table = MvTable::<Ranked, Ranked>::builder();
        let indexes = [
            table.index("shared", |&row| row),
            table.unique_index("unique", |&row| row),
        ];
        let table = table.build();
        let mut tx = Options::new().isolation(Isolation::ReadCommitted).begin();
        for row in [Ranked(1, 0), Ranked(1, 1), Ranked(2, 1)] {
            table.insert(&mut tx, Ranked(7, 0), row).unwrap();
            for index in &indexes {
                assert_eq!(index.get(&tx, &row).count(), 1, "{index:?}, {row:?}");
                assert_eq!(index.range(&tx, ..).count(), 1, "{index:?}, {row:?}");
            }
        }
        assert!(table.insert(&mut tx, Ranked(8, 0), Ranked(2, 2)).is_err());
    });
}
