//! One thread, against the collections of `std`.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::ops::{Bound, ControlFlow, RangeBounds};

use super::rig::{Key, Pin, Pins, Random, Subject, table, text};
use crate::index::{Direction, Find, RandomState, Table, Tree};

/// Grows and shrinks the index by turns, with random, ascending and descending keys.
fn agrees_with_a_set<K: Key + Debug, S: Subject<K>>(
    index: impl Fn() -> S,
    key: fn(u64) -> K,
    seeds: u64,
    also: impl Fn(&S, &BTreeSet<K>, &mut Random, &Pin),
) {
    for seed in 0..seeds {
        println!("seed {seed}");
        let (index, mut model, pins) = (index(), BTreeSet::new(), Pins::new());
        let (mut random, mut number) = (Random(seed), 0);
        let range = [300, 12, 1000][seed as usize % 3];
        for phase in 0..6 {
            let (inserts, stride) = ([9, 5, 0][phase % 3], random.below(3));
            for step in 0..range * 3 / 2 {
                number = (number + [random.below(range), 1, range - 1][stride as usize]) % range;
                let (key, pin) = (key(number), &pins.pin());
                let found = index.find(&key, pin).map(|item| item.key_under(pin));
                assert_eq!(found, model.get(&key));
                if random.below(10) < inserts {
                    let accept = random.below(2) == 0;
                    let expected = match model.insert(key.clone()) {
                        true => Some(false),
                        false => (!accept).then_some(true),
                    };
                    assert_eq!(index.put(key, accept, pin), expected);
                } else {
                    assert_eq!(index.take(&key, pin), model.remove(&key));
                }
                if step % 64 == 0 {
                    assert_eq!(index.keys(pin), Vec::from_iter(model.iter().cloned()));
                    also(&index, &model, &mut random, pin);
                }
            }
        }
        assert_eq!(index.finish(), model.len());
    }
}

fn tree_agrees<K: Key + Debug>(key: fn(u64) -> K) {
    agrees_with_a_set(Tree::new, key, 24, |tree, model, random, pin| {
        let bound = |random: &mut Random, at| match random.below(5) {
            0 => Bound::Unbounded,
            1 | 2 => Bound::Included(key(at)),
            _ => Bound::Excluded(key(at)),
        };
        for direction in [Direction::Forward, Direction::Backward].repeat(3) {
            let (from, width) = (random.below(320), random.below(60));
            let bounds = (bound(random, from + 5), bound(random, from + width));
            let mut expected = Vec::from_iter(model.iter().filter(|key| bounds.contains(key)));
            if direction == Direction::Backward {
                expected.reverse();
            }
            let (limit, mut seen) = (1 + random.below(80) as usize, Vec::new());
            expected.truncate(limit);
            let (lower, upper) = (bounds.0.as_ref(), bounds.1.as_ref());
            tree.scan(lower, upper, direction, pin, |item| {
                seen.push(item.key_under(pin));
                match seen.len() < limit {
                    true => ControlFlow::Continue(()),
                    false => ControlFlow::Break(()),
                }
            });
            assert_eq!(seen, expected, "{bounds:?} {direction:?}");
        }
    });
}

#[test]
fn tree_agrees_with_std_for_inline_keys() {
    tree_agrees(|number| number);
    tree_agrees(|number| number as u8);
    tree_agrees(u128::from);
    tree_agrees(|_| ());
}

#[test]
fn tree_agrees_with_std_for_boxed_keys() {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
    #[repr(align(256))]
    struct Aligned(u64);

    tree_agrees(text);
    tree_agrees(Aligned);
}

#[test]
fn table_agrees_with_std_however_poor_the_hash() {
    for (mask, seeds) in [(u64::MAX, 24), (0xFF << 56, 6), (7, 3), (0, 2)] {
        agrees_with_a_set(|| table(mask), |number| number, seeds, |_, _, _, _| {});
    }
    agrees_with_a_set(|| table(u64::MAX), text, 6, |_, _, _, _| {});
}

#[test]
fn keys_are_found_by_a_borrowed_form() {
    let pins = Pins::new();
    let (tree, table) = (Tree::new(), Table::with_hasher(RandomState::new()));
    for number in 0..40 {
        tree.put(text(number), true, &pins.pin());
        table.put(text(number), true, &pins.pin());
    }
    for (key, present) in [("00000017", true), ("17", false)] {
        assert_eq!(tree.find(key, &pins.pin()).is_some(), present);
        assert_eq!(table.find(key, &pins.pin()).is_some(), present);
    }
    assert_eq!((tree.finish(), table.finish()), (40, 40));
}

#[test]
fn an_entry_that_has_left_is_not_removed_again() {
    fn check(index: impl Subject<u64>) {
        let pin = &Pins::new().pin();
        index.put(1, true, pin);
        let replaced = index.find(&1, pin).unwrap();
        index.put(1, false, pin);
        assert!(!index.remove(replaced, pin));
        let removed = index.find(&1, pin).unwrap();
        assert!(index.unlink(removed, pin));
        assert!(!index.remove(removed, pin));
    }
    check(Tree::new());
    check(table(0));
}
