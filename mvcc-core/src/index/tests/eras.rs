//! Eras that pass in the middle of an operation, and readers that are stuck in one.

use std::cell::Cell;
use std::ops::{Bound, ControlFlow};
use std::rc::Rc;
use std::sync::{Arc, Barrier};
use std::thread;

use super::hostile::{Hostile, set_hook};
use super::rig::{Item, Key, Random, Reader, Subject, table};
use crate::index::{Claimed, Direction, Index, Tree};

const KEYS: u64 = 60;

/// Runs `check` on a tree of inline keys, a tree of boxed ones, and tables with good and poor hashes.
macro_rules! on_each_index {
    ($check:ident) => {
        $check(Tree::new(), ());
        $check(Tree::new(), String::new());
        $check(table(u64::MAX), ());
        $check(table(3), ());
    };
}

/// Replaces every entry of the keys below [`KEYS`], and with them most nodes, and frees what it can.
fn renew<T: Key>(index: &impl Subject<Hostile<T>>, token: &T, reader: &Reader) -> usize {
    for number in 0..KEYS {
        index.put(Hostile(number, token.clone()), false, &reader.enter());
    }
    reader.collect()
}

/// What is born in the first round lies beyond the reservation, so the second frees it. A search that
/// went on, or merely reserved more, would be left with it.
#[test]
fn what_an_operation_hands_out_outlasts_the_eras_that_pass_meanwhile() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let (index, collector) = (Rc::new(index), Arc::default());
        let (reader, other) = (Reader::of(&collector), Rc::new(Reader::of(&collector)));
        let mut random = Random(3);
        for step in 0..400 {
            renew(&*index, &token, &other);
            let (number, mut calls) = (random.below(KEYS), 0);
            let moments = [random.below(4), random.below(12), random.below(12)];
            let shared = (index.clone(), token.clone(), other.clone());
            set_hook(Some(Box::new(move || {
                if moments.contains(&calls) {
                    renew(&*shared.0, &shared.1, &shared.2);
                }
                calls += 1;
                None
            })));
            let (key, guard) = (Hostile(number, token.clone()), &reader.enter());
            let item = match step % 3 {
                0 => index.find(&key, guard).unwrap(),
                _ => match index.claim(key, |_| step % 3 == 1, Item::new, Item::free, guard) {
                    Claimed::Found(item) | Claimed::Inserted(item) => item,
                },
            };
            set_hook(None);
            renew(&*index, &token, &other);
            // An inner guard must not give up what the outer one has.
            drop(reader.enter());
            other.collect();
            assert_eq!(item.key_under(guard).0, number);
        }
        Rc::into_inner(index).unwrap().finish();
    }
    on_each_index!(check);
}

#[test]
fn an_entry_made_in_a_later_era_is_reserved_before_it_is_linked() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let collector = Arc::default();
        let (reader, other) = (Reader::of(&collector), Reader::of(&collector));
        let (elsewhere, guard) = (Tree::new(), &reader.enter());
        let make = |key| {
            renew(&elsewhere, &token, &other);
            Item::new(key)
        };
        index.put(Hostile(KEYS, token.clone()), true, guard);
        let key = Hostile(5, token.clone());
        let Claimed::Inserted(item) = index.claim(key, |_| true, make, Item::free, guard) else {
            panic!("the key was absent");
        };
        renew(&index, &token, &other);
        assert_eq!(item.key_under(guard).0, 5);
        assert_eq!(index.finish(), elsewhere.finish() + 1);
    }
    on_each_index!(check);
}

#[test]
fn a_walk_that_restarts_meets_each_key_once() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let collector = Arc::default();
        let (reader, other) = (Reader::of(&collector), Reader::of(&collector));
        renew(&index, &token, &other);
        let (guard, mut items) = (&reader.enter(), Vec::new());
        index.all(guard, |item| {
            items.push(item);
            renew(&index, &token, &other);
        });
        let mut numbers = Vec::from_iter(items.iter().map(|item| item.key_under(guard).0));
        numbers.sort();
        assert_eq!(numbers, Vec::from_iter(0..KEYS));
        index.finish();
    }
    on_each_index!(check);
}

#[test]
fn operations_end_although_every_comparison_lies_and_ends_an_era() {
    let (tree, reader, mut lies) = (Tree::new(), Reader::new(), Random(4));
    renew(&tree, &(), &reader);
    let (ticker, ticking, calls) = (Rc::new(Tree::new()), Reader::new(), Rc::new(Cell::new(0)));
    let shared = (ticker.clone(), calls.clone());
    set_hook(Some(Box::new(move || {
        shared.0.put(0, false, &ticking.enter());
        shared.1.set(shared.1.get() + 1);
        assert!(shared.1.get() < 100_000, "it restarts for ever");
        Some(lies.below(KEYS))
    })));
    let key = Hostile(30, ());
    for direction in [Direction::Forward, Direction::Backward] {
        let (lower, upper) = (Bound::Included(&key), Bound::Unbounded);
        tree.walk(lower, upper, direction, &reader.enter(), |_, _| {
            ControlFlow::Continue(())
        });
        tree.take(&key, &reader.enter());
        tree.put(Hostile(30, ()), false, &reader.enter());
    }
    set_hook(None);
    tree.finish();
    Rc::into_inner(ticker).unwrap().finish();
}

#[test]
fn a_stuck_comparison_keeps_only_what_lived_when_it_began() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let (collector, barrier) = (Arc::default(), Arc::new(Barrier::new(2)));
        let writer = Reader::of(&collector);
        renew(&index, &token, &writer);
        let kept = thread::scope(|scope| {
            scope.spawn(|| {
                let mut barrier = Some(barrier.clone());
                set_hook(Some(Box::new(move || {
                    if let Some(barrier) = barrier.take() {
                        barrier.wait();
                        barrier.wait();
                    }
                    None
                })));
                let key = Hostile(7, token.clone());
                assert!(index.find(&key, &Reader::of(&collector).enter()).is_some());
            });
            barrier.wait();
            let kept = Vec::from_iter((0..100).map(|_| renew(&index, &token, &writer)));
            barrier.wait();
            kept
        });
        let keys = KEYS as usize;
        assert!((keys..4 * keys).contains(&kept[99]), "{kept:?}");
        assert_eq!(writer.collect(), 0);
        index.finish();
    }
    on_each_index!(check);
}

#[test]
fn a_census_skips_only_a_reservation_that_its_own_thread_has_left() {
    let (tree, collector) = (Tree::new(), Arc::default());
    let (mut idle, writer) = (Reader::of(&collector), Reader::of(&collector));
    renew(&tree, &(), &writer);
    drop(idle.enter());
    assert_eq!(renew(&tree, &(), &writer), 0);

    // The slot moves within one era, unless another test ends it.
    drop(idle.enter());
    let moved = &mut idle;
    thread::scope(|scope| scope.spawn(move || drop(moved.enter())).join().unwrap());
    assert!(renew(&tree, &(), &writer) >= KEYS as usize);
    drop(idle.enter());
    assert_eq!(writer.collect(), 0);
    tree.finish();
}
