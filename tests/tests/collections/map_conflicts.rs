//! The conflict table for maps, both columns. Each starts with the keys 10, 20, 30 and 40.

use mvcc_core::{Isolation, MvHashMap, MvOrderedMap, Txn, atomically, read_only};
use mvcc_tests::together;

use crate::stage::{Change, Colliding, LEVELS, assert_row, loses_at};
use Theirs::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Theirs {
    Overwrite20,
    Commute20,
    Remove20,
    Overwrite40,
    Insert25,
    CommuteNew25,
    Insert5,
    /// Removes 10, 30 and 40, and adds three others.
    Exchange,
    Clear,
}

const EVERY_WRITE: &[Theirs] = &[
    Overwrite20,
    Commute20,
    Remove20,
    Overwrite40,
    Insert25,
    CommuteNew25,
    Insert5,
    Exchange,
    Clear,
];
const NOTHING: &[Theirs] = &[];
const WRITES_TO_20: &[Theirs] = &[Overwrite20, Commute20, Remove20, Clear];
const INSERTS_OF_25: &[Theirs] = &[Insert25, CommuteNew25];
const CHANGES_OF_KEYS: &[Theirs] = &[Remove20, Insert25, CommuteNew25, Insert5, Exchange, Clear];

/// The second argument is how many more keys the larger of two maps has.
macro_rules! table_for {
    ($module:ident: $map:ty, $padding:expr) => {
        mod $module {
            use super::*;

            type Map = $map;

            impl Change<Map> for Theirs {
                const ALL: &[Self] = EVERY_WRITE;

                fn apply(self, map: &Map, tx: &mut Txn) {
                    match self {
                        Overwrite20 => map.insert(tx, 20, 1),
                        Commute20 => map.commute(tx, 20, |value| *value += 1),
                        Remove20 => assert!(map.remove(tx, &20)),
                        Overwrite40 => map.insert(tx, 40, 1),
                        Insert25 => map.insert(tx, 25, 1),
                        CommuteNew25 => map.commute(tx, 25, |value| *value += 1),
                        Insert5 => map.insert(tx, 5, 1),
                        Exchange => [10, 30, 40].into_iter().for_each(|key| {
                            map.remove(tx, &key);
                            map.insert(tx, key + 1, 1);
                        }),
                        Clear => map.clear(tx),
                    }
                }
            }

            fn filled(padding: u32) -> Map {
                let (map, keys) = (
                    Map::default(),
                    [10, 20, 30, 40].into_iter().chain(100..100 + padding),
                );
                atomically(|tx| map.extend(tx, keys.clone().map(|key| (key, 0)))).unwrap();
                map
            }

            #[track_caller]
            fn row(ours: fn(&Map, &mut Txn), conflicts: &[Theirs]) {
                together(|| {
                    for padding in [0, $padding] {
                        assert_row(|| filled(padding), ours, conflicts);
                    }
                });
            }

            #[test]
            fn reading_a_value_conflicts_with_writes_to_that_key() {
                row(
                    |map, tx| assert_eq!(map.get(tx, &20), Some(&0)),
                    WRITES_TO_20,
                );
                row(|map, tx| *map.get_mut(tx, &20).unwrap() += 1, WRITES_TO_20);
                row(
                    |map, tx| *map.get_or_insert_with(tx, 20, || 9) += 1,
                    WRITES_TO_20,
                );
            }

            #[test]
            fn finding_a_key_absent_conflicts_with_its_insertion() {
                row(|map, tx| assert!(map.get(tx, &25).is_none()), INSERTS_OF_25);
                row(
                    |map, tx| assert!(map.get_mut(tx, &25).is_none()),
                    INSERTS_OF_25,
                );
                row(|map, tx| assert!(!map.contains_key(tx, &25)), INSERTS_OF_25);
                row(|map, tx| assert!(!map.remove(tx, &25)), INSERTS_OF_25);
                row(
                    |map, tx| assert_eq!(*map.get_or_insert_with(tx, 25, || 9), 9),
                    INSERTS_OF_25,
                );
            }

            #[test]
            fn blind_writes_and_peeks_conflict_with_nothing() {
                row(|map, tx| map.extend(tx, [(20, 9), (25, 9)]), NOTHING);
                row(
                    |map, tx| {
                        [20, 25]
                            .into_iter()
                            .for_each(|key| map.commute(tx, key, |n| *n += 1))
                    },
                    NOTHING,
                );
                row(
                    |map, tx| assert_eq!((map.peek(tx, &20), map.peek(tx, &25)), (Some(&0), None)),
                    NOTHING,
                );
            }

            #[test]
            fn asking_for_presence_ignores_new_values() {
                row(
                    |map, tx| assert!(map.contains_key(tx, &20)),
                    &[Remove20, Clear],
                );
                row(|map, tx| assert!(map.remove(tx, &20)), &[Remove20, Clear]);
            }

            #[test]
            fn len_conflicts_with_a_net_change() {
                row(
                    |map, tx| assert!(map.len(tx) >= 4),
                    &[Remove20, Insert25, CommuteNew25, Insert5, Clear],
                );
            }

            #[test]
            fn is_empty_conflicts_with_a_change_of_its_answer() {
                row(|map, tx| assert!(!map.is_empty(tx)), &[Clear]);
                together(|| {
                    let map = Map::default();
                    let ask = |tx: &mut Txn| assert!(map.is_empty(tx));
                    assert!(!loses_at(Isolation::Serializable, ask, |tx| map.clear(tx)));
                    assert!(loses_at(Isolation::Serializable, ask, |tx| map.insert(tx, 1, 1)));
                });
            }

            #[test]
            fn keys_conflicts_with_keys_coming_or_going() {
                row(
                    |map, tx| assert!(map.keys(tx).count() >= 4),
                    CHANGES_OF_KEYS,
                );
                row(|map, tx| map.clear(tx), CHANGES_OF_KEYS);
            }

            #[test]
            fn iter_conflicts_with_every_write() {
                row(
                    |map, tx| assert!(map.iter(tx).all(|(_, value)| *value == 0)),
                    EVERY_WRITE,
                );
                row(
                    |map, tx| assert!(map.values(tx).all(|value| *value == 0)),
                    EVERY_WRITE,
                );
                row(
                    |map, tx| map.retain(tx, |_, value| *value == 0),
                    EVERY_WRITE,
                );
            }

            #[test]
            fn a_predicate_read_after_own_writes_conflicts_with_what_would_change_its_answer() {
                row(
                    |map, tx| {
                        map.insert(tx, 20, 9);
                        assert_eq!(map.get(tx, &20), Some(&9))
                    },
                    NOTHING,
                );
                row(
                    |map, tx| {
                        map.insert(tx, 25, 9);
                        assert!(map.remove(tx, &25))
                    },
                    NOTHING,
                );
                row(
                    |map, tx| {
                        map.insert(tx, 25, 9);
                        assert!(!map.is_empty(tx))
                    },
                    NOTHING,
                );
                row(
                    |map, tx| {
                        map.commute(tx, 20, |n| *n += 1);
                        assert!(map.contains_key(tx, &20))
                    },
                    NOTHING,
                );
                row(
                    |map, tx| {
                        map.commute(tx, 20, |n| *n += 1);
                        assert_eq!(map.get(tx, &20), Some(&1))
                    },
                    WRITES_TO_20,
                );
                row(
                    |map, tx| {
                        map.insert(tx, 25, 9);
                        map.len(tx);
                    },
                    &[Remove20, Insert5, Clear],
                );
                row(
                    |map, tx| {
                        map.insert(tx, 20, 9);
                        map.len(tx);
                    },
                    &[Insert25, CommuteNew25, Insert5, Clear],
                );
                row(
                    |map, tx| {
                        map.extend(tx, [(20, 9), (25, 9)]);
                        map.iter(tx).for_each(drop)
                    },
                    &[Overwrite40, Insert5, Exchange, Clear],
                );
            }

            #[test]
            fn a_predicate_read_before_own_writes_still_counts() {
                row(
                    |map, tx| {
                        map.iter(tx).for_each(drop);
                        map.extend(tx, [(20, 9), (25, 9)])
                    },
                    EVERY_WRITE,
                );
            }

            #[test]
            fn inserts_of_different_keys_both_commit_and_both_count() {
                together(|| {
                    let map = filled(0);
                    for (level, key) in LEVELS.into_iter().zip([1, 3, 5]) {
                        assert!(!loses_at(
                            level,
                            |tx| map.insert(tx, key, 0),
                            |tx| map.insert(tx, key + 1, 0)
                        ));
                    }
                    assert!(!loses_at(
                        Isolation::Serializable,
                        |tx| map.insert(tx, 7, 0),
                        |tx| map.insert(tx, 7, 1)
                    ));
                    read_only(|tx| assert_eq!((map.len(tx), map.get(tx, &7)), (11, Some(&0))));
                });
            }

            #[test]
            fn no_level_loses_an_update_to_get_mut_or_retain() {
                together(|| {
                    for level in LEVELS {
                        let map = filled(0);
                        let overwrite = |tx: &mut Txn| map.insert(tx, 20, 1);
                        assert!(loses_at(
                            level,
                            |tx| *map.get_mut(tx, &20).unwrap() += 1,
                            overwrite
                        ));
                        assert!(loses_at(
                            level,
                            |tx| map.retain(tx, |key, _| *key != 20),
                            overwrite
                        ));
                        assert!(loses_at(
                            level,
                            |tx| _ = map.ensure(tx, &25),
                            |tx| map.insert(tx, 25, 1)
                        ));
                    }
                });
            }
        }
    };
}

table_for!(hashed: MvHashMap<u32, u32>, 600);
table_for!(colliding: MvHashMap<u32, u32, Colliding>, 40);
table_for!(ordered: MvOrderedMap<u32, u32>, 600);
