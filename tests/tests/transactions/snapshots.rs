//! Owned views of everything.

use mvcc_core::{MvObject, Snapshot, Txn, atomically, reclaim};
use mvcc_tests::{Store, Tracker, alone, in_threads, scaled};
use rayon::prelude::*;

use crate::support::for_each_kind;

#[test]
fn a_snapshot_and_its_clones_keep_showing_their_moment() {
    for_each_kind(|kind| {
        let store: Store = Store::new(kind, &[1, 2], 3);
        let original = Snapshot::now();
        let change = |tx: &mut Txn| {
            store.commute(tx, 0, |n| n + 1);
            store.delete(tx, 1);
            store.write(tx, 2, 3);
        };
        (0..300).for_each(|_| atomically(change).unwrap());
        let copy = original.clone();
        drop(original);
        reclaim();
        assert_eq!(
            copy.view(|tx| (store.scan(tx), store.len(tx))),
            (vec![(0, 1), (1, 2)], 2)
        );
        assert_eq!(
            Snapshot::now().view(|tx| store.scan(tx)),
            [(0, 301), (2, 3)]
        );
    });
}

#[test]
fn rayons_threads_read_one_snapshot_while_writers_go_on() {
    const ACCOUNTS: usize = 32;
    for_each_kind(|kind| {
        let store = kind.store(&[100; ACCOUNTS]);
        let transfer = |round: usize| {
            let body = |tx: &mut Txn| {
                store.modify(tx, round % ACCOUNTS, |n| n - 1);
                store.commute(tx, round * 7 % 31, |n| n + 1);
            };
            atomically(body).unwrap();
        };
        let audit = || {
            let snapshot = Snapshot::now();
            let balance = |key| {
                transfer(key);
                snapshot.view(|tx| store.read(tx, key))
            };
            let total: i64 = (0..ACCOUNTS).into_par_iter().map(balance).sum();
            assert_eq!(total, 100 * ACCOUNTS as i64);
        };
        // A pool of its own, whose threads are gone before a test that has to be alone begins.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3);
        let work = |pool: &rayon::ThreadPool| {
            in_threads(2, |thread| match thread {
                0 => (0..scaled(100)).for_each(|_| pool.install(audit)),
                _ => (0..scaled(5_000)).for_each(transfer),
            })
        };
        pool.build_scoped(rayon::ThreadBuilder::run, work).unwrap();
    });
}

#[test]
fn each_snapshot_keeps_one_old_value_until_it_is_dropped() {
    alone(|| {
        let values = Tracker::new();
        let object = MvObject::new(values.track(0));
        let advance = |_| {
            let snapshot = Snapshot::now();
            (0..100).for_each(|_| atomically(|tx| **tx.modify(&object) += 1).unwrap());
            snapshot
        };
        let mut snapshots: Vec<_> = (0..3).map(advance).collect();
        for (index, expected) in [(1, 100), (0, 0), (0, 200)] {
            reclaim();
            assert_eq!(values.live(), 1 + snapshots.len());
            assert_eq!(
                snapshots.remove(index).view(|tx| **tx.read(&object)),
                expected
            );
        }
        reclaim();
        assert_eq!(values.live(), 1);
    });
}
