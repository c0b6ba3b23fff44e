//! Reading, writing, deleting and updating, and the retry loop around them.

use mvcc_core::{Error, MvObject, Txn, atomically, read_only, reclaim, try_atomically};
use mvcc_tests::{Tracker, alone, in_threads, scaled, together};

use crate::support::{Journal, LEVELS, at, for_each_kind, panic_of};

#[test]
fn writes_are_private_until_the_commit() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[1, 2]), Txn::begin());
        store.write(&mut tx, 0, 10);
        store.delete(&mut tx, 1);
        assert_eq!(store.scan(&tx), [(0, 10)]);
        assert_eq!(store.committed(), [1, 2]);
        tx.commit().unwrap();
        assert_eq!(store.committed(), [10]);
    });
}

#[test]
fn a_body_runs_again_after_a_conflict() {
    for_each_kind(|kind| {
        let (store, mut seen) = (kind.store(&[1]), Vec::new());
        let result = atomically(|tx| {
            seen.push(store.modify(tx, 0, |n| n * 2));
            if seen.len() == 1 {
                store.commit(0, 10);
            }
            seen.len()
        });
        assert_eq!((result, seen), (Ok(2), vec![2, 20]));
        assert_eq!(store.committed(), [20]);
    });
}

#[test]
fn an_error_or_a_panic_in_the_body_writes_nothing() {
    for_each_kind(|kind| {
        let store = kind.store(&[1]);
        let refusal: Result<(), Box<dyn std::error::Error>> = try_atomically(|tx| {
            store.write(tx, 0, 2);
            Err("refused".into())
        });
        assert_eq!(refusal.unwrap_err().to_string(), "refused");
        let body = |tx: &mut Txn| {
            store.write(tx, 0, 3);
            panic!("in the body")
        };
        assert_eq!(panic_of(|| atomically(body)), "in the body");
        assert_eq!(atomically(|tx| store.modify(tx, 0, |n| n + 10)), Ok(11));
    });
}

#[test]
fn a_transaction_that_has_written_nothing_always_commits() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[1]), Txn::begin());
        store.ensure(&tx, 0);
        let undone = tx.nested(|tx| Err::<(), _>(store.modify(tx, 0, |n| n + 1)));
        store.commit(0, 5);
        assert_eq!((undone, tx.commit()), (Err(2), Ok(())));
    });
}

#[test]
fn blind_writes_and_updates_meet_no_conflict() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[1, 1]), Txn::begin());
        store.write(&mut tx, 0, 2);
        store.commute(&mut tx, 1, |n| n * 2);
        store.commit(0, 50);
        store.commit(1, 50);
        tx.commit().unwrap();
        assert_eq!(store.committed(), [2, 100]);
    });
}

#[test]
fn an_update_after_a_write_is_applied_once() {
    for_each_kind(|kind| {
        for is_read in [false, true] {
            let (store, calls, mut tx) = (kind.store(&[1]), Journal::new(), Txn::begin());
            store.write(&mut tx, 0, 10);
            let journal = calls.clone();
            store.commute(&mut tx, 0, move |n| {
                journal.note(n);
                n + 1
            });
            assert!(!is_read || store.read(&tx, 0) == 11);
            store.commit(0, 50);
            tx.commit().unwrap();
            assert_eq!((store.committed(), calls.take()), (vec![11], vec![10]));
        }
    });
}

#[test]
fn reading_an_updated_value_is_a_read_and_peeking_is_not() {
    for_each_kind(|kind| {
        let (store, mut reader, mut peeker) = (kind.store(&[1]), Txn::begin(), Txn::begin());
        store.commute(&mut reader, 0, |n| n + 1);
        store.commute(&mut peeker, 0, |n| n + 1);
        assert_eq!((store.read(&reader, 0), store.peek(&peeker, 0)), (2, 2));
        store.commit(0, 50);
        assert_eq!(reader.commit(), Err(Error::Conflict));
        assert_eq!((peeker.commit(), store.committed()), (Ok(()), vec![51]));
    });
}

#[test]
fn a_deleted_object_drops_its_value_and_only_a_write_revives_it() {
    alone(|| {
        let values = Tracker::new();
        let object = MvObject::new(values.track(1));
        atomically(|tx| tx.delete(&object)).unwrap();
        atomically(|tx| tx.commute(&object, |value| **value += 1)).unwrap();
        reclaim();
        assert_eq!(values.live(), 0);
        for message in [
            panic_of(|| object.load()),
            panic_of(|| read_only(|tx| **tx.read(&object))),
            panic_of(|| atomically(|tx| **tx.modify(&object))),
        ] {
            assert!(message.contains("deleted"), "{message}");
        }
        atomically(|tx| tx.write(&object, values.track(2))).unwrap();
        assert_eq!(*object.load(), 2);
    });
}

#[test]
fn reads_never_clone_and_modify_clones_once_for_each_block() {
    together(|| {
        let values = Tracker::new();
        let (object, mut tx) = (MvObject::new(values.track(0)), Txn::begin());
        assert!(std::ptr::eq(tx.read(&object), tx.peek(&object)));
        let thrice = |tx: &mut Txn| (0..3).for_each(|_| **tx.modify(&object) += 1);
        thrice(&mut tx);
        assert_eq!(values.created(), 2);
        let block = tx.nested(|tx| {
            thrice(tx);
            Ok::<_, ()>(**tx.read(&object))
        });
        thrice(&mut tx);
        assert_eq!((block, tx.commit(), values.created()), (Ok(6), Ok(()), 3));
    });
}

#[test]
fn no_increment_is_lost_at_any_level() {
    for_each_kind(|kind| {
        let (store, rounds) = (kind.store(&[0, 0]), scaled(2_000));
        in_threads(2 * LEVELS.len(), |thread| {
            for round in 0..rounds {
                let body = |tx: &mut Txn| {
                    store.modify(tx, round % 2, |n| n + 1);
                    store.commute(tx, 1 - round % 2, |n| n + 1);
                };
                at(LEVELS[thread / 2]).atomically(body).unwrap();
            }
        });
        assert_eq!(store.committed(), [6 * rounds as i64; 2]);
    });
}

#[test]
fn updated_values_stay_put_while_more_of_them_are_lent() {
    together(|| {
        let objects: Vec<_> = (0..200).map(MvObject::new).collect();
        let mut tx = Txn::begin();
        for object in &objects {
            tx.commute(object, |n| *n += 1);
        }
        let lent: Vec<&i32> = objects.iter().map(|object| tx.read(object)).collect();
        assert!(lent.into_iter().copied().eq(1..=200));
    });
}
