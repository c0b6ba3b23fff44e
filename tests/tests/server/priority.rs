//! Whom a transaction may hold up, and for how long.

use std::sync::{Barrier, Mutex};
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, MvObject, Options, Snapshot, Txn, read_only};
use mvcc_tests::fault::{Injected, caught, inject};
use mvcc_tests::{Kind, Store, alone, in_threads};

use crate::support::{commit, elsewhere, unhindered};

/// Reads key 0 and has it overwritten, until priority holds that writer back. Each attempt first runs
/// `meanwhile`, and the last one then runs `finally`.
fn with_priority(store: &Store, meanwhile: impl Fn(), finally: impl Fn()) {
    let (result, mut attempts) = (MvObject::new(0), 0);
    commit(|tx| {
        attempts += 1;
        assert!(attempts < 100, "it never got priority");
        let seen = store.read(tx, 0);
        tx.write(&result, seen);
        meanwhile();
        if unhindered(|tx| store.write(tx, 0, seen + 1)) == Err(Error::TimedOut) {
            finally();
        }
    });
}

#[test]
fn priority_holds_back_neither_readers_nor_writers_of_other_values() {
    alone(|| {
        Kind::each(|kind| {
            let (store, other) = (kind.store(&[0, 0]), MvObject::new(0));
            let others_go_on = || {
                assert_eq!(
                    unhindered(|tx| _ = store.modify(tx, 1, |count| count + 1)),
                    Ok(())
                );
                assert_eq!(unhindered(|tx| tx.write(&other, store.read(tx, 0))), Ok(()));
                assert_eq!(elsewhere(|| store.committed()[0]), other.load());
            };
            with_priority(&store, others_go_on, || {});
        })
    });
}

#[test]
fn priority_ends_with_its_transaction_even_in_a_panic() {
    alone(|| {
        Kind::each(|kind| {
            let store = kind.store(&[0]);
            with_priority(&store, || {}, || {});
            assert_eq!(unhindered(|tx| store.write(tx, 0, 0)), Ok(()));
            assert_eq!(
                caught(|| with_priority(&store, || {}, || inject())),
                Err(Injected)
            );
            assert_eq!(unhindered(|tx| store.write(tx, 0, 0)), Ok(()));
        })
    });
}

#[test]
fn a_body_that_waits_for_the_writer_it_holds_back_does_not_deadlock() {
    alone(|| {
        Kind::each(|kind| {
            let (store, waits) = (kind.store(&[0]), Mutex::new(0));
            with_priority(
                &store,
                || {},
                || {
                    // The lock is held across the commit, and the body wants both.
                    let writer = || {
                        let mut waits = waits.lock().unwrap();
                        if *waits < 3 {
                            commit(|tx| store.write(tx, 0, -1));
                            *waits += 1;
                        }
                    };
                    elsewhere(writer);
                },
            );
            assert_eq!(waits.into_inner().unwrap(), 3);
        })
    });
}

#[test]
fn a_body_that_always_has_itself_invalidated_reaches_its_attempt_limit() {
    alone(|| {
        let count = MvObject::new(0);
        let raise = || {
            Options::new()
                .independent()
                .atomically(|tx| *tx.modify(&count) += 1)
                .unwrap()
        };
        let doomed = |limit, invalidate: &dyn Fn()| {
            Options::new().max_attempts(limit).atomically(|tx| {
                *tx.modify(&count) += 1000;
                invalidate();
            })
        };
        assert_eq!(doomed(500, &raise), Err(Error::AttemptLimit));
        assert_eq!(doomed(7, &|| elsewhere(raise)), Err(Error::AttemptLimit));
        assert_eq!(count.load(), 507);
    });
}

#[test]
fn a_stalled_body_an_open_transaction_and_a_snapshot_block_nobody() {
    alone(|| {
        Kind::each(|kind| {
            let store = kind.store(&[0, 0]);
            let touch_all = |tx: &mut Txn| {
                store.scan(tx);
                store.modify(tx, 0, |count| count + 1);
                store.commute(tx, 1, |count| count + 1);
            };
            let (snapshot, mut open) = (Snapshot::now(), Txn::begin());
            touch_all(&mut open);
            let stalled = Options::new().max_attempts(1).atomically(|tx| {
                touch_all(tx);
                read_only(|reader| {
                    (0..20).for_each(|_| assert_eq!(unhindered(touch_all), Ok(())));
                    assert_eq!(store.scan(reader), snapshot.view(|tx| store.scan(tx)));
                });
            });
            assert_eq!(
                (stalled, open.commit()),
                (Err(Error::AttemptLimit), Err(Error::Conflict))
            );
            assert_eq!(store.committed(), [20, 20]);
        })
    });
}

#[test]
fn a_stalled_commit_holds_up_only_those_who_need_its_values() {
    alone(|| {
        static MEETING: Barrier = Barrier::new(2);
        let (slow, other) = (MvObject::new(0), MvObject::new(0));
        let before = Snapshot::now();
        let stall = |value: &mut i32| {
            MEETING.wait();
            MEETING.wait();
            *value += 1;
        };
        in_threads(2, |number| {
            if number == 0 {
                return commit(|tx| tx.commute(&slow, stall));
            }
            MEETING.wait();
            (0..1000).for_each(|_| commit(|tx| *tx.modify(&other) += 1));
            assert_eq!(before.view(|tx| *tx.read(&slow)), 0);
            // Long enough for a wrong answer to get out.
            let reader = thread::scope(|scope| {
                let reader = scope.spawn(|| slow.load());
                thread::sleep(Duration::from_millis(5));
                MEETING.wait();
                reader.join().unwrap()
            });
            assert_eq!((reader, other.load()), (1, 1000));
        });
    });
}
