//! Many threads at once.

use std::ops::{Bound, ControlFlow};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering::Relaxed};
use std::thread;

use super::rig::{Item, Key, Random, Reader, Subject, scaled, table, text};
use crate::index::{Direction, Guard, Index, Tree};

const WRITERS: usize = 4;

/// Writers fight over `range` keys, in waves that fill and empty the index, and leave every 16th
/// alone. A reader must see each of those once in every walk, and no key twice.
fn churn<K: Key, S: Subject<K>>(
    index: S,
    key: fn(u64) -> K,
    range: u64,
    walk: impl Fn(&S, &Guard<'_>) -> Vec<K> + Sync,
) {
    let (collector, writing) = (Arc::default(), AtomicUsize::new(WRITERS));
    let lasting = Vec::from_iter((15..range).step_by(16).map(key));
    for key in &lasting {
        index.put(key.clone(), true, &Reader::of(&collector).enter());
    }
    let balances = Vec::from_iter((0..range).map(|n| AtomicI64::new(i64::from(n % 16 == 15))));
    let write = |seed: usize| {
        let (reader, mut random) = (Reader::of(&collector), Random(seed as u64));
        for step in 0..scaled(40_000) {
            let (number, guard) = (random.below(range), &reader.enter());
            let change = if number % 16 == 15 {
                assert_eq!(index.put(key(number), false, guard), Some(true));
                0
            } else if step / (range * 2) % 2 == 0 {
                i64::from(index.put(key(number), true, guard).is_some())
            } else {
                -i64::from(index.take(&key(number), guard))
            };
            balances[number as usize].fetch_add(change, Relaxed);
        }
    };
    thread::scope(|scope| {
        for seed in 0..WRITERS {
            let (write, writing) = (&write, &writing);
            scope.spawn(move || {
                let outcome = thread::scope(|scope| scope.spawn(|| write(seed)).join());
                writing.fetch_sub(1, Relaxed);
                outcome.unwrap();
            });
        }
        let reader = Reader::of(&collector);
        while writing.load(Relaxed) > 0 {
            let seen = walk(&index, &reader.enter());
            assert!(seen.is_sorted_by(|a, b| a < b));
            for key in &lasting {
                assert!(seen.binary_search(key).is_ok());
                assert!(index.find(key, &reader.enter()).is_some());
            }
        }
    });
    let mut total = 0;
    for (number, balance) in (0..).zip(balances) {
        let present = (index.find(&key(number), &Reader::of(&collector).enter())).is_some();
        assert_eq!(balance.into_inner(), i64::from(present), "key {number}");
        total += usize::from(present);
    }
    assert_eq!(index.finish(), total);
}

fn backward<K: Key>(tree: &Tree<Item<K>>, guard: &Guard<'_>) -> Vec<K> {
    let (open, mut keys) = (Bound::<&K>::Unbounded, Vec::new());
    tree.walk(open, open, Direction::Backward, guard, |_, item| {
        keys.push(item.key_under(guard).clone());
        ControlFlow::Continue(())
    });
    keys.reverse();
    keys
}

#[test]
fn tree_keeps_its_promises_under_churn() {
    for range in [6, 64, 500] {
        churn(Tree::new(), |number| number, range, Subject::keys);
        churn(Tree::new(), text, range, backward);
    }
}

#[test]
fn table_keeps_its_promises_under_churn() {
    for range in [6, 64, 500] {
        churn(table(u64::MAX), text, range, Subject::keys);
    }
    churn(table(3), |number| number, 100, Subject::keys);
}

#[test]
fn interleaved_queues_lose_nothing() {
    fn check(index: impl Subject<u64>) {
        let (collector, length) = (Arc::default(), 50);
        thread::scope(|scope| {
            for queue in 0..WRITERS as u64 {
                let (index, collector) = (&index, &collector);
                scope.spawn(move || {
                    let (reader, first) = (Reader::of(collector), queue << 32);
                    for key in first..first + 20_000 {
                        assert_eq!(index.put(key, true, &reader.enter()), Some(false));
                        assert!(
                            key < first + length || index.take(&(key - length), &reader.enter())
                        );
                    }
                });
            }
        });
        assert_eq!(index.finish(), WRITERS * length as usize);
    }
    check(Tree::new());
    check(table(u64::MAX));
}

/// The races that matter to a walk, staged from its own visitor: keys that it has passed leave, so
/// that their nodes die, and come back in nodes that lie ahead.
#[test]
fn a_walk_does_not_meet_a_key_again_that_left_and_came_back() {
    fn check<S: Subject<u64>>(index: S, width: u64) {
        let reader = Reader::new();
        let guard = &reader.enter();
        assert!((0..120).all(|key| index.put(key, true, guard).is_some()));
        let mut seen = Vec::new();
        index.all(guard, |item| {
            seen.push(*item.key_under(guard));
            if seen.len() as u64 % width == 0 {
                reader.collect();
                assert!(seen.iter().all(|key| index.take(key, guard)));
                assert!(
                    seen.iter()
                        .all(|&key| index.put(key, true, guard).is_some())
                );
            }
        });
        if !S::ORDERED {
            seen.sort();
        }
        assert_eq!(seen, Vec::from_iter(0..120));
        index.finish();
    }
    for width in 1..=12 {
        check(Tree::new(), width);
        check(table(u64::MAX), width);
    }
}
