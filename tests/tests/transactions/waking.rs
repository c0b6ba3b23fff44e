//! Which commits wake a sleeper. The tests poll futures by hand, so every schedule is exact.

use std::cell::Cell;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use mvcc_core::{Error, MvObject, MvOrderedMap, Options, Txn, atomically, reclaim, wait_for_async};
use mvcc_tests::{Kind, Store, Tracker, alone, in_threads, together};

use crate::support::{LEVELS, Task, at, for_each_kind};

fn positive(number: i64) -> Option<i64> {
    (number > 0).then_some(number)
}

#[test]
fn any_way_of_looking_at_a_value_wakes_at_any_level() {
    let looks: [fn(&Store, &mut Txn) -> i64; 6] = [
        |store, tx| store.read(tx, 0),
        |store, tx| store.peek(tx, 0),
        |store, tx| store.ensure(tx, 0),
        |store, tx| store.modify(tx, 0, |n| n),
        |store, tx| store.scan(tx)[0].1,
        |store, tx| {
            store.commute(tx, 0, |n| n);
            store.read(tx, 0)
        },
    ];
    for_each_kind(|kind| {
        for options in LEVELS.map(at) {
            for look in looks {
                let store = kind.store(&[0]);
                let task = Task::asleep(options.wait_for_async(|tx| positive(look(&store, tx))));
                store.commit(0, 7);
                assert_eq!(task.finish(), Ok(7));
            }
        }
    });
}

#[test]
fn any_way_of_looking_for_a_key_wakes_when_it_comes_or_goes() {
    let looks: [fn(&Store, &Txn) -> bool; 6] = [
        |store, tx| store.get(tx, 0).is_some(),
        |store, tx| store.contains(tx, 0),
        |store, tx| store.len(tx) == 1,
        |store, tx| !store.is_empty(tx),
        |store, tx| store.keys(tx) == [0],
        |store, tx| !store.scan(tx).is_empty(),
    ];
    for_each_kind(|kind| {
        for options in LEVELS.map(at) {
            for is_there in looks {
                let store: &Store = &Store::new(kind, &[], 1);
                let until =
                    |wanted| move |tx: &mut Txn| (is_there(store, tx) == wanted).then_some(());
                let task = Task::asleep(options.wait_for_async(until(true)));
                store.commit(0, 7);
                task.finish().unwrap();
                let task = Task::asleep(options.wait_for_async(until(false)));
                atomically(|tx| store.delete(tx, 0)).unwrap();
                task.finish().unwrap();
            }
        }
    });
}

#[test]
fn other_keys_and_failed_commits_do_not_wake() {
    for_each_kind(|kind| {
        let (store, runs): (Store, _) = (Store::new(kind, &[0, 0], 4), Cell::new(0));
        let mut task = Task::asleep(wait_for_async(|tx| {
            runs.set(runs.get() + 1);
            store.get(tx, 2).or(positive(store.read(tx, 0)))
        }));
        let mut loser = Txn::begin();
        store.modify(&mut loser, 1, |n| n + 1);
        store.write(&mut loser, 0, 1);
        store.commit(1, 5);
        store.commit(3, 5);
        atomically(|tx| store.delete(tx, 1)).unwrap();
        assert_eq!(loser.commit(), Err(Error::Conflict));
        assert!(!task.is_woken() && task.poll().is_pending());
        store.commit(2, 9);
        assert_eq!((task.finish(), runs.get()), (Ok(9), 2));
    });
}

#[test]
fn a_new_value_does_not_wake_one_that_asked_only_for_keys() {
    together(|| {
        for store in [Kind::Hashed, Kind::Ordered].map(|kind| kind.store(&[0])) {
            let task = Task::asleep(wait_for_async(|tx| {
                (!store.contains(tx, 0) || store.len(tx) != 1 || store.keys(tx) != [0])
                    .then_some(())
            }));
            store.commit(0, 1);
            assert!(!task.is_woken());
        }
    });
}

