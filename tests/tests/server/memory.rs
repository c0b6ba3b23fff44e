//! Garbage stays bounded with no call of `reclaim`, whatever is left open.

use std::thread;

use mvcc_core::{
    MvHashMap, MvObject, MvOrderedMap, MvQueue, Snapshot, Txn, read_only, stats, wait_for,
};
use mvcc_tests::{Tracked, Tracker, in_threads, scaled};

use crate::support::{commit, elsewhere, without_leaks};

/// Values that may await their drop, however many steps have been made.
const GARBAGE: usize = 2000;
const STEPS: usize = 40_000;
const OBJECTS: usize = 100;

/// Repeats `step`, and checks throughout that neither values nor versions pile up.
fn stays_flat(tracker: Tracker, mut step: impl FnMut(usize)) {
    let (values, versions) = (tracker.live(), stats().versions_live as usize);
    for number in 0..scaled(STEPS) {
        step(number);
        if number % 250 == 0 {
            let live = (tracker.live(), stats().versions_live as usize);
            assert!(
                live.0 < values + GARBAGE && live.1 < versions + 2 * GARBAGE,
                "{live:?} values and versions at step {number}"
            );
        }
    }
}

/// Runs `test` with the sum of some objects, and with a long run of commits to them.
fn with_commits(test: impl FnOnce(&dyn Fn(&Txn) -> usize, &dyn Fn(&mut dyn FnMut())) + Send) {
    without_leaks(|tracker| {
        let objects: Vec<_> = (0..OBJECTS)
            .map(|_| MvObject::new(tracker.track(0)))
            .collect();
        let sum = |tx: &Txn| objects.iter().map(|object| **tx.read(object)).sum();
        test(&sum, &|after_each| {
            stays_flat(tracker, |step| {
                commit(|tx| **tx.modify(&objects[step % OBJECTS]) += 1);
                after_each();
            })
        });
        assert_eq!(read_only(sum), scaled(STEPS));
    });
}

#[test]
fn a_snapshot_keeps_only_what_it_sees() {
    with_commits(|sum, commits| {
        let snapshot = Snapshot::now();
        commits(&mut || {});
        assert_eq!(snapshot.view(sum), 0);
    });
}

#[test]
fn an_open_transaction_and_a_slow_reader_keep_only_what_they_see() {
    with_commits(|sum, commits| {
        let open = Txn::begin();
        assert_eq!(sum(&open), 0);
        read_only(|slow| {
            commits(&mut || {});
            assert_eq!((sum(&open), sum(slow)), (0, 0));
        });
    });
}

#[test]
fn transactions_that_always_overlap_keep_only_what_they_see() {
    with_commits(|sum, commits| {
        let (mut open, mut made) = (std::collections::VecDeque::new(), 0);
        commits(&mut || {
            made += 1;
            if made % 70 == 0 {
                open.push_back((Txn::begin(), made));
            }
            if open.len() > 3 {
                let (oldest, began) = open.pop_front().unwrap();
                assert_eq!(sum(&oldest), began);
            }
        });
    });
}

#[test]
fn a_writer_that_turns_into_a_slow_reader_keeps_only_what_it_sees() {
    without_leaks(|tracker| {
        let object = MvObject::new(tracker.track(0));
        // The cleaning up after this commit is still to be done when the reading begins.
        mvcc_core::reclaim();
        commit(|tx| tx.write(&object, tracker.track(0)));
        commit(|tx| tx.write(&object, tracker.track(0)));
        read_only(|slow| {
            elsewhere(|| {
                for round in 0..scaled(10_000) {
                    commit(|tx| tx.write(&object, tracker.track(round)));
                    assert!(tracker.live() < 256, "at round {round}");
                }
            });
            assert_eq!(**slow.read(&object), 0);
        });
    });
}

#[test]
fn a_sleeper_keeps_nothing() {
    without_leaks(|tracker| {
        let (object, done, waits) = (
            MvObject::new(tracker.track(0)),
            MvObject::new(false),
            stats().waits,
        );
        let left = in_threads(2, |number| {
            if number == 0 {
                return wait_for(|tx| tx.read(&done).then_some(0)).unwrap();
            }
            while stats().waits == waits {
                thread::yield_now();
            }
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                stays_flat(tracker, |step| {
                    commit(|tx| tx.write(&object, tracker.track(step)))
                });
            }));
            commit(|tx| tx.write(&done, true));
            usize::from(outcome.is_err())
        });
        assert_eq!(left, [0, 0]);
    });
}

