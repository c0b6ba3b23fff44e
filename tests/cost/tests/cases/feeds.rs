//! A commit pays only for the feeds that it has.

use mvcc_cost::key::Key;
use mvcc_cost::meter::{Cost, cost};
use mvcc_cost::{MvOrderedMap, atomically};

use crate::support::{alone, assert_unaffected_by, numbers};

fn updates(map: &MvOrderedMap<Key, usize>) -> Cost {
    let update = |i| atomically(|tx| map.insert(tx, Key(0), i)).unwrap();
    cost(|| (0..1000).for_each(update))
}

#[test]
fn updates_cost_the_same_beside_many_feeds_of_other_maps() {
    assert_unaffected_by(1000, &|count| {
        let others: Vec<_> = (0..count).map(|_| numbers(1)).collect();
        let _feeds: Vec<_> = others.iter().map(|map| map.changes(1).1).collect();
        updates(&numbers(1))
    });
}

#[test]
fn a_map_whose_feeds_have_ended_or_lagged_pays_nothing_for_them() {
    let _alone = alone();
    // With a name, it has the same extras as one that has had a feed.
    let map = numbers(1).named("followed");
    updates(&map);
    let before = updates(&map).steps;
    drop(map.changes(1));
    let (_, _lagging) = map.changes(1);
    updates(&map);
    let after = updates(&map).steps;
    // Less than a step for each commit, which allows for where the collector's passes fall.
    assert!(
        after < before + 1000,
        "{before} steps before, {after} after"
    );
}
