//! A commit against a waiter that is going to sleep. Loom reports a lost wake-up as a deadlock.
//!
//! Each gives how often the waiter's body ran.

use std::sync::Arc;

use super::values::{commit, write};
use crate::checker::{make_rare_statics, preemptions, race};
use crate::waiting::Listener;
use crate::{MvObject, MvOrderedMap, MvQueue, Txn, wait_for};

fn wait_until(ready: impl Fn(&Txn) -> bool) -> u32 {
    let mut runs = 0;
    let body = |tx: &mut Txn| {
        runs += 1;
        ready(tx).then_some(runs)
    };
    wait_for(body).expect("it has read something, and has no limits")
}

pub fn a_write_wakes_a_waiter() {
    preemptions(2).check([1, 2], || {
        make_rare_statics();
        let x = MvObject::new(0_u64);
        race(|| wait_until(|tx| *tx.read(&x) == 1), || write(&x, 1)).0
    });
}

pub fn an_insert_wakes_a_waiter_for_its_key() {
    preemptions(2).check([1, 2], || {
        make_rare_statics();
        let map = MvOrderedMap::<u64, u64>::from_iter([(0, 0)]);
        let mut tx = Txn::begin();
        map.insert(&mut tx, 1, 1);
        race(|| wait_until(|tx| map.contains_key(tx, &1)), || tx.commit()).0
    });
}

pub fn a_push_wakes_a_waiter_for_an_item() {
    preemptions(2).check([1, 2], || {
        make_rare_statics();
        let queue = MvQueue::<u64>::new();
        let push = || commit(|tx| queue.push_back(tx, 1));
        race(|| wait_until(|tx| queue.front(tx).is_some()), push).0
    });
}

/// An earlier waiter has left the map's flag raised, so the commit may be lowering it.
pub fn an_insert_wakes_a_waiter_for_its_range() {
    preemptions(2).check([1, 2], || {
        make_rare_statics();
        let map = MvOrderedMap::<u64, u64>::from_iter([(0, 0)]);
        let is_filled = |tx: &Txn| map.range(tx, 1..5).next().is_some();
        let mut earlier = Txn::begin();
        assert!(!is_filled(&earlier));
        drop(earlier.subscribe(Listener::Sleeper(Arc::default()), false));
        drop(earlier);
        let mut tx = Txn::begin();
        map.insert(&mut tx, 3, 1);
        race(|| wait_until(is_filled), || tx.commit()).0
    });
}
