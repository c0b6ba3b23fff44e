//! The scenarios of Kleppmann's Hermitage. Each stages an anomaly and says whether it came about.
//!
//! The expected answers are read from the table in `docs/guarantees.md`.

use mvcc_core::Txn;
use mvcc_tests::Store;

use crate::support::{LEVELS, at, for_each_kind};

const GUARANTEES: &str = include_str!("../../../docs/guarantees.md");

/// The store starts with 10 at key 0 and 20 at key 1. Keys 2 and 3 are absent.
type Scenario = fn(&Store, [Txn; 2], &dyn Fn() -> Txn) -> bool;

const SCENARIOS: [(&str, Scenario); 13] = [
    ("G0", dirty_write),
    ("G1a", aborted_read),
    ("G1b", intermediate_read),
    ("G1c", circular_information_flow),
    ("OTV", observed_transaction_vanishes),
    ("PMP", predicate_many_preceders),
    ("P4", lost_update),
    ("P4 through `modify`", lost_update_through_modify),
    ("G-single", read_skew),
    ("G2-item", write_skew),
    ("G2-item through `ensure`", write_skew_through_ensure),
    ("G2", predicate_write_skew),
    ("Read-only anomaly", read_only_anomaly),
];

#[test]
fn every_cell_of_the_documented_table_is_true() {
    let table = GUARANTEES
        .lines()
        .skip_while(|line| !line.starts_with("| Anomaly"));
    let rows: Vec<Vec<&str>> = table
        .take_while(|line| line.starts_with('|'))
        .map(|line| line.trim_matches('|').split('|').map(str::trim).collect())
        .collect();
    assert_eq!(rows[0][2..], LEVELS.map(|level| format!("`{level:?}`")));
    assert_eq!(rows[2..].len(), SCENARIOS.len());
    for_each_kind(|kind| {
        for (row, (name, scenario)) in rows[2..].iter().zip(SCENARIOS) {
            let found = LEVELS.map(|level| {
                let (store, begin) = (Store::new(kind, &[10, 20], 4), || at(level).begin());
                match scenario(&store, [begin(), begin()], &begin) {
                    true => "possible",
                    false => "prevented",
                }
            });
            assert_eq!((row[0], &row[2..]), (name, &found[..]));
        }
    });
}

/// The first to commit always succeeds.
fn both_commit(first: Txn, second: Txn) -> bool {
    first.commit().unwrap();
    second.commit().is_ok()
}

fn dirty_write(store: &Store, [mut t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    store.write(&mut t1, 0, 11);
    store.write(&mut t2, 0, 12);
    store.write(&mut t2, 1, 22);
    store.write(&mut t1, 1, 21);
    let winner = if both_commit(t1, t2) {
        [12, 22]
    } else {
        [11, 21]
    };
    store.committed() != winner
}

fn aborted_read(store: &Store, [mut t1, t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    store.write(&mut t1, 0, 101);
    let during = store.read(&t2, 0);
    t1.rollback();
    [during, store.read(&t2, 0)] != [10, 10]
}

fn intermediate_read(store: &Store, [mut t1, t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    store.write(&mut t1, 0, 101);
    let during = store.read(&t2, 0);
    store.write(&mut t1, 0, 11);
    t1.commit().unwrap();
    [during, store.read(&t2, 0)].contains(&101)
}

fn circular_information_flow(
    store: &Store,
    [mut t1, mut t2]: [Txn; 2],
    _: &dyn Fn() -> Txn,
) -> bool {
    store.write(&mut t1, 0, 11);
    store.write(&mut t2, 1, 22);
    let seen = [store.read(&t2, 0), store.read(&t1, 1)];
    both_commit(t1, t2);
    seen != [10, 20]
}

fn observed_transaction_vanishes(
    store: &Store,
    [mut t1, t3]: [Txn; 2],
    begin: &dyn Fn() -> Txn,
) -> bool {
    // The last digit of each number says which transaction wrote it.
    let writer = |key| store.read(&t3, key) % 10;
    store.write(&mut t1, 0, 11);
    store.write(&mut t1, 1, 21);
    let mut writers = vec![writer(0), writer(1)];
    t1.commit().unwrap();
    let mut t2 = begin();
    store.write(&mut t2, 0, 12);
    writers.extend([writer(0), writer(1)]);
    store.write(&mut t2, 1, 22);
    t2.commit().unwrap();
    writers.extend([writer(1), writer(0)]);
    !writers.is_sorted()
}

fn multiples_of_three(store: &Store, tx: &Txn) -> usize {
    store.scan(tx).iter().filter(|(_, n)| n % 3 == 0).count()
}

fn predicate_many_preceders(store: &Store, [t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    let before = multiples_of_three(store, &t1);
    store.write(&mut t2, 2, 30);
    t2.commit().unwrap();
    multiples_of_three(store, &t1) != before
}

fn lost_update(store: &Store, [mut t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    for tx in [&mut t1, &mut t2] {
        let old = store.read(tx, 0);
        store.write(tx, 0, old + 1);
    }
    both_commit(t1, t2) && store.committed()[0] != 12
}

fn lost_update_through_modify(
    store: &Store,
    [mut t1, mut t2]: [Txn; 2],
    _: &dyn Fn() -> Txn,
) -> bool {
    for tx in [&mut t1, &mut t2] {
        store.modify(tx, 0, |old| old + 1);
    }
    both_commit(t1, t2) && store.committed()[0] != 12
}

fn read_skew(store: &Store, [t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    let first = store.read(&t1, 0);
    store.modify(&mut t2, 0, |n| n + 2);
    store.modify(&mut t2, 1, |n| n - 2);
    t2.commit().unwrap();
    first + store.read(&t1, 1) != 30
}

fn write_skew(store: &Store, [mut t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    for (own, tx) in [&mut t1, &mut t2].into_iter().enumerate() {
        let sum = store.read(tx, 0) + store.read(tx, 1);
        store.write(tx, own, sum);
    }
    both_commit(t1, t2)
}

fn write_skew_through_ensure(
    store: &Store,
    [mut t1, mut t2]: [Txn; 2],
    _: &dyn Fn() -> Txn,
) -> bool {
    for (own, tx) in [&mut t1, &mut t2].into_iter().enumerate() {
        let sum = store.ensure(tx, 0) + store.ensure(tx, 1);
        store.write(tx, own, sum);
    }
    both_commit(t1, t2)
}

fn predicate_write_skew(store: &Store, [mut t1, mut t2]: [Txn; 2], _: &dyn Fn() -> Txn) -> bool {
    for (key, tx) in [(2, &mut t1), (3, &mut t2)] {
        assert_eq!(multiples_of_three(store, tx), 0);
        store.write(tx, key, 30);
    }
    both_commit(t1, t2)
}

/// The reader puts T2 before T1, while T1's stale read puts it before T2.
fn read_only_anomaly(store: &Store, [mut t1, mut t2]: [Txn; 2], begin: &dyn Fn() -> Txn) -> bool {
    assert_eq!(store.scan(&t1), [(0, 10), (1, 20)]);
    store.modify(&mut t2, 1, |n| n + 5);
    t2.commit().unwrap();
    let reader = begin();
    assert_eq!(store.scan(&reader), [(0, 10), (1, 25)]);
    reader.commit().unwrap();
    store.write(&mut t1, 0, 0);
    t1.commit().is_ok()
}
