//! Stored values whose `Drop` panics, or comes back into the library.

use std::sync::Arc;

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, Txn, atomically, reclaim};
use mvcc_tests::{Owned, Payload, in_threads, scaled};

use crate::without_leaks;

/// Calls its closure when it is dropped.
#[derive(Clone)]
struct OnDrop(
    Arc<dyn Fn() + Send + Sync>,
    #[expect(dead_code, reason = "it is counted")] Owned<1>,
);

impl Drop for OnDrop {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// Has values dropped from each place that holds them, on several threads. Gives how many there were.
fn churn(on_drop: impl Fn() + Send + Sync + 'static) -> usize {
    let (on_drop, created) = (Arc::new(on_drop), mvcc_tests::OWNED.created());
    let value = || OnDrop(on_drop.clone(), Owned::of(0));
    let (object, queue) = (MvObject::new(value()), MvQueue::new());
    let (hashed, ordered) = (MvHashMap::new(), MvOrderedMap::new());
    let write_all = |tx: &mut Txn, key: usize| {
        tx.write(&object, value());
        hashed.insert(tx, key, value());
        ordered.insert(tx, key, value());
        let captured = value();
        tx.commute(&object, move |_| _ = &captured);
    };
    in_threads(3, |_| {
        for round in 0..scaled(200) {
            let body = |tx: &mut Txn| {
                write_all(tx, round % 8);
                let _ = tx.nested(|tx| {
                    write_all(tx, round % 7);
                    queue.push_back(tx, value());
                    if round % 2 == 0 { Ok(()) } else { Err(()) }
                });
                hashed.remove(tx, &(round % 5));
                ordered.remove(tx, &(round % 5));
                drop(MvObject::new(value()));
            };
            atomically(body).unwrap();
            write_all(&mut Txn::begin(), 100);
        }
    });
    drop((object, queue, hashed, ordered));
    reclaim();
    mvcc_tests::OWNED.created() - created
}

#[test]
fn a_drop_that_panics_harms_nobody() {
    // Unlike `panic!`, this prints nothing.
    without_leaks(|| assert!(churn(|| std::panic::resume_unwind(Box::new(()))) > 0));
}

#[test]
fn a_drop_may_run_transactions_wherever_it_is_called() {
    without_leaks(|| {
        let drops = MvObject::new(0);
        let counter = drops.clone();
        let values = churn(move || {
            if atomically(|tx| *tx.modify(&counter) += 1).is_ok() && counter.load() % 64 == 0 {
                reclaim();
            }
        });
        assert_eq!(drops.load(), values);
    });
}
