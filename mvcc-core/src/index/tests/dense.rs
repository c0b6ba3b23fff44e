//! The index for dense numbers.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

use super::rig::{ITEMS, Item, Random, Reader};
use crate::index::{Dense, Find};
use crate::tuning::BLOCK_SLOTS;

type Numbers = Dense<Item<u64>>;

const BLOCK: u64 = BLOCK_SLOTS as u64;

fn insert(index: &Numbers, number: u64, reader: &Reader) {
    index.insert(Item::new(number), &reader.enter());
}

fn contains(index: &Numbers, number: u64, reader: &Reader) -> bool {
    let guard = reader.enter();
    let found = index.find(&number, &guard);
    (found.inspect(|item| assert_eq!(*item.key_under(&guard), number))).is_some()
}

fn remove(index: &Numbers, number: u64, reader: &Reader) {
    let guard = reader.enter();
    let item = index.find(&number, &guard).expect("a number was lost");
    index.remove(item, &guard);
}

fn take_any(numbers: &mut Vec<u64>, random: &mut Random) -> u64 {
    numbers.swap_remove(random.below(numbers.len() as u64) as usize)
}

#[test]
fn numbers_come_and_go_in_any_order() {
    const END: u64 = 40 * BLOCK;
    for seed in 0..20 {
        let (index, reader, mut random) = (Numbers::new(), Reader::new(), Random(seed));
        let (mut to_come, mut present) = (Vec::from_iter(0..END), Vec::new());
        while !(to_come.is_empty() && present.is_empty()) {
            if present.is_empty() || (!to_come.is_empty() && random.below(3) > 0) {
                let number = take_any(&mut to_come, &mut random);
                insert(&index, number, &reader);
                present.push(number);
            } else {
                remove(&index, take_any(&mut present, &mut random), &reader);
            }
            let found = (0..END + BLOCK).filter(|&number| contains(&index, number, &reader));
            let expected = BTreeSet::from_iter(present.iter().copied());
            assert!(found.eq(expected), "seed {seed}");
        }
        assert_eq!((reader.collect(), ITEMS.get()), (0, 0), "seed {seed}");
        assert_eq!(index.block_count(&reader.enter()), 0, "seed {seed}");
    }
}

#[test]
fn an_entry_that_stays_keeps_only_its_own_block() {
    let (index, reader) = (Numbers::new(), Reader::new());
    let stays = [1, 50 * BLOCK];
    for number in 0..100 * BLOCK {
        insert(&index, number, &reader);
        if !stays.contains(&number) {
            remove(&index, number, &reader);
        }
    }
    assert_eq!(index.block_count(&reader.enter()), stays.len());
    assert!(stays.iter().all(|&old| contains(&index, old, &reader)));
}

#[test]
fn dropping_it_releases_the_entries_that_are_left() {
    let (index, reader) = (Numbers::new(), Reader::new());
    (0..5 * BLOCK + 1).for_each(|number| insert(&index, number, &reader));
    (0..BLOCK + 1).for_each(|number| remove(&index, number, &reader));
    assert_eq!((reader.collect(), ITEMS.get()), (0, 4 * BLOCK as isize));
    drop(index);
    assert_eq!(ITEMS.get(), 0);
}

/// Each thread removes its own numbers a few steps later, and looks at those of the others.
#[test]
fn threads_that_share_blocks_lose_no_number_and_leave_no_block() {
    const THREADS: usize = 4;
    const STEPS: u64 = 10_000 * BLOCK;
    let (index, collector, next) = (Numbers::new(), Arc::default(), AtomicU64::new(0));
    let work = |seed: usize| {
        let (reader, mut random) = (Reader::of(&collector), Random(seed as u64));
        let mut own = Vec::new();
        for _ in 0..STEPS {
            let number = next.fetch_add(1, Relaxed);
            insert(&index, number, &reader);
            own.push(number);
            contains(&index, number.saturating_sub(random.below(8)), &reader);
            if own.len() > 3 {
                remove(&index, take_any(&mut own, &mut random), &reader);
            }
        }
        (own.into_iter()).for_each(|number| remove(&index, number, &reader));
    };
    thread::scope(|scope| {
        for seed in 0..THREADS {
            scope.spawn(move || work(seed));
        }
    });
    assert_eq!(index.block_count(&Reader::of(&collector).enter()), 0);
}
