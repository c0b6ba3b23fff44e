//! `stats` and `hot_spots`.

use mvcc_core::{
    Error, Isolation, MvObject, MvOrderedMap, Txn, atomically, hot_spots, read_only, reclaim,
    stats, wait_for_async,
};
use mvcc_tests::{Kind, Store, alone, in_threads};

use crate::support::{Task, at};

/// What `work` adds to: commits, read conflicts, write conflicts, range conflicts, waits.
fn counted(work: impl FnOnce()) -> [u64; 5] {
    let now = || {
        let all = stats();
        [
            all.commits,
            all.read_conflicts,
            all.write_conflicts,
            all.range_conflicts,
            all.waits,
        ]
    };
    let before = now();
    work();
    let after = now();
    std::array::from_fn(|index| after[index] - before[index])
}

fn lose(level: Isolation, body: impl FnOnce(&mut Txn), winner: impl FnMut(&mut Txn)) {
    let mut loser = at(level).begin();
    body(&mut loser);
    atomically(winner).unwrap();
    assert_eq!(loser.commit(), Err(Error::Conflict));
}

#[test]
fn each_event_is_counted_under_its_cause() {
    alone(|| {
        Kind::each(|kind| {
            let store: Store = Store::new(kind, &[0], 2);
            let write = |tx: &mut Txn| store.write(tx, 0, 1);
            let modify = |tx: &mut Txn| _ = store.modify(tx, 0, |n| n + 1);
            assert_eq!(counted(|| _ = read_only(|tx| store.read(tx, 0))), [0; 5]);
            assert_eq!(
                counted(|| lose(Isolation::Serializable, modify, write)),
                [1, 1, 0, 0, 0]
            );
            assert_eq!(
                counted(|| lose(Isolation::Snapshot, write, write)),
                [1, 0, 1, 0, 0]
            );
            let sleep = || drop(Task::asleep(wait_for_async(|tx| store.get(tx, 1))));
            assert_eq!(counted(sleep), [0, 0, 0, 0, 1]);
            if kind != Kind::Objects {
                let count = |tx: &mut Txn| store.write(tx, 0, store.keys(tx).len() as i64);
                let phantom = || lose(Isolation::Serializable, count, |tx| store.write(tx, 1, 1));
                assert_eq!(counted(phantom), [1, 0, 0, 1, 0]);
            }
        });
    });
}

#[test]
fn the_commits_of_threads_that_have_ended_stay_counted() {
    alone(|| {
        let store = Kind::Objects.store(&[0; 8]);
        let work = || {
            drop(in_threads(8, |key| {
                (0..100).for_each(|n| store.commit(key, n))
            }))
        };
        assert_eq!(counted(work), [800, 0, 0, 0, 0]);
    });
}

#[test]
fn every_version_is_counted_as_live_and_then_as_reclaimed() {
    alone(|| {
        Kind::each(|kind| {
            reclaim();
            let (before, store) = (stats(), kind.store(&[0, 0]));
            assert!(stats().versions_live >= before.versions_live + 2);
            (0..1_000).for_each(|n| store.commit(0, n));
            reclaim();
            // Two inline versions for the key, one for the other, and one for a map's length.
            assert!(stats().versions_live <= before.versions_live + 4);
            drop(store);
            reclaim();
            assert_eq!(stats().versions_live, before.versions_live);
            assert!(stats().versions_reclaimed >= before.versions_reclaimed + 1_002);
        });
    });
}

#[test]
fn hot_spots_rank_the_named_things_that_still_exist() {
    alone(|| {
        let object = MvObject::new(0).named("test object");
        let map = MvOrderedMap::new().named("test map");
        let _quiet = MvObject::new(0).named("test without conflicts");
        let increment = |tx: &mut Txn| *tx.modify(&object) += 1;
        let append = |tx: &mut Txn| map.insert(tx, map.len(tx), ());
        lose(Isolation::Serializable, increment, increment);
        (0..3).for_each(|_| lose(Isolation::Serializable, append, append));
        let ranking = || -> Vec<_> {
            let spots = hot_spots().into_iter();
            spots
                .map(|spot| format!("{}: {}", spot.name, spot.conflicts))
                .collect()
        };
        assert_eq!(ranking(), ["test map: 3", "test object: 1"]);
        drop(map);
        reclaim();
        assert_eq!(ranking(), ["test object: 1"]);
    });
}
