//! A panic is neither swallowed, nor leaves a step half done.

use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use mvcc_core::{MvHashSet, MvObject, MvQueue, Txn, reclaim};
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

#[test]
fn a_removed_key_is_dropped_although_its_code_panics_in_a_garbage_collection() {
    const KEYS: i64 = 40;
    alone(|| {
        each_keyed(|make| {
            let mut panics = 0;
            for site in [Site::Hash, Site::Compare, Site::Clone] {
                for call in 0.. {
                    let keys = Tracker::new();
                    let key = |number| Fragile::<0>::new(keys, number);
                    let collection = make((0..KEYS).map(key).collect());
                    let keeps_the_garbage = Txn::begin();
                    commit(|tx| (0..KEYS).for_each(|n| assert!(collection.remove(tx, &key(n)))));
                    let (outcome, panicked) = site.failing(call, || {
                        drop(keeps_the_garbage);
                        reclaim();
                    });
                    assert_eq!(outcome, Ok(()));
                    assert_eq!(keys.live(), 0, "after a panic at call {call} of {site:?}");
                    if !panicked {
                        break;
                    }
                    panics += 1;
                }
            }
            assert!(panics >= KEYS / 2, "keys' code ran only {panics} times");
        });
    });
}

#[test]
fn a_key_whose_code_always_panics_is_given_up_and_dropped_with_its_map() {
    static IS_BROKEN: AtomicBool = AtomicBool::new(false);
    static PANICS: AtomicUsize = AtomicUsize::new(0);

    #[derive(Clone, PartialEq, Eq)]
    struct Key(Arc<()>);

    impl Hash for Key {
        fn hash<H: Hasher>(&self, _: &mut H) {
            if IS_BROKEN.load(Relaxed) {
                PANICS.fetch_add(1, Relaxed);
                inject();
            }
        }
    }

    alone(|| {
        let key = Key(Arc::new(()));
        let (set, object) = (MvHashSet::from_iter([key.clone()]), MvObject::new(0));
        let keeps_the_garbage = Txn::begin();
        assert!(commit(|tx| set.remove(tx, &key)));
        IS_BROKEN.store(true, Relaxed);
        drop(keeps_the_garbage);
        (0..20_000).for_each(|number| commit(|tx| tx.write(&object, number)));
        assert_eq!(PANICS.load(Relaxed), 8, "routine passes make the tries");
        reclaim();
        assert_eq!(PANICS.load(Relaxed), 8);
        assert!(commit(|tx| set.is_empty(tx)));
        drop(set);
        reclaim();
        assert_eq!(Arc::strong_count(&key.0), 1);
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
