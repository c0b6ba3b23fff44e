//! No transaction starves.

use std::thread;
use std::time::Duration;

use mvcc_core::{Isolation, MvObject, MvQueue, Options, Txn, read_only};
use mvcc_tests::{Kind, Rng, alone, in_threads, scaled};

use crate::support::{beside, commit};

const MOST_ATTEMPTS: u32 = 16;

/// Commits `long` a few times while two threads repeat `short`, each run of which invalidates it.
fn outlasts(options: Options, short: impl Fn(&mut Txn, &mut Rng) + Sync, long: impl Fn(&mut Txn)) {
    let (result, options) = (MvObject::new(0), options.max_attempts(MOST_ATTEMPTS));
    beside(
        2,
        |rng| commit(|tx| short(tx, rng)),
        |writers| {
            for _ in 0..3 {
                let mut attempts = 0;
                let outcome = options.atomically(|tx| {
                    attempts += 1;
                    long(tx);
                    tx.write(&result, attempts);
                    if attempts == 1 {
                        writers.await_step();
                    }
                });
                assert_eq!(outcome, Ok(()));
                assert!(result.load() > 1, "it was never invalidated");
            }
        },
    );
}

#[test]
fn a_reader_of_ten_thousand_values_commits_within_16_attempts() {
    alone(|| {
        Kind::each(|kind| {
            let count = scaled(10_000).min(10_000);
            let store = kind.store(&vec![0; count]);
            outlasts(
                Options::new(),
                |tx, rng| _ = store.modify(tx, rng.below(count), |number| number + 1),
                |tx| (0..count).for_each(|key| _ = store.read(tx, key)),
            );
        })
    });
}

#[test]
fn a_scan_of_a_map_whose_keys_come_and_go_commits_within_16_attempts() {
    alone(|| {
        for kind in [Kind::Hashed, Kind::Ordered] {
            let store = kind.store(&[0; 2000]);
            let churn = |tx: &mut Txn, rng: &mut Rng| {
                store.delete(tx, rng.below(4000));
                store.write(tx, rng.below(4000), 1);
            };
            outlasts(Options::new(), churn, |tx| {
                assert_eq!(store.scan(tx).len(), store.len(tx))
            });
        }
    });
}

#[test]
fn a_count_of_a_growing_collection_commits_within_16_attempts() {
    alone(|| {
        let dawdle = || thread::sleep(Duration::from_millis(1));
        for kind in [Kind::Hashed, Kind::Ordered] {
            let store = kind.store(&[]);
            outlasts(
                Options::new(),
                |tx, rng| store.write(tx, rng.bits() as usize, 1),
                |tx| {
                    store.len(tx);
                    dawdle();
                },
            );
        }
        let queue = MvQueue::new();
        outlasts(
            Options::new(),
            |tx, _| queue.push_back(tx, 1),
            |tx| {
                queue.len(tx);
                dawdle();
            },
        );
    });
}

#[test]
fn a_body_of_50_ms_commits_within_16_attempts() {
    alone(|| {
        let hot = MvObject::new(0);
        outlasts(
            Options::new(),
            |tx, _| tx.commute(&hot, |count| *count += 1),
            |tx| {
                tx.read(&hot);
                thread::sleep(Duration::from_millis(50));
            },
        );
    });
}

#[test]
fn a_body_that_reads_another_key_each_time_commits_within_16_attempts() {
    alone(|| {
        Kind::each(|kind| {
            // The writers always attack the value that the newest cursor points to.
            let (store, cursor) = (kind.store(&[0; 1000]), MvObject::new(0));
            let advance = |tx: &mut Txn, _: &mut Rng| {
                let key = *tx.read(&cursor);
                store.modify(tx, key, |number| number + 1);
                tx.write(&cursor, (key + 1) % 1000);
            };
            outlasts(Options::new(), advance, |tx| {
                store.read(tx, *tx.peek(&cursor));
                thread::sleep(Duration::from_millis(1));
            });
        })
    });
}

#[test]
fn a_slow_writer_at_snapshot_isolation_commits_within_16_attempts() {
    alone(|| {
        Kind::each(|kind| {
            let store = kind.store(&[0; 100]);
            let options = Options::new().isolation(Isolation::Snapshot);
            outlasts(
                options,
                |tx, rng| store.write(tx, rng.below(100), 1),
                |tx| {
                    (0..100).for_each(|key| store.write(tx, key, 0));
                    thread::sleep(Duration::from_millis(1));
                },
            );
        })
    });
}

#[test]
fn a_writer_of_100_000_values_needs_one_attempt_beside_their_readers() {
    alone(|| {
        Kind::each(|kind| {
            let count = scaled(100_000).min(100_000);
            let store = kind.store(&vec![0; count]);
            let reader = |rng: &mut Rng| {
                read_only(|tx| {
                    assert_eq!(store.read(tx, rng.below(count)), store.read(tx, count - 1))
                });
            };
            beside(2, reader, |_| {
                for round in 1..=2 {
                    let write_all =
                        |tx: &mut Txn| (0..count).for_each(|key| store.write(tx, key, round));
                    assert_eq!(Options::new().max_attempts(1).atomically(write_all), Ok(()));
                }
            });
            assert_eq!(store.committed(), vec![2; count]);
        })
    });
}

#[test]
fn sixty_four_threads_that_update_a_few_values_in_different_orders_all_finish() {
    alone(|| {
        Kind::each(|kind| {
            let (store, rng, rounds) = (kind.store(&[0; 4]), Rng::seeded(), scaled(500));
            in_threads(64, |number| {
                let mut rng = rng.fork(number);
                for _ in 0..rounds {
                    let (first, stride) = (rng.below(4), *rng.pick(&[1, 3]));
                    commit(|tx| {
                        for step in 0..4 {
                            store.modify(tx, (first + step * stride) % 4, |count| count + 1);
                        }
                        // Losing the core in a body is what makes a crowd hard.
                        if rng.one_in(64) {
                            thread::yield_now();
                        }
                    });
                }
            });
            assert_eq!(store.committed(), [64 * rounds as i64; 4]);
        })
    });
}

/// Updates that queued behind each other with pending versions would take a time slice each, and run
/// into the watchdog.
#[test]
fn sixty_four_threads_that_commute_on_one_object_form_no_convoy() {
    alone(|| {
        let (count, rounds) = (mvcc_core::MvObject::new(0), scaled(20_000));
        in_threads(64, |_| {
            for _ in 0..rounds {
                commit(|tx| tx.commute(&count, |count| *count += 1));
            }
        });
        assert_eq!(count.load(), 64 * rounds);
    });
}

#[test]
fn slow_transactions_that_invalidate_each_other_all_finish() {
    alone(|| {
        Kind::each(|kind| {
            let store = kind.store(&[0; 4]);
            in_threads(4, |own| {
                for _ in 0..10 {
                    commit(|tx| {
                        store.scan(tx);
                        thread::sleep(Duration::from_millis(1));
                        store.modify(tx, own, |count| count + 1);
                    });
                }
            });
            assert_eq!(store.committed(), [10; 4]);
        })
    });
}
