//! A call honours its timeout while another's commit is stuck in a validator.

use std::cell::Cell;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, Isolation, MvObject, MvOrderedMap, MvQueue, MvVec, Options, Txn};
use mvcc_tests::{Kind, alone};

use crate::keyed::each_keyed;
use crate::stuck::{stuck_validator, while_stuck};
use crate::support::{PATIENCE, at_each_level, commit};

const TIMEOUT: Duration = Duration::from_millis(20);

/// Runs `call` until it uses the pause that it is given, and lets a commit of `earlier` get stuck. The rest of
/// the call must then end.
fn outcome_beside_stuck<R: Send>(
    earlier: impl Fn(&mut Txn) + Sync,
    call: impl FnOnce(&dyn Fn()) -> R + Send,
) -> R {
    let guarded = MvObject::new(0);
    guarded.set_validator(stuck_validator).unwrap();
    let ((), outcome) = thread::scope(|scope| {
        let ((ran, has_run), (go, may_go)) = (mpsc::channel(), mpsc::channel());
        let (end, has_ended) = mpsc::channel();
        scope.spawn(move || {
            let pause = Cell::new(Some((ran, may_go)));
            _ = end.send(call(&|| {
                if let Some((ran, may_go)) = pause.take() {
                    ran.send(()).unwrap();
                    may_go.recv().unwrap()
                }
            }));
        });
        has_run.recv().unwrap();
        let stuck = || commit(|tx| (earlier(tx), tx.write(&guarded, 1)).1);
        while_stuck(stuck, || {
            go.send(()).unwrap();
            has_ended.recv_timeout(PATIENCE)
        })
    });
    outcome.expect("the call ends before the validator does")
}

/// Runs `body`, lets a commit of `earlier` get stuck, and only then commits. That must end, whether by
/// going past or by giving up. The body comes first because a timeout does not interrupt a read.
fn assert_commit_ends(
    options: Options,
    earlier: impl Fn(&mut Txn) + Sync,
    body: impl Fn(&mut Txn) + Sync,
) {
    let (options, marker) = (
        options.timeout(TIMEOUT).max_attempts(1),
        MvObject::new(false),
    );
    let outcome = outcome_beside_stuck(earlier, |pause| {
        options.atomically(|tx| {
            body(tx);
            tx.write(&marker, true);
            pause();
        })
    });
    assert!(
        matches!(outcome, Ok(()) | Err(Error::TimedOut | Error::AttemptLimit)),
        "{outcome:?}"
    );
    assert_eq!(marker.load(), outcome.is_ok(), "after {outcome:?}");
}

#[test]
fn an_update_does_not_outwait_its_timeout() {
    alone(|| {
        Kind::each(|kind| {
            at_each_level(|options| {
                let store = kind.store(&[0]);
                let update = |tx: &mut Txn| store.commute(tx, 0, |number| number + 1);
                assert_commit_ends(options, |tx| store.write(tx, 0, 10), update);
            });
        });
    });
}

#[test]
fn a_write_does_not_outwait_its_timeout() {
    alone(|| {
        Kind::each(|kind| {
            at_each_level(|options| {
                let store = kind.store(&[0]);
                assert_commit_ends(
                    options,
                    |tx| store.write(tx, 0, 1),
                    |tx| store.write(tx, 0, 2),
                );
            });
        });
    });
}

#[test]
fn an_insert_does_not_outwait_its_timeout() {
    alone(|| {
        each_keyed(|make| {
            at_each_level(|options| {
                // The same key, and another that shares only the count.
                for key in [1, 2] {
                    let keys = make(vec![]);
                    let options = options.clone();
                    assert_commit_ends(options, |tx| keys.insert(tx, 1), |tx| keys.insert(tx, key));
                }
            });
        });
    });
}

#[test]
fn a_push_does_not_outwait_its_timeout() {
    alone(|| {
        at_each_level(|options| {
            let (queue, vector) = (MvQueue::new(), MvVec::new());
            let (to_queue, to_vector) = (
                |tx: &mut Txn| queue.push_back(tx, 1),
                |tx: &mut Txn| vector.push(tx, 1),
            );
            assert_commit_ends(options.clone(), to_queue, to_queue);
            assert_commit_ends(options, to_vector, to_vector);
        });
    });
}

