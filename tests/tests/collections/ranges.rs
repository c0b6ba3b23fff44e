//! What a range of an ordered map gives, and what it conflicts with.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use mvcc_core::{Error, Isolation, MvOrderedMap, Txn, atomically, reclaim};
use mvcc_tests::{alone, together};

use crate::stage::{LEVELS, loses, loses_at};

type Map = MvOrderedMap<u32, u32>;

/// The even keys from 10 to 208.
fn evens() -> Map {
    (5..105).map(|half| (2 * half, 0)).collect()
}

/// Asserts that `ours` conflicts with a write to exactly the `expected` keys, present or not.
#[track_caller]
fn assert_reads(ours: impl Fn(&Map, &mut Txn) + Sync, expected: impl Fn(u32) -> bool + Sync) {
    together(|| {
        for key in 5..215 {
            let map = evens();
            let lost = loses_at(
                Isolation::Serializable,
                |tx| ours(&map, tx),
                |tx| map.insert(tx, key, 1),
            );
            assert_eq!(lost, expected(key), "conflict with a write to {key}");
        }
    });
}

#[test]
fn a_whole_range_conflicts_within_its_bounds() {
    for bounds in [
        (Included(20), Excluded(30)),
        (Excluded(20), Included(130)),
        (Unbounded, Excluded(15)),
        (Included(21), Unbounded),
        (Included(21), Included(21)),
        (Included(30), Included(20)),
    ] {
        assert_reads(
            |map, tx| map.range(tx, bounds).for_each(drop),
            |key| bounds.contains(&key),
        );
        assert_reads(
            |map, tx| map.range(tx, bounds).rev().for_each(drop),
            |key| bounds.contains(&key),
        );
    }
}

#[test]
fn a_range_conflicts_only_as_far_as_it_went() {
    assert_reads(|map, tx| drop(map.range(tx, ..)), |_| false);
    assert_reads(
        |map, tx| _ = map.range(tx, 19..).nth(2),
        |key| (19..=24).contains(&key),
    );
    assert_reads(
        |map, tx| _ = map.range(tx, ..100).nth_back(40),
        |key| (18..100).contains(&key),
    );
    assert_reads(|map, tx| _ = map.first_key_value(tx), |key| key <= 10);
    assert_reads(|map, tx| _ = map.pop_last(tx), |key| key >= 208);
}

#[test]
fn a_range_taken_from_both_ends_leaves_the_middle_free() {
    let both_ends = |map: &Map, tx: &mut Txn| {
        let mut range = map.range(tx, 19..99);
        let keys = [range.next(), range.next_back(), range.next()].map(|pair| *pair.unwrap().0);
        assert_eq!(keys, [20, 98, 22]);
        // Nothing may depend on its being dropped.
        std::mem::forget(range);
    };
    assert_reads(both_ends, |key| (19..=22).contains(&key) || key == 98);
}

#[test]
fn keys_that_a_scan_jumped_over_still_conflict() {
    assert_reads(
        |map, tx| (0..60).for_each(|_| _ = map.pop_first(tx)),
        |key| key <= 128,
    );
    assert_reads(
        |map, tx| (0..60).for_each(|_| _ = map.pop_last(tx)),
        |key| key >= 90,
    );
    // These removals read no value, and the scans see none.
    let remove_and_look = |map: &Map, tx: &mut Txn| {
        for key in (10..130).step_by(2) {
            map.remove(tx, &key);
            assert_eq!(map.keys(tx).next(), Some(&(key + 2)));
        }
    };
    assert_reads(remove_and_look, |key| {
        key < 130 && (key < 10 || key % 2 == 1)
    });
}

