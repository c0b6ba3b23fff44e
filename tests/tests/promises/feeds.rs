//! Change feeds beside users' code that is stuck or panics, and what they keep alive.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex};

use mvcc_core::FeedError::{Empty, Lagged};
use mvcc_core::{Feed, MvHashMap, MvObject, MvOrderedMap, atomically, read_only, reclaim};
use mvcc_tests::fault::{Fragile, Injected, Site};
use mvcc_tests::{Task, Tracker, alone};

use crate::stuck::{get_stuck, stuck_validator, while_stuck};
use crate::support::commit;

/// The first key of each commit that has come.
fn keys<V>(feed: &mut Feed<u64, V>) -> Vec<u64> {
    std::iter::from_fn(|| Some(feed.try_recv().ok()?.changes[0].key)).collect()
}

#[test]
fn a_stuck_commit_holds_up_the_receiver_and_no_writer() {
    alone(|| {
        for is_accepted in [true, false] {
            let (map, gate) = (MvHashMap::from_iter([(1, 0), (2, 0)]), MvObject::new(true));
            let rule = |accepts: &bool| {
                get_stuck();
                accepts.then_some(()).ok_or("refused".into())
            };
            gate.set_validator(rule).unwrap();
            let (_, mut feed) = map.changes(2);
            let mut task = Task::new(feed.recv_async());
            let (outcome, ()) = while_stuck(
                || atomically(|tx| (map.insert(tx, 1, 1), tx.write(&gate, is_accepted))),
                || {
                    commit(|tx| map.insert(tx, 2, 1));
                    assert!(task.run().is_pending());
                },
            );
            assert_eq!(outcome.is_ok(), is_accepted);
            assert!(task.is_woken());
            drop(task);
            assert_eq!(keys(&mut feed), [1, 2][usize::from(!is_accepted)..]);
        }
    });
}

#[test]
fn a_stuck_commit_to_another_collection_holds_up_no_feed() {
    alone(|| {
        let (map, other, gate) = (MvHashMap::new(), MvHashMap::new(), MvObject::new(0));
        gate.set_validator(stuck_validator).unwrap();
        let ((_, mut feed), _other_feed) = (map.changes(1), other.changes(1));
        while_stuck(
            || {
                commit(|tx| {
                    (
                        other.insert(tx, 1, map.contains_key(tx, &9)),
                        tx.write(&gate, 1),
                    )
                })
            },
            || {
                commit(|tx| map.insert(tx, 1, 1));
                assert_eq!(keys(&mut feed), [1]);
            },
        );
    });
}

/// Its `Clone` or its `Drop` may get stuck.
#[derive(Debug, PartialEq)]
struct Sticky(Site);

impl Clone for Sticky {
    fn clone(&self) -> Self {
        (self.0 == Site::Clone).then(get_stuck);
        Self(self.0)
    }
}

impl Drop for Sticky {
    fn drop(&mut self) {
        (self.0 == Site::Drop).then(get_stuck);
    }
}

#[test]
fn a_receiver_that_is_stuck_in_a_clone_or_a_drop_holds_up_nobody() {
    alone(|| {
        for site in [Site::Clone, Site::Drop] {
            let map = MvOrderedMap::new();
            let [mut stuck, mut other] = [(); 2].map(|()| map.changes(9).1);
            commit(|tx| map.insert(tx, 1, Sticky(site)));
            if site == Site::Drop {
                other.try_recv().unwrap();
            }
            while_stuck(
                move || (site == Site::Clone).then(move || stuck.try_recv()),
                || {
                    commit(|tx| map.insert(tx, 2, Sticky(site)));
                    assert_eq!(keys(&mut other).last(), Some(&2));
                },
            );
        }
    });
}

#[test]
fn a_writer_that_is_stuck_in_a_clone_holds_up_no_other_writer_or_new_feed() {
    alone(|| {
        let map = MvOrderedMap::from_iter([1, 2].map(|key| (key, Sticky(Site::Clone))));
        let (_, mut feed) = map.changes(2);
        let put = |key| commit(|tx| map.insert(tx, key, Sticky(Site::Clone)));
        let ((), mut later) = while_stuck(
            || put(1),
            || {
                let (_, later) = map.changes(2);
                put(2);
                later
            },
        );
        assert_eq!((keys(&mut feed), keys(&mut later)), (vec![1, 2], vec![2]));
    });
}