#[test]
fn a_pop_does_not_outwait_its_timeout() {
    alone(|| {
        at_each_level(|options| {
            let queue = MvQueue::from_iter([1, 2]);
            let pop = |tx: &mut Txn| assert!(queue.pop_front(tx).is_some());
            assert_commit_ends(options, pop, pop);
        });
    });
}

#[test]
fn validating_a_read_does_not_outwait_the_timeout() {
    alone(|| {
        Kind::each(|kind| {
            let store = kind.store(&[0]);
            let write = |tx: &mut Txn| store.write(tx, 0, 1);
            assert_commit_ends(Options::new(), write, |tx| _ = store.read(tx, 0));
            let weak = Options::new().isolation(Isolation::ReadCommitted);
            assert_commit_ends(weak, write, |tx| _ = store.ensure(tx, 0));
        });
    });
}

#[test]
fn validating_an_absent_key_a_length_or_a_scan_does_not_outwait_the_timeout() {
    alone(|| {
        each_keyed(|make| {
            for question in 0..3 {
                let keys = make(vec![1]);
                let ask = |tx: &mut Txn| match question {
                    0 => assert!(!keys.contains(tx, &2)),
                    1 => assert_eq!(keys.len(tx), 1),
                    _ => assert_eq!(keys.scan(tx, usize::MAX), 1),
                };
                assert_commit_ends(Options::new(), |tx| keys.insert(tx, 2), ask);
            }
        });
    });
}

#[test]
fn validating_a_range_does_not_outwait_the_timeout() {
    alone(|| {
        let map = MvOrderedMap::from_iter([(1, 0), (9, 0)]);
        let scan = |tx: &mut Txn| assert_eq!(map.range(tx, 2..8).count(), 0);
        assert_commit_ends(Options::new(), |tx| map.insert(tx, 5, 0), scan);
    });
}

type Access<'a> = &'a (dyn Fn(&mut Txn) + Sync);

/// Gives `test` a write and a read that it would change, for each way of recording a read.
fn each_write_and_read(test: impl Fn(Access<'_>, Access<'_>)) {
    Kind::each(|kind| {
        let store = kind.store(&[0]);
        let write = |tx: &mut Txn| store.write(tx, 0, 1);
        test(&write, &|tx| _ = store.read(tx, 0));
    });
    let object = MvObject::new(0);
    test(&|tx| tx.write(&object, 1), &|tx| *tx.modify(&object) += 1);
    each_keyed(|make| {
        for question in 0..3 {
            let keys = make(vec![1]);
            test(&|tx| keys.insert(tx, 2), &|tx| match question {
                0 => assert!(!keys.contains(tx, &2)),
                1 => assert_eq!(keys.len(tx), 1),
                _ => assert_eq!(keys.scan(tx, usize::MAX), 1),
            });
        }
    });
    let queue = MvQueue::new();
    test(&|tx| queue.push_back(tx, 1), &|tx| {
        assert_eq!(queue.pop_front(tx), None)
    });
}

#[test]
fn going_to_sleep_does_not_outwait_the_timeout() {
    alone(|| {
        at_each_level(|options| {
            let options = options.timeout(TIMEOUT);
            each_write_and_read(|write, read| {
                let outcome = outcome_beside_stuck(write, |pause| {
                    options.wait_for(|tx| {
                        read(tx);
                        pause();
                        None::<()>
                    })
                });
                assert_eq!(outcome, Err(Error::TimedOut));
            });
        });
    });
}

#[test]
fn the_end_of_a_block_does_not_wait_for_a_commit_that_its_snapshot_lacks() {
    alone(|| {
        let marker = MvObject::new(0);
        for is_read_by_parent in [false, true] {
            each_write_and_read(|write, read| {
                let outcome = outcome_beside_stuck(write, |pause| {
                    let mut tx = Txn::begin();
                    if is_read_by_parent {
                        read(&mut tx);
                    }
                    tx.nested(|tx| {
                        if is_read_by_parent {
                            // A stale read, so that the parent's are checked.
                            tx.read(&marker);
                            commit(|rival| rival.write(&marker, 1));
                        } else {
                            read(tx);
                        }
                        pause();
                        Ok::<(), ()>(())
                    })
                });
                assert_eq!(outcome, Ok(()));
            });
        }
    });
}
