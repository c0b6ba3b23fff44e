//! A commit honours its timeout while an earlier one is stuck in a validator.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, Isolation, MvObject, MvOrderedMap, MvQueue, MvVec, Options, Txn};
use mvcc_tests::{Kind, alone};

use crate::keyed::each_keyed;
use crate::stuck::{stuck_validator, while_stuck};
use crate::support::{PATIENCE, at_each_level, commit};

/// Runs `body`, lets a commit of `earlier` get stuck, and only then commits. That must end, whether by
/// going past or by giving up. The body comes first because a timeout does not interrupt a read.
fn assert_commit_ends(
    options: Options,
    earlier: impl Fn(&mut Txn) + Sync,
    body: impl Fn(&mut Txn) + Sync,
) {
    let (guarded, marker) = (MvObject::new(0), MvObject::new(false));
    guarded.set_validator(stuck_validator).unwrap();
    let options = options.timeout(Duration::from_millis(20)).max_attempts(1);
    let (body, marker) = (&body, &marker);
    let ((), outcome) = thread::scope(|scope| {
        let ((ran, has_run), (go, may_go)) = (mpsc::channel(), mpsc::channel());
        let (end, has_ended) = mpsc::channel();
        scope.spawn(move || {
            _ = end.send(options.atomically(|tx| {
                body(tx);
                tx.write(marker, true);
                ran.send(()).unwrap();
                may_go.recv().unwrap()
            }));
        });
        has_run.recv().unwrap();
        let stuck = || commit(|tx| (earlier(tx), tx.write(&guarded, 1)).1);
        while_stuck(stuck, || {
            go.send(()).unwrap();
            has_ended.recv_timeout(PATIENCE)
        })
    });
    let outcome = outcome.expect("the commit ends before the validator does");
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
