//! When values are dropped, and that a great many at once need no stack.

use std::sync::Barrier;
use std::thread;

use mvcc_core::{MvHashMap, MvObject, MvQueue, Snapshot, Txn, read_only, reclaim};
use mvcc_tests::{Rng, Tracked, in_threads, scaled};

use crate::support::{beside, commit, elsewhere, without_leaks};

fn on_a_small_stack(work: impl FnOnce() + Send) {
    let small = thread::Builder::new().stack_size(256 * 1024);
    thread::scope(|scope| small.spawn_scoped(scope, work).unwrap().join().unwrap());
}

#[test]
fn a_reader_finds_its_version_however_reclamation_races_with_its_start() {
    without_leaks(|tracker| {
        let pair = [0, 1].map(|_| MvObject::new(tracker.track(0_u64)));
        let replace = |rng: &mut Rng| {
            commit(|tx| pair.iter().for_each(|object| **tx.modify(object) += 1));
            if rng.one_in(2) {
                reclaim();
            }
        };
        let both = |tx: &Txn| {
            assert_eq!(**tx.read(&pair[0]), **tx.read(&pair[1]));
            **tx.read(&pair[0])
        };
        beside(2, replace, |_| {
            in_threads(3, |number| {
                let mut last = 0;
                for _ in 0..scaled(50_000) {
                    let seen = match number {
                        0 => read_only(both),
                        1 => both(&Txn::begin()),
                        _ => Snapshot::now().view(both),
                    };
                    assert!(seen >= last);
                    last = seen;
                }
            })
        });
    });
}

#[test]
fn reclaim_drops_what_an_idle_or_ended_thread_replaced() {
    without_leaks(|tracker| {
        let (object, map) = (MvObject::new(tracker.track(0)), MvHashMap::new());
        let overwrite = || {
            for round in 0..10 {
                commit(|tx| {
                    tx.write(&object, tracker.track(round));
                    map.clear(tx);
                    map.insert(tx, tracker.track(round), tracker.track(round));
                });
            }
        };
        elsewhere(overwrite);
        reclaim();
        assert_eq!(tracker.live(), 3);

        let meeting = Barrier::new(2);
        let live = in_threads(2, |number| {
            if number == 0 {
                overwrite();
            }
            meeting.wait();
            if number == 1 {
                reclaim();
            }
            meeting.wait();
            tracker.live()
        });
        assert_eq!(live, [3, 3]);
    });
}

#[test]
fn what_ended_threads_and_snapshots_kept_goes_in_the_course_of_other_work() {
    without_leaks(|tracker| {
        let objects: Vec<_> = (0..1000).map(|_| MvObject::new(tracker.track(0))).collect();
        let (snapshot, other) = (Snapshot::now(), MvObject::new(0));
        let all_inside = Barrier::new(4);
        in_threads(4, |number| {
            commit(|tx| {
                objects[number * 250..][..250]
                    .iter()
                    .for_each(|object| tx.write(object, tracker.track(1)));
                all_inside.wait();
            })
        });
        assert_eq!(tracker.live(), 2000);
        drop(snapshot);
        (0..50_000).for_each(|_| commit(|tx| *tx.modify(&other) += 1));
        assert_eq!(tracker.live(), 1000);
    });
}

#[test]
fn a_snapshot_that_outlived_many_commits_has_one_value_to_release() {
    without_leaks(|tracker| {
        on_a_small_stack(|| {
            let (object, snapshot) = (MvObject::new(tracker.track(0)), Snapshot::now());
            (0..scaled(300_000)).for_each(|_| commit(|tx| **tx.modify(&object) += 1));
            reclaim();
            assert_eq!(
                (tracker.live(), snapshot.view(|tx| **tx.read(&object))),
                (2, 0)
            );
            drop(snapshot);
            reclaim();
            assert_eq!(tracker.live(), 1);
        });
    });
}

#[allow(dead_code, reason = "the fields are there to be dropped")]
enum Link {
    End(Tracked<()>),
    Object(MvObject<Link>),
    Map(MvHashMap<u8, Link>),
    Queue(MvQueue<Link>),
}

#[test]
fn a_list_of_a_million_objects_is_dropped_on_a_small_stack() {
    without_leaks(|tracker| {
        let list = || {
            (0..scaled(1_000_000)).fold(Link::End(tracker.track(())), |next, _| {
                Link::Object(MvObject::new(next))
            })
        };
        on_a_small_stack(|| {
            drop(list());
            assert_eq!(tracker.live(), 0);
            let head = MvObject::new(list());
            commit(|tx| tx.delete(&head));
            reclaim();
            assert_eq!(tracker.live(), 0);
        });
    });
}

#[test]
fn a_long_list_of_collections_is_dropped_on_a_small_stack() {
    without_leaks(|tracker| {
        let wrap = |next, depth: usize| match depth % 2 {
            0 => Link::Map(MvHashMap::from_iter([(0, next)])),
            _ => Link::Queue(MvQueue::from_iter([next])),
        };
        on_a_small_stack(|| drop((0..scaled(20_000)).fold(Link::End(tracker.track(())), wrap)));
    });
}
