//! `after_commit` and `after_rollback`.

use mvcc_core::{Error, MvObject, Txn, atomically, try_atomically};
use mvcc_tests::together;

use crate::support::{Journal, for_each_kind, panic_of};

#[test]
fn actions_run_once_in_order_for_the_outcome_of_their_attempt() {
    for_each_kind(|kind| {
        let (store, journal, mut attempt) = (kind.store(&[0]), Journal::new(), 0);
        let body = |tx: &mut Txn| {
            attempt += 1;
            store.modify(tx, 0, |n| n + 1);
            for place in ["first", "second"] {
                tx.after_commit(journal.later(format!("{place} commit {attempt}")));
                tx.after_rollback(journal.later(format!("{place} rollback {attempt}")));
            }
            if attempt == 1 {
                store.commit(0, 10);
            }
        };
        atomically(body).unwrap();
        let expected = [
            "first rollback 1",
            "second rollback 1",
            "first commit 2",
            "second commit 2",
        ];
        assert_eq!(journal.take(), expected);
    });
}

#[test]
fn every_way_of_not_committing_runs_the_rollback_actions() {
    together(|| {
        let journal = Journal::new();
        let arm = |tx: &mut Txn, way| {
            tx.after_commit(journal.later("committed"));
            tx.after_rollback(journal.later(way));
        };
        arm(&mut Txn::begin(), "drop");
        let failure = try_atomically(|tx| {
            arm(tx, "error");
            Err::<(), _>(Error::TimedOut)
        });
        let panicking = |tx: &mut Txn| {
            arm(tx, "panic");
            tx.after_rollback(|| panic!("a second panic must not abort"));
            panic!("in the body")
        };
        assert_eq!(panic_of(|| atomically(panicking)), "in the body");
        assert_eq!(
            (failure, journal.take()),
            (Err(Error::TimedOut), vec!["drop", "error", "panic"])
        );
    });
}

#[test]
fn a_blocks_rollback_actions_run_when_it_or_its_parent_is_undone() {
    together(|| {
        let (journal, mut tx) = (Journal::new(), Txn::begin());
        tx.after_rollback(journal.later("parent"));
        for (name, ending) in [("kept", Ok(())), ("undone", Err(()))] {
            let block = |tx: &mut Txn| {
                tx.after_rollback(journal.later(name));
                ending
            };
            assert_eq!(tx.nested(block), ending);
        }
        assert_eq!(journal.take(), ["undone"]);
        tx.rollback();
        assert_eq!(journal.take(), ["parent", "kept"]);
    });
}

#[test]
fn actions_see_the_outcome_and_may_run_transactions() {
    together(|| {
        let object = MvObject::new(1);
        let times = |factor| {
            let object = object.clone();
            move || atomically(|tx| *tx.modify(&object) *= factor).unwrap()
        };
        let body = |tx: &mut Txn| {
            let undone = tx.nested(|tx| {
                tx.after_rollback(times(2));
                Err::<(), _>(())
            });
            tx.commute(&object, |n| *n += 1);
            tx.after_commit(times(10));
            undone
        };
        assert_eq!((atomically(body), object.load()), (Ok(Err(())), 30));
    });
}

#[test]
fn when_an_action_panics_the_commit_stands_and_the_others_run() {
    together(|| {
        let (object, journal) = (MvObject::new(0), Journal::new());
        let body = |tx: &mut Txn| {
            tx.write(&object, 1);
            tx.after_commit(|| panic!("the first"));
            tx.after_commit(|| panic!("the second"));
            tx.after_commit(journal.later("the third"));
        };
        assert_eq!(panic_of(|| atomically(body)), "the first");
        assert_eq!((object.load(), journal.take()), (1, vec!["the third"]));
    });
}
