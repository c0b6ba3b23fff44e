//! What the model of the API leaves out of the operations that follow `std`: borrowed keys, hints and panics.

use std::ops::Bound::{Excluded, Included};
use std::task::Poll;

use mvcc_core::{
    Isolation, MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Txn, atomically,
    read_only, wait_for_async,
};
use mvcc_tests::fault::{caught, inject};
use mvcc_tests::{Task, together};

use crate::stage::loses_at;

#[test]
fn a_borrowed_range_conflicts_and_wakes_only_within_its_bounds() {
    together(|| {
        for (newcomer, is_within) in [("a", false), ("b", true), ("bz", true), ("c", false)] {
            let words = MvOrderedSet::<Box<str>>::from(["ab", "bb", "cb"].map(Box::from));
            let count = |tx: &Txn| {
                words
                    .range_by::<str>(tx, (Included("b"), Excluded("c")))
                    .count()
            };
            let mut waiter = Task::new(wait_for_async(|tx| (count(tx) > 1).then_some(())));
            assert_eq!(waiter.run(), Poll::Pending);
            let ours = |tx: &mut Txn| assert_eq!(count(tx), 1);
            let loses = loses_at(Isolation::Serializable, ours, |tx| {
                words.insert(tx, newcomer.into())
            });
            assert_eq!(
                (loses, waiter.is_woken()),
                (is_within, is_within),
                "{newcomer}"
            );
        }
    });
}

#[test]
fn hints_are_exact_and_no_reads() {
    fn hint_after_one(mut items: impl Iterator) -> (usize, Option<usize>) {
        items.next();
        items.size_hint()
    }
    together(|| {
        let (map, set) = (
            MvOrderedMap::from([(1, 0), (2, 0)]),
            MvHashSet::from([1, 2, 3]),
        );
        let (vec, queue) = (MvVec::from([1, 2, 3]), MvQueue::from([1, 2, 3]));
        let ours = |tx: &mut Txn| {
            map.insert(tx, 3, 0);
            let hints = [
                hint_after_one(map.values(tx)),
                hint_after_one(set.iter(tx)),
                hint_after_one(vec.iter(tx)),
                hint_after_one(vec.range(tx, ..9)),
                hint_after_one(queue.iter(tx)),
            ];
            assert_eq!(hints, [(2, Some(2)); 5]);
        };
        let theirs = |tx: &mut Txn| {
            map.insert(tx, 9, 0);
            vec.push(tx, 9);
            queue.push_back(tx, 9);
        };
        assert!(!loses_at(Isolation::Serializable, ours, theirs));
    });
}

#[test]
fn a_panic_in_for_each_mut_changes_no_value() {
    together(|| {
        let (map, vec) = (MvHashMap::from([(1, 1), (2, 1)]), MvVec::from([1, 1]));
        let mut calls = 0;
        let mut change = |value: &mut u32| {
            (*value, calls) = (0, calls + 1);
            if calls % 2 == 0 {
                inject();
            }
        };
        atomically(|tx| {
            assert!(caught(|| map.for_each_mut(tx, |_, value| change(value))).is_err());
            assert!(caught(|| vec.for_each_mut(tx, |_, value| change(value))).is_err());
        })
        .unwrap();
        assert_eq!(
            read_only(|tx| map.values(tx).chain(vec.iter(tx)).sum::<u32>()),
            4
        );
    });
}
