//! How the indexes divide their keys, and what they give back.

use std::sync::Arc;

use super::rig::{Item, Pins, Random, Subject, table, text};
use crate::index::{Span, Tree};
use crate::tuning::LEAF_SLOTS;

#[test]
fn spans_outlast_splitting_and_resizing() {
    let (table, pins, mut random) = (table(u64::MAX), Pins::new(), Random(1));
    let lasting = 0..500;
    for key in lasting.clone() {
        table.put(key, true, &pins.pin());
    }
    let (mut spans, mut seen, mut crowded) = (vec![Span::ALL], Vec::new(), false);
    while let Some(span) = spans.pop() {
        let pin = &pins.pin();
        match span.split().filter(|_| random.below(3) == 0) {
            Some((lower, upper)) => spans.extend([lower, upper]),
            None => spans.extend(table.scan(span, pin, |_, item| seen.push(*item.key_under(pin)))),
        }
        if random.below(8) == 0 {
            for key in 1000..3000 {
                assert!(table.take(&key, pin) == crowded);
                if !crowded {
                    table.put(key, true, pin);
                }
            }
            crowded = !crowded;
        }
    }
    seen.retain(|key| lasting.contains(key));
    seen.sort();
    assert_eq!(seen, Vec::from_iter(lasting));
    table.finish();

    let halvings = std::iter::successors(Span::ALL.split(), |(_, upper)| upper.split());
    assert_eq!(halvings.count(), 32);
}

#[test]
fn an_emptied_table_is_scanned_in_one_step() {
    let (table, pins) = (table(u64::MAX), Pins::new());
    for key in 0..5000 {
        table.put(key, true, &pins.pin());
    }
    assert!(table.scan(Span::ALL, &pins.pin(), |_, _| {}).is_some());
    assert!((0..5000).all(|key| table.take(&key, &pins.pin())));
    assert_eq!(table.scan(Span::ALL, &pins.pin(), |_, _| panic!()), None);
}

#[test]
fn dividers_cut_the_tree_into_similar_parts() {
    let (tree, pins, keys) = (Tree::new(), Pins::new(), 10_000);
    assert_eq!(tree.dividers(8, &pins.pin()), []);
    for key in 0..keys {
        tree.put(key * 7919 % keys, true, &pins.pin());
    }
    assert_eq!(tree.dividers(0, &pins.pin()), []);
    assert!(tree.dividers(usize::MAX, &pins.pin()).is_sorted());
    let edges = [vec![0], tree.dividers(8, &pins.pin()), vec![keys]].concat();
    assert_eq!(edges.len(), 9);
    for part in edges.windows(2) {
        let size = part[1] - part[0];
        assert!((keys / 20..keys / 4).contains(&size), "{edges:?}");
    }
    tree.finish();
}

#[test]
fn runs_fill_leaves_and_removals_merge_them() {
    let (pins, keys) = (Pins::new(), 3000);
    let leaves = |tree: &Tree<_>| tree.dividers(usize::MAX, &pins.pin()).len() + 1;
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
            tree.put(key(step), true, &pins.pin());
        }
        let filled = leaves(&tree);
        assert!(filled <= keys as usize / (LEAF_SLOTS - 1) + 15, "{filled}");
        for step in (0..keys).filter(|step| step / 5 % 4 > 0 && step / 5 % 7 > 0) {
            assert!(tree.take(&key(step), &pins.pin()));
        }
        assert!(leaves(&tree) < filled * 2 / 3, "{}", leaves(&tree));
        tree.finish();
    }
}

#[test]
fn removing_every_key_drops_every_clone() {
    let (tree, pins, token) = (Tree::new(), Pins::new(), Arc::new(()));
    let key = |number: u64| (number * 7919 % 601, token.clone());
    assert!((0..601).all(|number| tree.put(key(number), true, &pins.pin()).is_some()));
    assert!((0..601).all(|number| tree.take(&key(number * 3), &pins.pin())));
    drop(pins);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_drained_index_is_empty_and_usable() {
    fn check(mut index: impl Subject<String>) {
        let pins = Pins::new();
        for _ in 0..2 {
            assert!((0..99).all(|key| index.put(text(key), true, &pins.pin()) == Some(false)));
            index.drain(Item::free);
            assert!(index.keys(&pins.pin()).is_empty());
        }
    }
    check(Tree::new());
    check(table(u64::MAX));
}
