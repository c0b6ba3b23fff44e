//! The conflict table for sets, both columns. Each starts with the members 10, 20 and 30.

use mvcc_core::{MvHashSet, MvOrderedSet, Txn};
use mvcc_tests::together;

use crate::stage::{Change, LEVELS, assert_row, loses_at};
use Theirs::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Theirs {
    InsertAgain,
    Remove20,
    Insert25,
    Exchange30For31,
    Clear,
}

macro_rules! table_for {
    ($test:ident: $set:ty) => {
        impl Change<$set> for Theirs {
            const ALL: &[Self] = &[InsertAgain, Remove20, Insert25, Exchange30For31, Clear];

            fn apply(self, set: &$set, tx: &mut Txn) {
                match self {
                    InsertAgain => set.extend(tx, [10, 20, 30]),
                    Remove20 => assert!(set.remove(tx, &20)),
                    Insert25 => set.insert(tx, 25),
                    Exchange30For31 => {
                        set.remove(tx, &30);
                        set.insert(tx, 31);
                    }
                    Clear => set.clear(tx),
                }
            }
        }

        #[test]
        fn $test() {
            together(|| {
                let make = || <$set>::from_iter([10, 20, 30]);
                let changes = &[Remove20, Insert25, Exchange30For31, Clear];
                assert_row::<_, Theirs>(make, |set, tx| set.extend(tx, [20, 25]), &[]);
                assert_row(
                    make,
                    |set, tx| assert!(set.contains(tx, &20)),
                    &[Remove20, Clear],
                );
                assert_row(
                    make,
                    |set, tx| assert!(set.remove(tx, &20)),
                    &[Remove20, Clear],
                );
                assert_row(make, |set, tx| assert!(!set.contains(tx, &25)), &[Insert25]);
                assert_row(make, |set, tx| assert!(!set.remove(tx, &25)), &[Insert25]);
                assert_row(
                    make,
                    |set, tx| assert_eq!(set.len(tx), 3),
                    &[Remove20, Insert25, Clear],
                );
                assert_row(make, |set, tx| assert!(!set.is_empty(tx)), &[Clear]);
                assert_row(make, |set, tx| assert_eq!(set.iter(tx).count(), 3), changes);
                assert_row(
                    make,
                    |set, tx| set.retain(tx, |member| *member > 10),
                    changes,
                );
            });
        }
    };
}

table_for!(a_hash_set_conflicts_as_keys_do: MvHashSet<u32>);
table_for!(an_ordered_set_conflicts_as_keys_do: MvOrderedSet<u32>);

#[test]
fn an_ordered_set_conflicts_within_the_range_that_it_walked() {
    together(|| {
        let make = || MvOrderedSet::<u32>::from_iter([10, 20, 30]);
        assert_row(
            make,
            |set, tx| assert!(set.range(tx, 15..30).eq(&[20])),
            &[Remove20, Insert25, Clear],
        );
        assert_row(
            make,
            |set, tx| assert_eq!(set.first(tx), Some(&10)),
            &[Clear],
        );
        assert_row(
            make,
            |set, tx| assert_eq!(set.pop_first(tx), Some(10)),
            &[Clear],
        );
        assert_row(
            make,
            |set, tx| assert_eq!(set.last(tx), Some(&30)),
            &[Exchange30For31, Clear],
        );
        assert_row(
            make,
            |set, tx| assert_eq!(set.pop_last(tx), Some(30)),
            &[Exchange30For31, Clear],
        );
    });
}

#[test]
fn no_level_pops_one_member_twice() {
    together(|| {
        for level in LEVELS {
            let set = MvOrderedSet::from_iter([1, 2]);
            let pop = |tx: &mut Txn| assert_eq!(set.pop_first(tx), Some(1));
            assert!(loses_at(level, pop, pop), "{level:?}");
        }
    });
}
