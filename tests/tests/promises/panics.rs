//! A panic is neither swallowed, nor leaves a step half done.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mvcc_core::{MvObject, MvQueue, Txn, reclaim};
use mvcc_tests::fault::{Fragile, Injected, Site, caught, inject};
use mvcc_tests::{Tracker, alone};

use crate::keyed::each_keyed;
use crate::support::{at_each_level, commit};

#[test]
fn a_caught_panic_as_a_block_ends_does_not_stop_garbage_collection() {
    alone(|| {
        each_keyed(|make| {
            for site in [Site::Hash, Site::Compare] {
                let (keys, values) = (Tracker::new(), Tracker::new());
                let key = |number| Fragile::<0>::new(keys, number);
                let (collection, object) = (make(vec![key(0)]), MvObject::new(values.track(0)));
                // One more call passes each time, until the block ends without a panic.
                for call in 0.. {
                    let mut tx = Txn::begin();
                    commit(|other| collection.insert(other, key(0)));
                    let block = |tx: &mut Txn| Ok::<_, ()>(collection.contains(tx, &key(1)));
                    let (outcome, panicked) = site.failing(call, || tx.nested(block));
                    if !panicked {
                        assert_eq!(outcome, Ok(Ok(false)));
                        break;
                    }
                    assert_eq!(outcome, Err(Injected));
                    (0..1000).for_each(|_| commit(|other| other.write(&object, values.track(0))));
                    reclaim();
                    let live = values.live();
                    assert!(live <= 2, "one open transaction keeps {live} values");
                }
            }
        });
    });
}

/// Runs `work` from a destructor, while another panic unwinds.
fn while_unwinding<R>(work: impl FnOnce() -> R) -> R {
    struct OnDrop<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0.take().into_iter().for_each(|work| work());
        }
    }
    let mut result = None;
    let outer = caught(|| {
        let _cleanup = OnDrop(Some(|| result = Some(work())));
        inject()
    });
    assert!(outer.is_err());
    result.expect("the destructor ran")
}

/// `operation` calls the function that it is given, which panics.
fn assert_panic_arrives(operation: impl Fn(&mut Txn, &mut dyn FnMut() -> Option<()>)) {
    at_each_level(|options| {
        let mut runs = 0;
        let mut fail = || {
            runs += 1;
            inject()
        };
        let outcome = while_unwinding(|| {
            options.atomically(|tx| {
                let outcome = catch_unwind(AssertUnwindSafe(|| operation(tx, &mut fail)));
                outcome.map_err(|panic| panic.is::<Injected>())
            })
        });
        assert_eq!((runs, outcome), (1, Ok(Err(true))));
    });
}

#[test]
fn a_block_that_panics_during_unwinding_runs_once_and_its_panic_arrives() {
    alone(|| assert_panic_arrives(|tx, fail| _ = tx.nested(|_| fail().ok_or(()))));
}

#[test]
fn an_alternative_that_panics_during_unwinding_runs_once_and_its_panic_arrives() {
    alone(|| assert_panic_arrives(|tx, fail| _ = tx.or_else(|_| fail(), |_| Some(()))));
}

#[test]
fn a_panic_in_extend_during_unwinding_arrives() {
    alone(|| {
        let queue = MvQueue::new();
        assert_panic_arrives(|tx, fail| queue.extend(tx, std::iter::from_fn(fail)));
    });
}
