//! What each level shows and validates, beyond the table of anomalies.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mvcc_core::{Error, Isolation, MvObject, MvOrderedMap, Txn, atomically, reclaim};
use mvcc_tests::{Store, in_threads, scaled, together};

use crate::support::{LEVELS, at, for_each_kind};

#[test]
fn even_an_attempt_that_aborts_sees_a_consistent_state() {
    for_each_kind(|kind| {
        let (store, done) = (kind.store(&[0, 0, 0]), AtomicBool::new(false));
        let transfer = |tx: &mut Txn| {
            store.modify(tx, 0, |x| x + 1);
            store.commute(tx, 1, |y| y - 1);
        };
        let sums = in_threads(3, |thread| {
            let mut sums = Vec::new();
            while thread > 0 && !done.load(Relaxed) {
                atomically(transfer).unwrap();
                std::thread::yield_now();
            }
            for round in (0..scaled(100)).filter(|_| thread == 0) {
                let mut is_first = true;
                let audit = |tx: &mut Txn| {
                    let x = store.read(tx, 0);
                    if std::mem::take(&mut is_first) {
                        // So that some attempts abort under any scheduler.
                        let apart = at(Isolation::Serializable).independent();
                        apart.atomically(transfer).unwrap();
                    }
                    std::thread::yield_now();
                    sums.push(x + store.read(tx, 1));
                    store.write(tx, 2, x);
                };
                at(LEVELS[round % 2]).atomically(audit).unwrap();
            }
            done.store(true, Relaxed);
            sums
        });
        assert!(sums[0].len() > scaled(100) && sums[0].iter().all(|&sum| sum == 0));
    });
}

#[test]
fn of_two_that_sum_a_range_and_insert_into_the_others_one_commits() {
    together(|| {
        let map = MvOrderedMap::from_iter([(10, 1), (20, 2)]);
        let (mut first, mut second) = (Txn::begin(), Txn::begin());
        for (tx, range, key) in [(&mut first, 10..20, 25), (&mut second, 20..30, 15)] {
            let sum = map.range(tx, range).map(|(_, n)| n).sum();
            map.insert(tx, key, sum);
        }
        assert_eq!(
            (first.commit(), second.commit()),
            (Ok(()), Err(Error::Conflict))
        );
    });
}

#[test]
fn of_all_that_find_a_range_empty_and_insert_into_it_one_commits() {
    together(|| {
        let (map, rounds) = (MvOrderedMap::new(), scaled(300));
        let all_have_looked = std::sync::Barrier::new(4);
        let wins = in_threads(4, |thread| {
            let try_round = |round: usize| {
                let mut tx = Txn::begin();
                let is_empty = map.range(&tx, (round, 0)..(round + 1, 0)).next().is_none();
                map.insert(&mut tx, (round, thread), ());
                all_have_looked.wait();
                is_empty && tx.commit().is_ok()
            };
            (0..rounds).map(try_round).collect::<Vec<_>>()
        });
        for round in 0..rounds {
            assert_eq!(wins.iter().filter(|won| won[round]).count(), 1);
        }
    });
}

#[test]
fn ensure_conflicts_with_a_change_since_the_transaction_began() {
    for_each_kind(|kind| {
        for level in [Isolation::Serializable, Isolation::Snapshot] {
            let (store, mut writer) = (kind.store(&[1, 0]), at(level).begin());
            let reader = at(level).begin();
            store.commit(0, 2);
            assert_eq!((store.ensure(&writer, 0), store.ensure(&reader, 0)), (1, 1));
            store.write(&mut writer, 1, 1);
            assert_eq!(
                (writer.commit(), reader.commit()),
                (Err(Error::Conflict), Ok(()))
            );
        }
    });
}

#[test]
fn each_level_validates_what_it_promises_and_no_more() {
    type Access = fn(&Store, &mut Txn);
    // Whether it loses to a later write of key 0, at each of `LEVELS`.
    let accesses: [(&str, Access, [bool; 3]); 7] = [
        ("peek", |store, tx| _ = store.peek(tx, 0), [false; 3]),
        (
            "read",
            |store, tx| _ = store.read(tx, 0),
            [true, false, false],
        ),
        ("ensure", |store, tx| _ = store.ensure(tx, 0), [true; 3]),
        (
            "modify",
            |store, tx| _ = store.modify(tx, 0, |n| n),
            [true; 3],
        ),
        (
            "write",
            |store, tx| store.write(tx, 0, 5),
            [false, true, false],
        ),
        (
            "delete",
            |store, tx| _ = store.delete(tx, 0),
            [false, true, false],
        ),
        (
            "commute",
            |store, tx| store.commute(tx, 0, |n| n),
            [false; 3],
        ),
    ];
    for_each_kind(|kind| {
        for (name, access, expected) in accesses {
            let lost = LEVELS.map(|level| {
                let (store, mut tx) = (kind.store(&[1, 1]), at(level).begin());
                access(&store, &mut tx);
                store.write(&mut tx, 1, 2);
                store.commit(0, 2);
                tx.commit().is_err()
            });
            assert_eq!(lost, expected, "{name}");
        }
    });
}

#[test]
fn of_two_that_fill_one_absent_key_at_snapshot_the_first_wins() {
    for_each_kind(|kind| {
        let store: Store = Store::new(kind, &[], 1);
        let mut late = at(Isolation::Snapshot).begin();
        store.commit(0, 1);
        store.write(&mut late, 0, 2);
        assert_eq!(
            (late.commit(), store.committed()),
            (Err(Error::Conflict), vec![1])
        );
    });
}

#[test]
fn read_committed_follows_every_commit_and_builds_on_the_latest() {
    for_each_kind(|kind| {
        let store: Store = Store::new(kind, &[1], 2);
        let mut tx = at(Isolation::ReadCommitted).begin();
        assert_eq!((store.read(&tx, 0), store.len(&tx)), (1, 1));
        store.commit(0, 2);
        store.commit(1, 7);
        assert_eq!((store.read(&tx, 0), store.len(&tx)), (2, 2));
        store.commute(&mut tx, 1, |n| n + 1);
        assert_eq!(store.read(&tx, 1), 8);
        store.commit(1, 70);
        assert_eq!(
            (store.read(&tx, 1), store.modify(&mut tx, 0, |n| n + 1)),
            (71, 3)
        );
        assert_eq!((tx.commit(), store.committed()), (Ok(()), vec![3, 71]));
    });
}

#[test]
fn values_lent_at_read_committed_outlast_their_replacement() {
    together(|| {
        let (object, tx) = (MvObject::new(0), at(Isolation::ReadCommitted).begin());
        let read_then_replace = |next| {
            let lent = tx.read(&object);
            atomically(|other| other.write(&object, next)).unwrap();
            reclaim();
            lent
        };
        let lent: Vec<&i32> = (1..=20).map(read_then_replace).collect();
        assert!(lent.into_iter().copied().eq(0..20));
    });
}
