//! Values go when nothing needs them any more.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, MvVec, Snapshot, Txn, reclaim};
use mvcc_tests::{Rng, Tracked, Tracker, alone, scaled};

use crate::support::{at_each_level, commit};

/// Its size does not show what it owns.
type Buffer = Tracked<Vec<u8>>;

fn assert_few_copies(replace: impl Fn(&mut Txn, Buffer)) {
    // More may wait beside other transactions, and it takes a few passes to find that earlier tests' have gone.
    (0..30_000).for_each(|_| commit(|_| ()));
    let tracker = Tracker::new();
    for round in 0..100 {
        commit(|tx| replace(tx, tracker.track(Vec::with_capacity(16 << 20))));
        let live = tracker.live();
        assert!(live <= 4, "{live} copies are alive in round {round}");
    }
}

#[test]
fn replaced_values_of_an_object_go_promptly() {
    alone(|| {
        let object = MvObject::new(None);
        assert_few_copies(|tx, buffer| tx.write(&object, Some(buffer)));
    });
}

#[test]
fn replaced_values_of_a_map_go_promptly() {
    alone(|| {
        let (hashed, ordered) = (MvHashMap::new(), MvOrderedMap::new());
        assert_few_copies(|tx, buffer| hashed.insert(tx, 0, buffer));
        assert_few_copies(|tx, buffer| ordered.insert(tx, 0, buffer));
    });
}

#[test]
fn replaced_elements_of_a_vector_go_promptly() {
    alone(|| {
        let vector = MvVec::from_iter([None]);
        assert_few_copies(|tx, buffer| vector.set(tx, 0, Some(buffer)));
    });
}

#[test]
fn items_taken_from_a_queue_go_promptly() {
    alone(|| {
        let queue = MvQueue::new();
        assert_few_copies(|tx, buffer| {
            queue.pop_front(tx);
            queue.push_back(tx, buffer);
        });
    });
}

/// The most values that are alive while they pass through a collection that holds ten, and readers that
/// overlap see some. A backup keeps the old values of many other keys all the while.
fn most_alive_beside_a_backup<R>(
    open_reader: fn() -> R,
    pass: impl Fn(&mut Txn, usize, Buffer),
) -> usize {
    const KEYS: usize = 50_000;
    let (tracker, names) = (Tracker::new(), MvHashMap::new());
    let rename = || commit(|tx| (0..KEYS).for_each(|key| names.insert(tx, key, String::new())));
    rename();
    let _backup = Snapshot::now();
    rename();
    let mut readers = VecDeque::from([open_reader(), open_reader()]);
    let live_after = |round| {
        commit(|tx| pass(tx, round, tracker.track(Vec::new())));
        if round % 50 == 0 {
            readers.pop_front();
            readers.push_back(open_reader());
        }
        tracker.live()
    };
    (0..10_000).map(live_after).max().unwrap()
}

#[test]
fn values_that_a_reader_has_seen_do_not_wait_behind_those_that_a_backup_keeps() {
    fn most_alive<R>(open_reader: fn() -> R) -> [usize; 2] {
        let (queue, map) = (MvQueue::new(), MvHashMap::new());
        let in_queue = most_alive_beside_a_backup(open_reader, |tx, round, buffer| {
            queue.push_back(tx, buffer);
            if round >= 10 {
                queue.pop_front(tx);
            }
        });
        let in_map = most_alive_beside_a_backup(open_reader, |tx, round, buffer| {
            map.insert(tx, round + 10, buffer);
            map.remove(tx, &round);
        });
        [in_queue, in_map]
    }
    alone(|| {
        let most = [most_alive(Snapshot::now), most_alive(Txn::begin)];
        assert!(most.as_flattened().iter().all(|&it| it <= 100), "{most:?}");
    });
}

#[test]
fn one_reclaim_drops_what_a_stored_snapshot_kept() {
    alone(|| {
        let tracker = Tracker::new();
        let object = MvObject::new((None, None));
        commit(|tx| tx.write(&object, (Some(tracker.track(())), None)));
        reclaim();
        commit(|tx| tx.write(&object, (None, Some(Snapshot::now()))));
        commit(|tx| tx.write(&object, (None, None)));
        reclaim();
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn uncommitted_values_are_dropped_when_their_transaction_ends() {
    alone(|| {
        let mut rng = Rng::seeded();
        let objects: Vec<_> = (0..4096).map(|_| MvObject::new(None)).collect();
        at_each_level(|options| {
            // Many sets of addresses, as it depends on how they fall in the transaction's tables.
            for round in 0..scaled(2000) {
                let chosen: BTreeSet<_> = (0..28).map(|_| rng.below(objects.len())).collect();
                let token = Arc::new(());
                let outcome = options.atomically(|tx| {
                    for object in chosen.iter().map(|&index| &objects[index]) {
                        tx.write(object, Some(token.clone()));
                        tx.commute(object, |value| *value = None);
                        assert!(tx.read(object).is_none());
                    }
                });
                let left = Arc::strong_count(&token) - 1;
                assert_eq!((outcome, left), (Ok(()), 0), "in round {round}");
            }
        });
    });
}
