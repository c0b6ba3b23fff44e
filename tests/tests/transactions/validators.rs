//! Rules that every committed value obeys.

use mvcc_core::{Error, MvObject, Txn, atomically};
use mvcc_tests::{in_threads, scaled, together};

use crate::support::{Journal, LEVELS, at, panic_of};

fn at_least(limit: i64) -> impl Fn(&i64) -> Result<(), String> {
    move |&n| {
        if n < limit {
            Err(format!("{n} is below {limit}"))
        } else {
            Ok(())
        }
    }
}

fn balance(amount: i64) -> MvObject<i64> {
    let balance = MvObject::new(amount);
    balance.set_validator(at_least(0)).unwrap();
    balance
}

#[track_caller]
fn refusal(outcome: Result<(), Error>) -> String {
    match outcome {
        Err(Error::Rejected { message, .. }) => message,
        other => panic!("it was not rejected: {other:?}"),
    }
}

#[test]
fn a_validator_is_tried_when_it_is_set_and_replaces_the_last() {
    together(|| {
        let balance = balance(5);
        let write = |n| atomically(|tx| tx.write(&balance, n));
        assert_eq!(
            refusal(balance.set_validator(at_least(10))),
            "5 is below 10"
        );
        assert_eq!(
            (write(1), refusal(write(-1))),
            (Ok(()), "-1 is below 0".into())
        );
        balance.set_validator(at_least(-10)).unwrap();
        assert_eq!(write(-1), Ok(()));
    });
}

#[test]
fn a_refusal_changes_nothing_and_is_not_retried() {
    let overdrafts: [fn(&mut Txn, &MvObject<i64>); 3] = [
        |tx, balance| tx.write(balance, -1),
        |tx, balance| *tx.modify(balance) -= 6,
        |tx, balance| tx.commute(balance, |n| *n -= 6),
    ];
    together(|| {
        for level in LEVELS {
            for overdraw in overdrafts {
                let (balance, other, journal) = (balance(5), MvObject::new(0), Journal::new());
                let notes = journal.clone();
                let _watch = other.watch(move |_, _| notes.note("watched"));
                let outcome = at(level).atomically(|tx| {
                    journal.note("ran");
                    tx.write(&other, 1);
                    tx.after_commit(journal.later("committed"));
                    tx.after_rollback(journal.later("undone"));
                    overdraw(tx, &balance);
                });
                assert!(
                    outcome
                        .clone()
                        .unwrap_err()
                        .to_string()
                        .contains("-1 is below 0")
                );
                assert_eq!(refusal(outcome), "-1 is below 0");
                assert_eq!((balance.load(), other.load()), (5, 0));
                assert_eq!(journal.take(), ["ran", "undone"]);
            }
        }
    });
}

#[test]
fn only_the_final_value_is_judged_and_deleting_is_allowed() {
    together(|| {
        let balance = balance(5);
        let dip = atomically(|tx| {
            tx.write(&balance, -100);
            tx.commute(&balance, |n| *n += 101);
        });
        assert_eq!((dip, balance.load()), (Ok(()), 1));
        atomically(|tx| tx.delete(&balance)).unwrap();
        balance.set_validator(at_least(50)).unwrap();
        assert_eq!(
            refusal(atomically(|tx| tx.write(&balance, 1))),
            "1 is below 50"
        );
    });
}

#[test]
fn a_stale_attempt_is_retried_and_not_rejected() {
    together(|| {
        let (balance, mut tx) = (balance(0), Txn::begin());
        *tx.modify(&balance) -= 5;
        atomically(|other| other.write(&balance, 10)).unwrap();
        assert_eq!(tx.commit(), Err(Error::Conflict));
    });
}

#[test]
fn a_validator_binds_transactions_that_are_already_open() {
    together(|| {
        let (balance, mut tx) = (MvObject::new(0), Txn::begin());
        tx.write(&balance, -1);
        balance.set_validator(at_least(0)).unwrap();
        assert_eq!(refusal(tx.commit()), "-1 is below 0");
    });
}

#[test]
fn racing_updates_stop_exactly_at_the_limit() {
    together(|| {
        let each = scaled(2_000);
        let balance = balance(2 * each as i64);
        let withdraw = |_: &usize| atomically(|tx| tx.commute(&balance, |n| *n -= 1)).is_ok();
        let successes = in_threads(4, |_| (0..each).filter(withdraw).count());
        assert_eq!((successes.iter().sum(), balance.load()), (2 * each, 0));
    });
}

#[test]
fn of_a_validator_and_a_racing_bad_write_never_both_succeed() {
    together(|| {
        let objects: Vec<_> = (0..scaled(3_000)).map(|_| MvObject::new(0)).collect();
        let both_ready = std::sync::Barrier::new(2);
        let succeeded = in_threads(2, |thread| {
            let race = |object: &MvObject<i64>| {
                both_ready.wait();
                match thread {
                    0 => object.set_validator(at_least(0)).is_ok(),
                    _ => atomically(|tx| tx.write(object, -1)).is_ok(),
                }
            };
            objects.iter().map(race).collect::<Vec<_>>()
        });
        assert!(
            succeeded[0]
                .iter()
                .zip(&succeeded[1])
                .all(|(set, written)| set != written)
        );
    });
}

#[test]
fn a_validator_or_update_that_panics_or_calls_back_writes_nothing() {
    together(|| {
        let (object, other) = (MvObject::new(0), MvObject::new(0));
        let alias = other.clone();
        let check = move |&n: &i32| match n {
            1 => panic!("in the validator"),
            2 => Err(alias.load().to_string()),
            3 => atomically(|_| ()).map_err(|error| format!("{error:?}")),
            _ => Ok(()),
        };
        object.set_validator(check).unwrap();
        let update = |update: fn(&mut i32)| {
            atomically(|tx| {
                *tx.modify(&other) += 1;
                tx.commute(&object, update);
            })
        };
        assert_eq!(
            panic_of(|| update(|_| panic!("in the update"))),
            "in the update"
        );
        assert_eq!(panic_of(|| update(|n| *n = 1)), "in the validator");
        assert!(panic_of(|| update(|n| *n = 2)).contains("while a commit was running"));
        assert_eq!(refusal(update(|n| *n = 3)), "AlreadyInTransaction");
        assert_eq!(
            (update(|n| *n += 4), object.load(), other.load()),
            (Ok(()), 4, 1)
        );
    });
}
