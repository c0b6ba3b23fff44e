//! Panics after a commit, and panics that meet other panics.

use std::sync::{Arc, Mutex, mpsc};

use mvcc_core::{MvHashMap, MvObject, MvQueue, reclaim};
use mvcc_tests::fault::{Injected, caught, inject};
use mvcc_tests::{Tracked, alone};

use crate::support::{commit, without_leaks};

#[test]
fn when_actions_panic_the_commit_stands_the_rest_run_and_then_the_caller_gets_one_panic() {
    alone(|| {
        let (count, (sender, ran)) = (MvObject::new(0), mpsc::channel());
        let outcome = caught(|| {
            commit(|tx| {
                tx.write(&count, 1);
                for number in 0..4 {
                    let sender = sender.clone();
                    tx.after_commit(move || {
                        sender.send(number).unwrap();
                        if number % 2 == 0 {
                            inject();
                        }
                    });
                }
            })
        });
        assert_eq!((outcome, count.load()), (Err(Injected), 1));
        assert_eq!(ran.try_iter().collect::<Vec<_>>(), [0, 1, 2, 3]);
    });
}

#[test]
fn a_watcher_that_panics_goes_on_being_told_and_so_do_the_others() {
    alone(|| {
        let (count, told) = (MvObject::new(0), Arc::new(Mutex::new(Vec::new())));
        let _watches = [true, false].map(|panics| {
            let told = Arc::clone(&told);
            count.watch(move |_, new| {
                told.lock().unwrap().push(*new.unwrap());
                if panics {
                    inject();
                }
            })
        });
        for value in 1..=2 {
            assert_eq!(
                caught(|| commit(|tx| tx.write(&count, value))),
                Err(Injected)
            );
        }
        assert_eq!(*told.lock().unwrap(), [1, 1, 2, 2]);
    });
}

/// Its `Drop` always panics, also while the thread is unwinding.
#[derive(Clone)]
struct Bomb {
    _tracked: Tracked<()>,
}

impl Drop for Bomb {
    fn drop(&mut self) {
        inject();
    }
}

#[test]
fn values_and_actions_that_panic_while_a_panic_rolls_them_back_do_not_abort_the_process() {
    without_leaks(|tracker| {
        let bomb = || Bomb {
            _tracked: tracker.track(()),
        };
        let (object, map, queue) = (MvObject::new(bomb()), MvHashMap::new(), MvQueue::new());
        let count = MvObject::new(0);
        for in_commit in [false, true] {
            let outcome = caught(|| {
                commit(|tx| {
                    tx.write(&object, bomb());
                    map.insert(tx, 1, bomb());
                    queue.push_back(tx, bomb());
                    let (for_update, for_action) = (bomb(), bomb());
                    tx.commute(&object, move |_| _ = &for_update);
                    tx.after_commit(move || drop(for_action));
                    tx.after_rollback(|| inject());
                    tx.commute(&count, |_| inject());
                    if !in_commit {
                        inject();
                    }
                })
            });
            assert_eq!(outcome, Err(Injected));
            reclaim();
            assert_eq!(tracker.live(), 1);
        }
    });
}

#[test]
fn values_whose_drop_always_panics_fail_no_commit_and_are_each_dropped_once() {
    without_leaks(|tracker| {
        let bomb = || Bomb {
            _tracked: tracker.track(()),
        };
        let (object, map) = (MvObject::new(bomb()), MvHashMap::new());
        for key in 0..2000 {
            commit(|tx| {
                tx.write(&object, bomb());
                map.insert(tx, key, bomb());
                map.remove(tx, &(key - 1));
            });
        }
        reclaim();
        assert_eq!(tracker.live(), 2);
    });
}

#[test]
fn a_transaction_runs_while_its_thread_is_unwinding() {
    struct Cleanup<'a>(&'a MvObject<u32>);

    impl Drop for Cleanup<'_> {
        fn drop(&mut self) {
            commit(|tx| *tx.modify(self.0) += 1);
        }
    }

    alone(|| {
        let count = MvObject::new(0);
        let outcome = caught(|| {
            let _cleanup = Cleanup(&count);
            commit(|tx| tx.commute(&count, |_| inject()));
        });
        assert_eq!((outcome, count.load()), (Err(Injected), 1));
    });
}
