//! One thread, against the collections of `std`.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::ops::{Bound, ControlFlow, RangeBounds};

use super::rig::{Item, Key, Random, Reader, Subject, scaled, table, text};
use crate::index::{Code, Direction, Entry, Find, Guard, Index, RandomState, Table, Tree};

/// Grows and shrinks the index by turns, with random, ascending and descending keys.
fn agrees_with_a_set<K: Key + Debug, S: Subject<K>>(
    index: impl Fn() -> S,
    key: fn(u64) -> K,
    seeds: u64,
    also: impl Fn(&S, &BTreeSet<K>, &mut Random, &Guard<'_>),
) {
    for seed in 0..scaled(seeds) {
        println!("seed {seed}");
        let (index, mut model, reader) = (index(), BTreeSet::new(), Reader::new());
        let (mut random, mut number) = (Random(seed), 0);
        let range = [300, 12, 1000][seed as usize % 3];
        for phase in 0..6 {
            let (inserts, stride) = ([9, 5, 0][phase % 3], random.below(3));
            for step in 0..range * 3 / 2 {
                number = (number + [random.below(range), 1, range - 1][stride as usize]) % range;
                let (key, guard) = (key(number), &reader.enter());
                let found = index.find(&key, guard).map(|item| item.key_under(guard));
                assert_eq!(found, model.get(&key));
                if random.below(10) < inserts {
                    let accept = random.below(2) == 0;
                    let expected = match model.insert(key.clone()) {
                        true => Some(false),
                        false => (!accept).then_some(true),
                    };
                    assert_eq!(index.put(key, accept, guard), expected);
                } else {
                    assert_eq!(index.take(&key, guard), model.remove(&key));
                }
                if step % 64 == 0 {
                    assert_eq!(index.keys(guard), Vec::from_iter(model.iter().cloned()));
                    also(&index, &model, &mut random, guard);
                }
            }
        }
        assert_eq!(index.finish(), model.len());
    }
}

fn tree_agrees<K: Key + Debug>(key: fn(u64) -> K) {
    agrees_with_a_set(Tree::new, key, 24, |tree, model, random, guard| {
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
            tree.walk(lower, upper, direction, guard, |position, item| {
                assert_eq!(position, item.key_under(guard));
                seen.push(item.key_under(guard));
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
    // Their abbreviations tie, end early, or differ from a shorter key's in nothing but zeros.
    tree_agrees(|number| format!("{}/the same for all/{}", number % 7, number / 7));
    tree_agrees(|number| {
        let digits = std::iter::successors(Some(number), |&rest| (rest > 3).then_some(rest / 3));
        Vec::from_iter(digits.map(|rest| [0_u8, 1, 255][rest as usize % 3]))
    });
    tree_agrees(|number| Box::<[u8]>::from(number.to_be_bytes()));
    tree_agrees(Aligned);
}

#[test]
fn table_agrees_with_std_however_poor_the_hash() {
    for (mask, seeds) in [(u64::MAX, 24), (0xFF << 56, 6), (7, 3), (0, 2)] {
        agrees_with_a_set(
            || table(mask),
            |number| number,
            seeds,
            |table, model, random, guard| {
                let place = |key| (table.code(key), table.find(key, guard).unwrap().into_raw());
                let mut expected = Vec::from_iter(model.iter().map(place));
                expected.sort();
                let mut bound = || match (random.below(5), table.code(&random.below(300))) {
                    (0, _) => Bound::Unbounded,
                    (1 | 2, code) => Bound::Included(code),
                    (_, code) => Bound::Excluded(code),
                };
                let bounds = (bound(), bound());
                expected.retain(|(code, _)| bounds.contains(code));
                let (limit, mut seen) = (1 + random.below(80) as usize, Vec::new());
                expected.truncate(limit);
                let (lower, upper) = (bounds.0.as_ref(), bounds.1.as_ref());
                table.walk(lower, upper, Direction::Forward, guard, |&code, item| {
                    seen.push((code, item.into_raw()));
                    match seen.len() < limit {
                        true => ControlFlow::Continue(()),
                        false => ControlFlow::Break(()),
                    }
                });
                assert_eq!(seen, expected, "{bounds:?}");
            },
        );
    }
    agrees_with_a_set(|| table(u64::MAX), text, 6, |_, _, _, _| {});
}

#[test]
fn keys_are_found_by_a_borrowed_form() {
    let reader = Reader::new();
    let (tree, table) = (Tree::new(), Table::with_hasher(RandomState::new()));
    for number in 0..40 {
        tree.put(text(number), true, &reader.enter());
        table.put(text(number), true, &reader.enter());
    }
    for (key, present) in [("00000017", true), ("17", false)] {
        assert_eq!(tree.find(key, &reader.enter()).is_some(), present);
        assert_eq!(table.find(key, &reader.enter()).is_some(), present);
    }
    let twin = Table::<Item<String>, _>::with_hasher(table.hasher().clone());
    let code: Code = twin.code("00000017");
    assert_eq!(code, *table.position(&text(17)));
    assert_eq!((tree.finish(), table.finish()), (40, 40));
}

#[test]
fn an_entry_that_has_left_is_not_removed_again() {
    fn check(index: impl Subject<u64>) {
        let reader = Reader::new();
        let guard = &reader.enter();
        index.put(1, true, guard);
        let replaced = index.find(&1, guard).unwrap();
        index.put(1, false, guard);
        assert!(!index.remove(replaced, guard));
        let removed = index.find(&1, guard).unwrap();
        assert!(index.remove(removed, guard));
        assert!(!index.remove(removed, guard));
    }
    check(Tree::new());
    check(table(0));
}
