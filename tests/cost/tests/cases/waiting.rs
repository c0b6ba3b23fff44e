//! A commit pays only for the waiters that it concerns.

use mvcc_cost::key::{FixedState, Key};
use mvcc_cost::meter::cost;
use mvcc_cost::task::Task;
use mvcc_cost::{MvHashMap, MvObject, Options, atomically};

use crate::support::{assert_about_linear, assert_unaffected_by};

type Replies = MvHashMap<Key, usize, FixedState>;

fn waiters(replies: &Replies, count: usize) -> Vec<Task<'_>> {
    let wait = |id| {
        Task::start(Options::new(), move |tx| {
            replies.get(tx, &Key(id)).map(drop)
        })
    };
    let waiters: Vec<_> = (0..count).map(wait).collect();
    assert!(!waiters.iter().any(Task::is_finished));
    waiters
}

fn finish(waiter: &mut Task<'_>) {
    waiter.run();
    assert!(waiter.is_finished());
}

#[test]
fn waiters_on_distinct_absent_keys_are_linear() {
    assert_about_linear(100, &|n| {
        let replies = Replies::default();
        let mut waiters = waiters(&replies, n);
        cost(|| {
            for (id, waiter) in waiters.iter_mut().enumerate() {
                atomically(|tx| replies.insert(tx, Key(id), id)).unwrap();
                finish(waiter);
            }
        })
    });
}

#[test]
fn inserts_cost_the_same_beside_many_waiters_on_other_absent_keys() {
    assert_unaffected_by(10_000, &|count| {
        let replies = Replies::default();
        let _waiters = waiters(&replies, count);
        let insert = |id| atomically(|tx| replies.insert(tx, Key(id), id)).unwrap();
        cost(|| (count..count + 1000).for_each(insert))
    });
}

#[test]
fn waking_many_sleepers_on_one_object_is_linear() {
    assert_about_linear(200, &|n| {
        let go = MvObject::new(false);
        let sleep = |_| Task::start(Options::new(), |tx| tx.read(&go).then_some(()));
        let mut sleepers: Vec<_> = (0..n).map(sleep).collect();
        assert!(!sleepers.iter().any(Task::is_finished));
        cost(|| {
            atomically(|tx| tx.write(&go, true)).unwrap();
            sleepers.iter_mut().for_each(finish);
        })
    });
}