#[test]
fn overlapping_ranges_each_keep_their_own_view() {
    // Only the second scan sees the committed value at 100, and it is checked last.
    let scan_twice = |map: &Map, tx: &mut Txn| {
        let _ = tx.nested(|tx| {
            map.insert(tx, 100, 9);
            map.range(tx, ..150).for_each(drop);
            Err::<(), ()>(())
        });
        map.range(tx, 20..200).for_each(drop);
    };
    assert_reads(scan_twice, |key| key < 200);
    let keys_then_values = |map: &Map, tx: &mut Txn| {
        map.keys(tx).for_each(drop);
        map.range(tx, 20..200).for_each(drop);
    };
    assert_reads(keys_then_values, |key| {
        (20..200).contains(&key) || key % 2 == 1 || !(10..=208).contains(&key)
    });
}

#[test]
fn an_own_key_shows_inside_a_gap_that_swallowed_an_older_one() {
    alone(|| {
        let map: Map = (0..100).map(|key| (key, 0)).collect();
        let keeps_them_indexed = Txn::begin();
        atomically(|tx| map.retain(tx, |key, _| !(40..60).contains(key))).unwrap();
        let mut tx = Txn::begin();
        assert_eq!(map.range(&tx, 40..).next(), Some((&60, &0)));
        drop(keeps_them_indexed);
        reclaim();
        (0..99).for_each(|key| _ = map.remove(&mut tx, &key));
        assert_eq!(map.keys(&tx).next(), Some(&99));
        map.insert(&mut tx, 80, 1);
        assert_eq!(map.keys(&tx).next(), Some(&80));
    });
}

#[test]
fn two_that_each_sum_a_range_and_insert_into_the_other_do_not_both_commit() {
    together(|| {
        let (map, mut first, mut second) = (evens(), Txn::begin(), Txn::begin());
        let sums = [(&first, 0..100), (&second, 100..200)]
            .map(|(tx, keys)| map.range(tx, keys).map(|(_, n)| n).sum());
        map.insert(&mut first, 151, sums[0]);
        map.insert(&mut second, 51, sums[1]);
        assert_eq!(
            [first, second].map(Txn::commit),
            [Ok(()), Err(Error::Conflict)]
        );
    });
}

#[test]
fn two_that_find_a_range_empty_and_insert_into_it_do_not_both_commit() {
    together(|| {
        for map in [Map::new(), evens()] {
            let book = |key| {
                let mut tx = Txn::begin();
                assert_eq!(map.range(&tx, 300..400).next(), None);
                map.insert(&mut tx, key, 0);
                tx
            };
            assert_eq!([book(310), book(320)].map(loses), [false, true]);
        }
    });
}

#[test]
fn no_level_pops_one_entry_twice() {
    together(|| {
        for level in LEVELS {
            let map = evens();
            let pop = |tx: &mut Txn| assert_eq!(map.pop_first(tx), Some((10, 0)));
            assert!(loses_at(level, pop, pop), "{level:?}");
        }
    });
}

#[test]
fn every_mix_of_bounds_over_own_writes_gives_what_std_gives() {
    together(|| {
        let (map, mut tx) = (
            Map::from_iter([(1, 0), (3, 0), (4, 0), (6, 0)]),
            Txn::begin(),
        );
        map.extend(&mut tx, [(2, 9), (4, 9), (7, 9)]);
        map.remove(&mut tx, &3);
        let model = BTreeMap::from([(1, 0), (2, 9), (4, 9), (6, 0), (7, 9)]);
        let ends = || {
            (0..9)
                .flat_map(|key| [Included(key), Excluded(key)])
                .chain([Unbounded])
        };
        for bounds in ends().flat_map(|lower| ends().map(move |upper| (lower, upper))) {
            for from_back in 0..64 {
                let mut expected = model.iter().filter(|(key, _)| bounds.contains(*key));
                let mut range = map.range(&tx, bounds);
                for step in 0..7 {
                    match from_back >> step & 1 {
                        0 => assert_eq!(range.next(), expected.next(), "{bounds:?}"),
                        _ => assert_eq!(range.next_back(), expected.next_back(), "{bounds:?}"),
                    }
                }
            }
        }
    });
}
