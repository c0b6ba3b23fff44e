//! Blocks that are kept or undone.

use mvcc_core::{Error, Txn, atomically};
use mvcc_tests::Store;

use crate::support::{Journal, LEVELS, at, for_each_kind, panic_of};

#[test]
fn an_error_or_a_panic_undoes_all_of_a_block_and_the_parent_goes_on() {
    for_each_kind(|kind| {
        for (level, panics) in LEVELS.into_iter().flat_map(|l| [(l, false), (l, true)]) {
            let (store, journal): (Store, _) = (Store::new(kind, &[1, 2, 3, 4], 5), Journal::new());
            let mut tx = at(level).begin();
            store.write(&mut tx, 0, 10);
            store.commute(&mut tx, 1, |n| n * 10);
            let block = |tx: &mut Txn| {
                store.modify(tx, 0, |n| n + 1);
                store.commute(tx, 1, |n| n + 1);
                store.delete(tx, 2);
                store.write(tx, 4, 5);
                tx.after_commit(journal.later("the block's"));
                assert_eq!(store.scan(tx), [(0, 11), (1, 21), (3, 4), (4, 5)]);
                assert!(!panics, "in the block");
                Err::<(), _>("declined")
            };
            match panics {
                true => assert_eq!(panic_of(|| tx.nested(block)), "in the block"),
                false => assert_eq!(tx.nested(block), Err("declined")),
            }
            store.modify(&mut tx, 3, |n| n * 10);
            tx.after_commit(journal.later("the parent's"));
            tx.commit().unwrap();
            assert_eq!(store.committed(), [10, 20, 3, 40]);
            assert_eq!(journal.take(), ["the parent's"]);
        }
    });
}

#[test]
fn what_an_undone_block_read_still_counts() {
    for_each_kind(|kind| {
        // Key 1 is there, and key 2 is not.
        for key in [1, 2] {
            let (store, mut tx): (Store, _) = (Store::new(kind, &[0, 0], 3), Txn::begin());
            assert!(tx.nested(|tx| Err::<(), _>(store.get(tx, key))).is_err());
            store.write(&mut tx, 0, 1);
            store.commit(key, 9);
            assert_eq!(tx.commit(), Err(Error::Conflict));
        }
    });
}

#[test]
fn what_an_undone_block_only_wrote_does_not_count() {
    for_each_kind(|kind| {
        for level in LEVELS {
            let (store, mut tx) = (kind.store(&[0, 0]), at(level).begin());
            let block = |tx: &mut Txn| {
                store.write(tx, 1, 1);
                Err::<(), _>(store.read(tx, 1))
            };
            assert_eq!(tx.nested(block), Err(1));
            store.write(&mut tx, 0, 1);
            store.commit(1, 9);
            assert_eq!((tx.commit(), store.committed()), (Ok(()), vec![1, 9]));
        }
    });
}

#[test]
fn blocks_nest_deeply_and_undoing_one_undoes_those_it_kept() {
    fn descend(store: &Store, tx: &mut Txn, depth: i64) {
        let _ = tx.nested(|tx| {
            assert_eq!(store.modify(tx, 0, |n| n + 1), depth);
            if depth < 500 {
                descend(store, tx, depth + 1);
            }
            if depth == 301 { Err(()) } else { Ok(()) }
        });
    }
    for_each_kind(|kind| {
        let store = kind.store(&[0]);
        atomically(|tx| descend(&store, tx, 1)).unwrap();
        assert_eq!(store.committed(), [300]);
    });
}

#[test]
fn or_else_undoes_its_first_branch_before_it_tries_the_second() {
    for_each_kind(|kind| {
        let store = &kind.store(&[5]);
        let withdraw = |amount: i64| {
            move |tx: &mut Txn| (store.modify(tx, 0, |n| n - amount) >= 0).then_some(amount)
        };
        assert_eq!(
            atomically(|tx| tx.or_else(withdraw(9), withdraw(2))),
            Ok(Some(2))
        );
        assert_eq!(
            atomically(|tx| tx.or_else(withdraw(1), withdraw(2))),
            Ok(Some(1))
        );
        assert_eq!(
            atomically(|tx| tx.or_else(withdraw(9), withdraw(8))),
            Ok(None)
        );
        assert_eq!(store.committed(), [2]);
    });
}