#[test]
fn updates_that_nobody_reads_do_not_pile_up() {
    without_leaks(|tracker| {
        let (total, _held) = (MvObject::new(tracker.track(0)), Snapshot::now());
        stays_flat(tracker, |_| {
            commit(|tx| {
                let one = tracker.track(1);
                tx.commute(&total, move |total| **total += *one);
            })
        });
        assert_eq!(*total.load(), scaled(STEPS));
    });
}

#[test]
fn refused_commits_do_not_pile_up() {
    without_leaks(|tracker| {
        let (even, map) = (MvObject::new(tracker.track(0)), MvOrderedMap::new());
        even.set_validator(|value| {
            if **value % 2 == 0 {
                Ok(())
            } else {
                Err("odd".into())
            }
        })
        .unwrap();
        stays_flat(tracker, |step| {
            let mut tx = Txn::begin();
            map.insert(&mut tx, tracker.track(step), ());
            tx.write(&even, tracker.track(1));
            assert!(step % 2 == 0 || tx.commit().is_err());
        });
    });
}

macro_rules! map_tests {
    ($module:ident, $kind:ident) => {
        mod $module {
            use super::*;

            /// Each key is tracked, so the count is also that of the entries which a scan must pass.
            fn pass_keys(tracker: Tracker, map: &$kind<Tracked<usize>, usize>) {
                stays_flat(tracker, |key| {
                    commit(|tx| {
                        map.insert(tx, tracker.track(key), key);
                        assert_eq!(map.remove(tx, &key.wrapping_sub(10)), key >= 10);
                    })
                });
            }

            #[test]
            fn removed_keys_leave_the_index() {
                without_leaks(|tracker| pass_keys(tracker, &$kind::new()));
            }

            #[test]
            fn keys_that_a_snapshot_never_saw_leave_the_index() {
                without_leaks(|tracker| {
                    let (map, snapshot) = ($kind::new(), Snapshot::now());
                    pass_keys(tracker, &map);
                    assert_eq!(snapshot.view(|tx| map.iter(tx).count()), 0);
                });
            }

            #[test]
            fn keys_that_are_only_probed_leave_nothing() {
                without_leaks(|tracker| {
                    let (map, last) = ($kind::<Tracked<usize>, ()>::new(), MvObject::new(0));
                    stays_flat(tracker, |number| {
                        let key = tracker.track(number);
                        commit(|tx| {
                            assert!(map.get(tx, &key).is_none() && !map.remove(tx, &key));
                            tx.write(&last, number);
                        });
                    });
                });
            }
        }
    };
}

map_tests!(hash_map, MvHashMap);
map_tests!(ordered_map, MvOrderedMap);

#[test]
fn items_that_have_passed_through_a_queue_leave_nothing() {
    without_leaks(|tracker| {
        let (queue, snapshot) = (MvQueue::from_iter([tracker.track(0)]), Snapshot::now());
        stays_flat(tracker, |item| {
            commit(|tx| queue.push_back(tx, tracker.track(item + 1)));
            assert_eq!(
                commit(|tx| queue.pop_front(tx).as_deref().copied()),
                Some(item)
            );
        });
        assert_eq!(snapshot.view(|tx| queue.len(tx)), 1);
    });
}

#[test]
fn objects_that_are_dropped_inside_transactions_do_not_pile_up() {
    without_leaks(|tracker| {
        stays_flat(tracker, |step| {
            commit(|tx| tx.write(&MvObject::new(tracker.track(0)), tracker.track(step)))
        });
    });
}

#[test]
fn short_lived_threads_leave_nothing() {
    without_leaks(|tracker| {
        let objects: Vec<_> = (0..10).map(|_| MvObject::new(tracker.track(0))).collect();
        for _ in 0..scaled(600) {
            elsewhere(|| commit(|tx| objects.iter().for_each(|object| **tx.modify(object) += 1)));
            assert!(tracker.live() < GARBAGE);
        }
    });
}

#[test]
fn fewer_than_256_replaced_values_of_one_object_ever_wait_for_their_drop() {
    // Each might own a mebibyte that the library cannot see.
    without_leaks(|tracker| {
        let (object, other) = (MvObject::new(tracker.track(0)), MvObject::new(0));
        let mut held = Vec::new();
        for snapshots in [0, 200] {
            for _ in 0..snapshots {
                commit(|tx| *tx.modify(&other) += 1);
                held.push(Snapshot::now());
            }
            for round in 0..scaled(10_000) {
                commit(|tx| tx.write(&object, tracker.track(round)));
                assert!(tracker.live() < 256, "beside {snapshots} snapshots");
            }
        }
    });
}
