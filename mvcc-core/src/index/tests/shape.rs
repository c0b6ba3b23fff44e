//! How the indexes divide their keys, and what they give back.

use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use super::rig::{Item, Reader, Subject, table, text};
use crate::index::{Direction, Index, Table, Tree};
use crate::tuning::LEAF_SLOTS;

#[test]
fn positions_outlast_resizing() {
    let (table, reader) = (table(u64::MAX), Reader::new());
    let lasting = 0..500;
    for key in lasting.clone() {
        table.put(key, true, &reader.enter());
    }
    let (mut next, mut seen, mut crowded) = (Some(Bound::Unbounded), Vec::new(), false);
    while let Some(lower) = next.take() {
        let (guard, mut left) = (&reader.enter(), 60);
        table.walk(
            lower.as_ref(),
            Bound::Unbounded,
            Direction::Forward,
            guard,
            |&code, item| {
                if left == 0 {
                    next = Some(Bound::Included(code));
                    return ControlFlow::Break(());
                }
                left -= 1;
                seen.push(*item.key_under(guard));
                ControlFlow::Continue(())
            },
        );
        for key in 1000..3000 {
            assert!(table.take(&key, guard) == crowded);
            if !crowded {
                table.put(key, true, guard);
            }
        }
        crowded = !crowded;
    }
    seen.retain(|key| lasting.contains(key));
    seen.sort();
    assert_eq!(seen, Vec::from_iter(lasting));
    table.finish();
}

#[test]
fn no_order_or_choice_of_codes_degrades_the_table() {
    let (reader, coder, count) = (Reader::new(), table::<u64>(u64::MAX), 4000);
    let mut by_code = Vec::from_iter(0..256 * count as u64);
    by_code.sort_by_cached_key(|key| coder.code(key));
    let ascending = Vec::from_iter(by_code.iter().copied().step_by(256));
    let descending = Vec::from_iter(ascending.iter().copied().rev());
    let mut sliver = by_code[77 * count..][..count].to_vec();
    sliver.sort();
    for keys in [ascending, descending, sliver] {
        let table = table(u64::MAX);
        let check = |step: usize, live: usize| {
            if step % 50 == 0 {
                let shape = table.shape(&reader.enter());
                assert_eq!(shape.oversized, 0, "{shape:?}");
                assert!(shape.segments <= live + 64, "{shape:?}");
                assert!(shape.links <= 32 * shape.segments, "{shape:?}");
                // The directory goes most of the way, and forks only the rest.
                assert!(8 * shape.links >= shape.segments, "{shape:?}");
            }
        };
        for (step, &key) in keys.iter().enumerate() {
            assert_eq!(table.put(key, true, &reader.enter()), Some(false));
            check(step, step);
        }
        assert_eq!(table.keys(&reader.enter()).len(), count);

        let dividers = table.dividers(8, &reader.enter());
        let mut parts = [0; 8];
        for key in &keys {
            parts[dividers.partition_point(|&divider| divider <= table.code(key))] += 1;
        }
        assert!(parts.iter().all(|&part| part > count / 10), "{parts:?}");

        for (step, key) in keys.iter().enumerate() {
            assert!(table.take(key, &reader.enter()));
            check(step, count - step);
        }
        let shape = table.shape(&reader.enter());
        assert_eq!((shape.segments, shape.links), (1, 1));
    }
}

#[test]
fn an_empty_index_is_a_word_or_two() {
    assert_eq!(size_of::<Tree<Item<u64>>>(), size_of::<usize>());
    assert!(size_of::<Table<Item<u64>, ()>>() <= 16);
}

#[test]
fn dividers_cut_the_tree_into_similar_parts() {
    let (tree, reader, keys) = (Tree::new(), Reader::new(), 10_000);
    assert_eq!(tree.dividers(8, &reader.enter()), []);
    for key in 0..keys {
        tree.put(key * 7919 % keys, true, &reader.enter());
    }
    assert_eq!(tree.dividers(0, &reader.enter()), []);
    assert!(tree.dividers(usize::MAX, &reader.enter()).is_sorted());
    let edges = [vec![0], tree.dividers(8, &reader.enter()), vec![keys]].concat();
    assert_eq!(edges.len(), 9);
    for part in edges.windows(2) {
        let size = part[1] - part[0];
        assert!((keys / 20..keys / 4).contains(&size), "{edges:?}");
    }
    tree.finish();
}

#[test]
fn runs_fill_leaves_and_removals_merge_them() {
    let (reader, keys) = (Reader::new(), 3000);
    let leaves = |tree: &Tree<_>| tree.dividers(usize::MAX, &reader.enter()).len() + 1;
    let ascending: fn(u64) -> u64 = |step| step;
    let streams = |step| (step % 5) << 32 | step;
    for key in [
        ascending,
        |step| !step,
        streams,
        |step| !((step % 5) << 32 | step),
    ] {
        let tree = Tree::new();
        for step in 0..keys {
            tree.put(key(step), true, &reader.enter());
        }
        let filled = leaves(&tree);
        assert!(filled <= keys as usize / (LEAF_SLOTS - 1) + 15, "{filled}");
        for step in (0..keys).filter(|step| step / 5 % 4 > 0 && step / 5 % 7 > 0) {
            assert!(tree.take(&key(step), &reader.enter()));
        }
        assert!(leaves(&tree) < filled * 2 / 3, "{}", leaves(&tree));
        tree.finish();
    }
}

#[test]
fn removing_every_key_drops_every_clone() {
    let (tree, reader, token) = (Tree::new(), Reader::new(), Arc::new(()));
    let key = |number: u64| (number * 7919 % 601, token.clone());
    assert!((0..601).all(|number| tree.put(key(number), true, &reader.enter()).is_some()));
    assert!((0..601).all(|number| tree.take(&key(number * 3), &reader.enter())));
    drop(reader);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_drained_index_is_empty_and_usable() {
    fn check(mut index: impl Subject<String>) {
        let reader = Reader::new();
        for _ in 0..2 {
            assert!((0..99).all(|key| index.put(text(key), true, &reader.enter()) == Some(false)));
            index.drain(Item::free);
            assert!(index.keys(&reader.enter()).is_empty());
        }
    }
    check(Tree::new());
    check(table(u64::MAX));
}
