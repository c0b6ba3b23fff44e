//! `retain`, `remove` and pops at the weak levels.

use mvcc_core::{
    Error, Isolation, MvHashMap, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Txn,
    read_only,
};
use mvcc_tests::alone;

use crate::support::{WEAK_LEVELS, begin, commit};

macro_rules! retain_validates_what_it_judged {
    ($map:ident) => {
        for level in WEAK_LEVELS {
            let (counts, mut tx) = ($map::from_iter([(0, 1_i64)]), begin(level));
            counts.commute(&mut tx, 0, |count| *count -= 1);
            counts.retain(&mut tx, |_, &count| {
                commit(|other| *counts.get_mut(other, &0).unwrap() += 100);
                count != 0
            });
            assert_eq!(tx.commit(), Err(Error::Conflict), "at {level:?}");
            assert_eq!(read_only(|tx| counts.get(tx, &0).copied()), Some(101));
        }
    };
}

#[test]
fn retain_validates_the_value_under_an_update_in_a_hash_map() {
    alone(|| retain_validates_what_it_judged!(MvHashMap));
}

#[test]
fn retain_validates_the_value_under_an_update_in_an_ordered_map() {
    alone(|| retain_validates_what_it_judged!(MvOrderedMap));
}

/// `take` finds nothing committed. Others then add an item and take it, and the first still commits.
fn assert_does_not_lose(take: impl Fn(&mut Txn) -> bool, add: impl Fn(&mut Txn)) {
    for level in WEAK_LEVELS {
        for takes_its_own in [false, true] {
            let (idle, mut tx) = (MvObject::new(0), begin(level));
            if takes_its_own {
                add(&mut tx);
            }
            assert_eq!(take(&mut tx), takes_its_own);
            tx.write(&idle, 1);
            commit(&add);
            assert!(commit(&take));
            assert_eq!(
                tx.commit(),
                Ok(()),
                "at {level:?}, own item: {takes_its_own}"
            );
        }
    }
}

#[test]
fn a_pop_that_took_no_committed_item_does_not_lose() {
    alone(|| {
        let queue = MvQueue::new();
        assert_does_not_lose(
            |tx| queue.pop_front(tx).is_some(),
            |tx| queue.push_back(tx, 1),
        );
    });
}

#[test]
fn a_drain_that_took_no_committed_item_does_not_lose() {
    alone(|| {
        let queue = MvQueue::new();
        assert_does_not_lose(|tx| queue.drain(tx).len() > 0, |tx| queue.push_back(tx, 1));
    });
}

#[test]
fn pops_from_other_empty_collections_do_not_lose() {
    alone(|| {
        let (map, set, vector) = (MvOrderedMap::new(), MvOrderedSet::new(), MvVec::new());
        let pop = |tx: &mut Txn| (map.pop_first(tx), set.pop_last(tx), vector.pop(tx));
        for level in WEAK_LEVELS {
            let (idle, mut tx) = (MvObject::new(0), begin(level));
            assert_eq!(pop(&mut tx), (None, None, None));
            tx.write(&idle, 1);
            commit(|tx| (map.insert(tx, 1, 1), set.insert(tx, 1), vector.push(tx, 1)));
            assert_eq!(commit(pop), (Some((1, 1)), Some(1), Some(1)));
            assert_eq!(tx.commit(), Ok(()), "at {level:?}");
        }
    });
}

/// After a push, index 0 is in bounds whatever others do.
fn assert_loses_without_a_panic(use_first: impl Fn(&MvVec<u64>, &mut Txn)) {
    let (vector, mut tx) = (MvVec::from_iter([1]), begin(Isolation::ReadCommitted));
    vector.push(&mut tx, 2);
    commit(|other| vector.clear(other));
    use_first(&vector, &mut tx);
    assert_eq!(tx.commit(), Err(Error::Conflict));
}

#[test]
fn remove_after_own_push_does_not_panic_when_another_clears() {
    alone(|| assert_loses_without_a_panic(|vector, tx| _ = vector.remove(tx, 0)));
}

#[test]
fn swap_remove_after_own_push_does_not_panic_when_another_clears() {
    alone(|| assert_loses_without_a_panic(|vector, tx| _ = vector.swap_remove(tx, 0)));
}

#[test]
fn set_after_own_push_does_not_panic_when_another_clears() {
    alone(|| assert_loses_without_a_panic(|vector, tx| vector.set(tx, 0, 3)));
}

#[test]
fn swap_after_own_push_does_not_panic_when_another_clears() {
    alone(|| assert_loses_without_a_panic(|vector, tx| vector.swap(tx, 0, 0)));
}