#[test]
fn a_range_wakes_for_writes_within_it_and_no_others() {
    together(|| {
        let map = MvOrderedMap::from_iter([(5, ()), (25, ())]);
        let task = Task::asleep(wait_for_async(|tx| Some(*map.range(tx, 10..20).next()?.0)));
        atomically(|tx| map.extend(tx, [5, 9, 20].map(|key| (key, ())))).unwrap();
        assert!(!task.is_woken());
        atomically(|tx| map.insert(tx, 19, ())).unwrap();
        assert_eq!(task.finish(), Ok(19));
    });
}

#[test]
fn or_else_waits_on_what_either_branch_read() {
    for_each_kind(|kind| {
        for changed in [0, 1] {
            let store = &kind.store(&[0, 0]);
            let branch = |key| move |tx: &mut Txn| positive(store.read(tx, key)).map(|_| key);
            let task = Task::asleep(wait_for_async(|tx| tx.or_else(branch(0), branch(1))));
            store.commit(changed, 1);
            assert_eq!(task.finish(), Ok(changed));
        }
    });
}

#[test]
fn a_sleeper_writes_nothing_and_waits_only_on_its_last_run() {
    for_each_kind(|kind| {
        // Key 0 says which key to wait on.
        let store = kind.store(&[1, 0, 0, 0]);
        let mut task = Task::asleep(wait_for_async(|tx| {
            store.commute(tx, 3, |n| n + 1);
            positive(store.read(tx, store.read(tx, 0) as usize))
        }));
        store.commit(0, 2);
        assert!(task.is_woken() && task.poll().is_pending());
        store.commit(1, 5);
        assert!(!task.is_woken());
        store.commit(2, 6);
        assert_eq!(
            (task.finish(), store.committed()),
            (Ok(6), vec![2, 5, 6, 1])
        );
    });
}

#[test]
fn the_waker_of_the_latest_poll_is_the_one_woken() {
    together(|| {
        let flag = MvObject::new(false);
        let mut task = Task::asleep(wait_for_async(|tx| tx.read(&flag).then_some(())));
        task.wakes = Arc::default();
        assert_eq!(task.poll(), Poll::Pending);
        atomically(|tx| tx.write(&flag, true)).unwrap();
        assert_eq!(task.finish(), Ok(()));
    });
}

#[test]
fn a_sleeping_future_can_be_finished_on_another_thread() {
    together(|| {
        let flag = MvObject::new(false);
        let mut future = Box::pin(wait_for_async(|tx| tx.read(&flag).then_some(7)));
        drop(Task::asleep(&mut future));
        std::thread::scope(|threads| {
            let elsewhere = threads.spawn(|| Task::new(future).run());
            atomically(|tx| tx.write(&flag, true)).unwrap();
            assert_eq!(elsewhere.join().unwrap(), Ok(7));
        });
    });
}

#[test]
fn a_sleeper_keeps_no_value_and_a_dropped_one_no_waker() {
    alone(|| {
        let values = Tracker::new();
        let (flag, other) = (MvObject::new(false), MvObject::new(values.track(0)));
        let patient = Options::new().timeout(Duration::from_secs(3600));
        let task = Task::asleep(patient.wait_for_async(|tx| tx.read(&flag).then_some(())));
        atomically(|tx| tx.write(&other, values.track(1))).unwrap();
        reclaim();
        assert_eq!(values.live(), 1);
        let wakes = Arc::clone(&task.wakes);
        drop(task);
        assert_eq!(Arc::strong_count(&wakes), 1);
    });
}

#[test]
fn futures_time_out_with_no_help_from_their_executor() {
    together(|| {
        let (flag, tries) = (MvObject::new(false), MvObject::new(0));
        let body = |tx: &mut Txn| {
            *tx.modify(&tries) += 1;
            tx.read(&flag).then_some(())
        };
        let within = |millis| Options::new().timeout(Duration::from_millis(millis));
        // A distant deadline, set first, must not put the near ones off.
        let patient = within(3_600_000);
        let _distant = Task::asleep(patient.wait_for_async(body));
        let outcomes = in_threads(4, |n| {
            Task::new(within(5 * n as u64).wait_for_async(body)).run()
        });
        assert_eq!((outcomes, tries.load()), (vec![Err(Error::TimedOut); 4], 0));
    });
}
