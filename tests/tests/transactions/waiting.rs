//! Threads that sleep in `wait_for`.

use std::time::Duration;

use mvcc_core::{
    Error, MvObject, MvQueue, Options, Txn, atomically, read_only, wait_for, wait_for_async,
};
use mvcc_tests::{Store, in_threads, scaled, together};

use crate::support::{LEVELS, Task, at, for_each_kind};

#[test]
fn a_commit_between_the_body_and_the_sleep_is_not_missed() {
    for_each_kind(|kind| {
        for (level, key) in LEVELS
            .into_iter()
            .flat_map(|level| [(level, 0), (level, 1)])
        {
            // Before the sleeper has subscribed, and after: rollback actions come last.
            for in_action in [false, true] {
                let store: Store = Store::new(kind, &[0], 2);
                let outcome = at(level).wait_for(|tx| {
                    let found = store.get(tx, key).filter(|&n| n > 0);
                    let store = store.clone();
                    match (found, in_action) {
                        (None, true) => tx.after_rollback(move || store.commit(key, 7)),
                        (None, false) => store.commit(key, 7),
                        _ => {}
                    }
                    found
                });
                assert_eq!(outcome, Ok(7));
            }
        }
    });
}

#[test]
fn a_body_that_read_nothing_has_nothing_to_wait_for() {
    for_each_kind(|kind| {
        let store = kind.store(&[0]);
        let only_its_own_write = |tx: &mut Txn| {
            store.write(tx, 0, 1);
            store.get(tx, 0).filter(|&n| n > 1)
        };
        assert_eq!(wait_for(|_| None::<()>), Err(Error::NothingToWaitFor));
        assert_eq!(wait_for(only_its_own_write), Err(Error::NothingToWaitFor));
        let task = Task::new(wait_for_async(only_its_own_write));
        assert_eq!(
            (task.run(), store.committed()),
            (Err(Error::NothingToWaitFor), vec![0])
        );
    });
}

#[test]
fn a_wait_that_times_out_ran_once_and_wrote_nothing() {
    for_each_kind(|kind| {
        for millis in [0, 10] {
            let (store, mut runs) = (kind.store(&[0]), 0);
            let outcome = Options::new()
                .timeout(Duration::from_millis(millis))
                .wait_for(|tx| {
                    runs += 1;
                    // A stray token must not pass for a change.
                    std::thread::current().unpark();
                    (store.modify(tx, 0, |n| n + 1) > 1).then_some(())
                });
            assert_eq!(
                (outcome, runs, store.committed()),
                (Err(Error::TimedOut), 1, vec![0])
            );
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_sleeping_thread_is_not_scheduled_at_all() {
    together(|| {
        let (flag, (sender, paths)) = (MvObject::new(false), std::sync::mpsc::channel());
        std::thread::scope(|threads| {
            let sleeper = threads.spawn(|| {
                sender
                    .send(std::fs::canonicalize("/proc/thread-self/status"))
                    .unwrap();
                wait_for(|tx| tx.read(&flag).then_some(()))
            });
            let path = paths.recv().unwrap().unwrap();
            let sample = || {
                std::thread::sleep(Duration::from_millis(50));
                let status = std::fs::read_to_string(&path).unwrap();
                let wanted =
                    |line: &&str| line.starts_with("State") || line.contains("ctxt_switches");
                status.lines().filter(wanted).collect::<String>()
            };
            // A thread that spins or polls never gives two such samples, and meets the watchdog.
            crate::support::until(|| {
                let first = sample();
                first.contains("sleeping") && sample() == first
            });
            atomically(|tx| tx.write(&flag, true)).unwrap();
            assert_eq!(sleeper.join().unwrap(), Ok(()));
        });
    });
}

#[test]
fn a_token_goes_round_a_ring_of_sleepers() {
    const RING: usize = 4;
    for_each_kind(|kind| {
        // Over the three kinds, the token is passed on more than 100,000 times.
        let laps = scaled(34_000 / RING);
        // Each waits for an absent key, and removes it again.
        let store: Store = Store::new(kind, &[0], RING);
        in_threads(RING, |place| {
            for lap in 0..laps {
                let token = wait_for(|tx| {
                    let token = store.get(tx, place)?;
                    store.delete(tx, place);
                    store.write(tx, (place + 1) % RING, token + 1);
                    Some(token as usize)
                });
                assert_eq!(token, Ok(lap * RING + place));
            }
        });
        assert_eq!(store.committed(), [(laps * RING) as i64]);
    });
}

#[test]
fn consumers_of_one_queue_take_each_item_once_and_leave_none_waiting() {
    const CONSUMERS: usize = 6;
    together(|| {
        let (queue, rounds) = (MvQueue::new(), scaled(500));
        // Nobody takes a second item of a batch, so one consumer left asleep stops them all.
        let batch_taken = std::sync::Barrier::new(CONSUMERS + 1);
        let taken = in_threads(CONSUMERS + 1, |thread| {
            let mut taken = Vec::new();
            for round in 0..rounds {
                let batch = round * CONSUMERS..(round + 1) * CONSUMERS;
                let push = |tx: &mut Txn, item| queue.push_back(tx, item);
                match (thread, round % 2) {
                    (0, 0) => atomically(|tx| batch.clone().for_each(|n| push(tx, n))).unwrap(),
                    (0, _) => batch.for_each(|n| atomically(|tx| push(tx, n)).unwrap()),
                    _ => taken.push(wait_for(|tx| queue.pop_front(tx)).unwrap()),
                }
                batch_taken.wait();
            }
            taken
        });
        let mut taken = taken.concat();
        taken.sort_unstable();
        assert!(taken.into_iter().eq(0..rounds * CONSUMERS));
        assert_eq!(read_only(|tx| queue.len(tx)), 0);
    });
}