#[test]
fn a_clone_that_panics_in_a_commit_writes_nothing_and_leaves_no_gap() {
    alone(|| {
        let tracker = Tracker::new();
        let number = |number| Fragile::<0>::new(tracker, number);
        let map = MvHashMap::from_iter([1, 2].map(|key| (number(key), number(0))));
        let (_, mut feed) = map.changes(1);
        let write = || commit(|tx| map.extend(tx, [1, 2].map(|key| (number(key), number(1)))));
        let total = || read_only(|tx| map.values(tx).map(Fragile::get).sum::<i64>());
        // Two keys, each with two values.
        for call in 0..6 {
            assert_eq!(Site::Clone.failing(call, write).0, Err(Injected));
            assert_eq!((total(), feed.try_recv().err()), (0, Some(Empty)));
        }
        assert_eq!(Site::Clone.failing(6, write), (Ok(()), false));
        assert_eq!((total(), feed.recv().unwrap().changes.len()), (2, 2));
        drop(map);
        reclaim();
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn only_shared_commits_are_cloned_by_a_receiver_and_a_panic_there_loses_none() {
    alone(|| {
        let map = MvHashMap::new();
        let [mut first, mut last] = [(); 2].map(|()| map.changes(1).1);
        commit(|tx| map.insert(tx, 1, Fragile::<0>::new(Tracker::new(), 0)));
        assert_eq!(Site::Clone.failing(0, || keys(&mut first)).0, Err(Injected));
        assert_eq!(keys(&mut first), [1]);
        assert_eq!(Site::Clone.failing(0, || keys(&mut last)).0, Ok(vec![1]));
    });
}

#[test]
fn a_neglected_feed_keeps_only_its_copies_and_frees_them_when_it_lags() {
    alone(|| {
        const CAPACITY: usize = 10;
        let (followed, unrelated) = (Tracker::new(), Tracker::new());
        let map = MvHashMap::from_iter([(1, followed.track(0))]);
        let object = MvObject::new(unrelated.track(0));
        let (_, mut feed) = map.changes(CAPACITY);
        let live_after = |commits| {
            for _ in 0..commits {
                commit(|tx| map.insert(tx, 1, followed.track(0)));
                commit(|tx| tx.write(&object, unrelated.track(0)));
            }
            reclaim();
            (followed.live(), unrelated.live())
        };
        assert_eq!(live_after(CAPACITY), (1 + 2 * CAPACITY, 1));
        assert_eq!(live_after(1), (1, 1));
        let created = followed.created();
        assert_eq!(live_after(5), (1, 1));
        assert_eq!(followed.created(), created + 5, "it is still copied for");
        assert_eq!(feed.try_recv().err(), Some(Lagged));
    });
}

/// Its `Drop` runs a transaction, and then panics.
#[derive(Clone)]
struct Loud(MvObject<usize>);

impl Drop for Loud {
    fn drop(&mut self) {
        commit(|tx| *tx.modify(&self.0) += 1);
        mvcc_tests::fault::inject();
    }
}

#[test]
fn the_copies_of_a_feed_that_lags_or_ends_may_use_the_library_and_panic_in_their_drop() {
    alone(|| {
        for capacity in [1, 2] {
            let drops = MvObject::new(0);
            let map = MvHashMap::from_iter([(1, Loud(drops.clone()))]);
            let (_, feed) = map.changes(capacity);
            (0..2).for_each(|_| commit(|tx| map.insert(tx, 1, Loud(drops.clone()))));
            drop((feed, map));
            reclaim();
            // Three values, and two copies for each commit.
            assert_eq!(drops.load(), 7);
        }
    });
}

#[test]
fn a_validator_cannot_wait_for_its_own_commit_in_a_feed() {
    alone(|| {
        let (map, gate) = (MvHashMap::new(), MvObject::new(0));
        let feed = Arc::new(Mutex::new(map.changes(1).1));
        let rule = move |value: &i32| {
            if *value > 0 {
                _ = feed.lock().unwrap().recv();
            }
            Ok(())
        };
        gate.set_validator(rule).unwrap();
        let write = || commit(|tx| (map.insert(tx, 1, 1), tx.write(&gate, 1)));
        assert!(panic::catch_unwind(AssertUnwindSafe(write)).is_err());
        assert!(read_only(|tx| map.is_empty(tx)));
    });
}
