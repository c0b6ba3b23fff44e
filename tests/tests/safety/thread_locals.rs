//! Using the library while a thread's locals, the library's own among them, are being destroyed.

use std::cell::RefCell;
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, MvObject, Options, Snapshot, Txn, atomically, reclaim};
use mvcc_tests::{Kind, Owned, Store};

use crate::without_leaks;

struct AtExit(Option<Box<dyn FnOnce()>>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|work| work());
    }
}

thread_local! {
    static AT_EXIT: RefCell<AtExit> = const { RefCell::new(AtExit(None)) };
}

/// Runs `work` in the destructor of a local that is made before the library's, after them, and on a
/// thread that has none of them yet.
fn at_three_exits(work: impl FnOnce() + Clone + Send + 'static) {
    let use_library = || Kind::Ordered.store(&[0]).commit(1, 1);
    for (uses_before, uses_after) in [(false, true), (true, false), (false, false)] {
        let work = work.clone();
        let thread = thread::spawn(move || {
            uses_before.then(use_library);
            AT_EXIT.with_borrow_mut(|at_exit| at_exit.0 = Some(Box::new(work)));
            uses_after.then(use_library);
        });
        thread.join().unwrap();
    }
}

#[test]
fn a_destructor_runs_transactions_collects_garbage_and_reclaims() {
    without_leaks(|| {
        Kind::each(|kind| {
            let store = Store::<Owned<11>>::new(kind, &[0], 2);
            let shared = store.clone();
            at_three_exits(move || {
                let (before, start) = (Snapshot::now(), shared.committed()[0]);
                for _ in 0..200 {
                    atomically(|tx| shared.modify(tx, 0, |n| n + 1)).unwrap();
                    atomically(|tx| shared.commute(tx, 0, |n| n + 1)).unwrap();
                    shared.commit(1, 1);
                    atomically(|tx| shared.delete(tx, 1)).unwrap();
                }
                drop(Store::<Owned<72>>::new(kind, &[1, 2, 3], 3));
                reclaim();
                assert_eq!(before.view(|tx| shared.scan(tx)), [(0, start)]);
            });
            assert_eq!(store.committed(), [1_200]);
        });
    });
}

#[test]
fn a_destructor_waits_retries_and_calls_watchers() {
    without_leaks(|| {
        let (object, calls) = (MvObject::new(0), MvObject::new(0));
        let (shared, counter) = (object.clone(), calls.clone());
        let _watch = object.watch(move |_, _| atomically(|tx| *tx.modify(&counter) += 1).unwrap());
        at_three_exits(move || {
            let briefly = Options::new().timeout(Duration::from_millis(1));
            let never = briefly.wait_for(|tx| (*tx.read(&shared) < 0).then_some(()));
            let losing = Options::new().max_attempts(10).atomically(|tx| {
                *tx.modify(&shared) += 100;
                Options::new()
                    .independent()
                    .atomically(|tx| *tx.modify(&shared) += 1)
            });
            assert_eq!(
                (never, losing),
                (Err(Error::TimedOut), Err(Error::AttemptLimit))
            );
        });
        assert_eq!((object.load(), calls.load()), (30, 30));
    });
}

#[test]
fn a_transaction_kept_in_a_local_ends_with_its_thread() {
    without_leaks(|| {
        Kind::each(|kind| {
            let store = Store::<Owned<1>>::new(kind, &[0, 0], 2);
            for (key, commits) in [(0, true), (1, false)] {
                let shared = store.clone();
                let thread = thread::spawn(move || {
                    // Made first, so destroyed after the library's locals.
                    AT_EXIT.with_borrow_mut(|at_exit| {
                        let mut tx = Txn::begin();
                        shared.modify(&mut tx, key, |n| n + 1);
                        at_exit.0 =
                            Some(Box::new(move || _ = commits.then(|| tx.commit().unwrap())));
                    });
                });
                thread.join().unwrap();
            }
            assert_eq!(store.committed(), [1, 0]);
        });
    });
}
