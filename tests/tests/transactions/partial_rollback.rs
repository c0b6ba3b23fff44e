//! A block whose reads have gone stale runs again without its parent.

use mvcc_core::{Error, Isolation, Txn, atomically};
use mvcc_tests::Store;

use crate::support::{Journal, at, for_each_kind};

/// Runs a block that reads key 1, with `interfere` after its first run. Gives what each run saw.
fn disturbed_block(store: &Store, tx: &mut Txn, interfere: impl Fn()) -> Vec<Option<i64>> {
    let mut seen = Vec::new();
    let block = tx.nested(|tx| {
        seen.push(store.get(tx, 1));
        if seen.len() == 1 {
            interfere();
        }
        Ok::<_, ()>(seen.len())
    });
    assert_eq!(block, Ok(seen.len()), "the result is not the last run's");
    seen
}

fn transfer(store: &Store) {
    let mut tx = Txn::begin();
    store.modify(&mut tx, 0, |x| x + 1);
    store.modify(&mut tx, 1, |y| y - 1);
    tx.commit().unwrap();
}

#[test]
fn only_the_block_runs_again_and_its_first_run_is_undone() {
    for_each_kind(|kind| {
        let (store, journal) = (kind.store(&[1, 1, 0]), Journal::new());
        let (mut bodies, mut blocks) = (0, 0);
        let outcome = atomically(|tx| {
            bodies += 1;
            store.modify(tx, 0, |n| n + 1);
            tx.nested(|tx| {
                blocks += 1;
                let seen = store.read(tx, 1);
                store.commute(tx, 2, move |n| n + seen);
                tx.after_commit(journal.later(("committed", seen)));
                tx.after_rollback(journal.later(("undone", seen)));
                if blocks == 1 {
                    store.commit(1, 50);
                }
                Ok::<_, ()>(seen)
            })
        });
        assert_eq!((outcome, bodies, blocks), (Ok(Ok(50)), 1, 2));
        assert_eq!(store.committed(), [2, 50, 50]);
        assert_eq!(journal.take(), [("undone", 1), ("committed", 50)]);
    });
}

#[test]
fn a_key_that_appears_runs_the_block_again() {
    for_each_kind(|kind| {
        let (store, mut tx): (Store, _) = (Store::new(kind, &[0], 2), Txn::begin());
        store.modify(&mut tx, 0, |n| n + 1);
        assert_eq!(
            disturbed_block(&store, &mut tx, || store.commit(1, 7)),
            [None, Some(7)]
        );
        assert_eq!((store.len(&tx), tx.commit()), (2, Ok(())));
    });
}

#[test]
fn a_block_that_failed_on_stale_data_gets_another_run() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[0]), Txn::begin());
        let block = tx.nested(|tx| match store.read(tx, 0) {
            0 => {
                store.commit(0, 1);
                Err("none left")
            }
            stock => Ok(stock),
        });
        assert_eq!(block, Ok(1));
    });
}

#[test]
fn the_snapshot_stays_if_the_parent_read_something_that_changed_too() {
    for_each_kind(|kind| {
        for modifies in [false, true] {
            let (store, mut tx) = (kind.store(&[0, 0, 0]), Txn::begin());
            match modifies {
                true => store.modify(&mut tx, 0, |n| n),
                false => store.read(&tx, 0),
            };
            let seen = disturbed_block(&store, &mut tx, || transfer(&store));
            assert_eq!((seen, store.read(&tx, 1)), (vec![Some(0)], 0));
            store.write(&mut tx, 2, 1);
            assert_eq!(tx.commit(), Err(Error::Conflict));
        }
    });
}

#[test]
fn a_peek_before_the_block_keeps_the_view_consistent() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[0, 0]), Txn::begin());
        assert_eq!(store.peek(&tx, 0), 0);
        assert_eq!(
            disturbed_block(&store, &mut tx, || transfer(&store)),
            [Some(0)]
        );
        assert_eq!(store.scan(&tx), [(0, 0), (1, 0)]);
    });
}

#[test]
fn a_stale_peek_inside_a_block_does_not_run_it_again() {
    for_each_kind(|kind| {
        let (store, mut tx, mut runs) = (kind.store(&[0, 0]), Txn::begin(), 0);
        let block = tx.nested(|tx| {
            runs += 1;
            let seen = store.peek(tx, 0);
            store.write(tx, 1, seen + 1);
            store.commit(0, 9);
            Ok::<_, ()>(seen)
        });
        assert_eq!((block, runs, tx.commit()), (Ok(0), 1, Ok(())));
    });
}

#[test]
fn an_unrelated_commit_does_not_run_the_block_again() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[0, 0]), Txn::begin());
        assert_eq!(
            disturbed_block(&store, &mut tx, || store.commit(0, 9)),
            [Some(0)]
        );
    });
}

#[test]
fn the_innermost_block_that_made_all_the_stale_reads_runs_again() {
    for_each_kind(|kind| {
        let (store, mut tx, mut outer_runs) = (kind.store(&[0, 0, 0]), Txn::begin(), 0);
        store.modify(&mut tx, 2, |n| n + 1);
        let outer = tx.nested(|tx| {
            outer_runs += 1;
            let x = store.read(tx, 0);
            let interfere = || {
                if outer_runs == 1 {
                    transfer(&store)
                }
            };
            Ok::<_, ()>((x, disturbed_block(&store, tx, interfere)))
        });
        assert_eq!((outer, outer_runs), (Ok((1, vec![Some(-1)])), 2));
        assert_eq!(tx.commit(), Ok(()));
    });
}

#[test]
fn a_block_runs_again_three_times_at_most() {
    for_each_kind(|kind| {
        let (store, mut tx, mut runs) = (kind.store(&[0]), Txn::begin(), 0);
        let block = tx.nested(|tx| {
            runs += 1;
            let seen = store.modify(tx, 0, |n| n);
            store.commit(0, runs);
            Ok::<_, ()>(seen)
        });
        assert_eq!((block, runs, tx.commit()), (Ok(3), 4, Err(Error::Conflict)));
    });
}

#[test]
fn the_weaker_levels_never_run_a_block_again() {
    for_each_kind(|kind| {
        for level in [Isolation::Snapshot, Isolation::ReadCommitted] {
            let (store, mut tx, mut runs) = (kind.store(&[0]), at(level).begin(), 0);
            let block = tx.nested(|tx| {
                runs += 1;
                let seen = store.ensure(tx, 0);
                store.commit(0, 9);
                Ok::<_, ()>(seen)
            });
            assert_eq!((block, runs), (Ok(0), 1));
        }
    });
}
