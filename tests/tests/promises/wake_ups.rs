//! A sleeper waits on a key, whatever becomes of the entry that stood for it.

use std::task::Poll;

use mvcc_core::{MvObject, Options, Snapshot, reclaim};
use mvcc_tests::{Kind, Task, alone};

use crate::keyed::each_keyed;
use crate::support::{at_each_level, commit};

/// Ways to get an empty entry taken out of its map.
const COLLECTORS: [fn(); 2] = [reclaim, || {
    let unrelated = MvObject::new(0);
    (0..1000).for_each(|_| commit(|tx| *tx.modify(&unrelated) += 1));
}];

fn assert_woken_after_reading_an_updated_absent_key(kind: Kind) {
    at_each_level(|options| {
        for collect in COLLECTORS {
            let stock = kind.store(&[]);
            let mut take = Task::new(options.wait_for_async(|tx| {
                stock.commute(tx, 7, |count| count - 1);
                (stock.read(tx, 7) >= 0).then_some(())
            }));
            assert!(take.run().is_pending());
            collect();
            assert!(take.run().is_pending());
            stock.commit(7, 5);
            assert_eq!(take.run(), Poll::Ready(Ok(())), "it sleeps on");
            assert_eq!(stock.committed(), [4]);
        }
    });
}

#[test]
fn a_sleeper_that_read_its_update_of_an_absent_key_of_a_hash_map_is_woken() {
    alone(|| assert_woken_after_reading_an_updated_absent_key(Kind::Hashed));
}

#[test]
fn a_sleeper_that_read_its_update_of_an_absent_key_of_an_ordered_map_is_woken() {
    alone(|| assert_woken_after_reading_an_updated_absent_key(Kind::Ordered));
}

#[test]
fn a_sleeper_on_a_removed_key_is_woken_after_its_entry_is_unlinked() {
    alone(|| {
        each_keyed(|make| {
            at_each_level(|options| {
                for collect in COLLECTORS {
                    let (keys, keeps_the_entry) = (make(vec![7]), Snapshot::now());
                    assert!(commit(|tx| keys.remove(tx, &7)));
                    let wait = options.wait_for_async(|tx| keys.contains(tx, &7).then_some(()));
                    let mut task = Task::new(wait);
                    assert!(task.run().is_pending());
                    drop(keeps_the_entry);
                    collect();
                    assert!(task.run().is_pending());
                    commit(|tx| keys.insert(tx, 7));
                    assert_eq!(task.run(), Poll::Ready(Ok(())), "it sleeps on");
                }
            });
        });
    });
}

#[test]
fn sleepers_on_absent_keys_run_only_for_their_own() {
    const SLEEPERS: usize = 1000;
    alone(|| {
        each_keyed(|make| {
            let (keys, options) = (&*make(vec![]), Options::new());
            let wait =
                |key| options.wait_for_async(move |tx| keys.contains(tx, &key).then_some(()));
            let mut tasks: Vec<_> = (0..SLEEPERS).map(wait).map(Task::new).collect();
            assert!(tasks.iter_mut().all(|task| task.run().is_pending()));
            (SLEEPERS..SLEEPERS + 100).for_each(|key| commit(|tx| keys.insert(tx, key)));
            commit(|tx| keys.insert(tx, 7));
            // Keys may share a hash, and a spurious wake-up is allowed.
            let woken = tasks.iter().filter(|task| task.is_woken()).count();
            assert!(woken <= 10, "{woken} were woken");
            assert_eq!(tasks[7].run(), Poll::Ready(Ok(())));
        });
    });
}
