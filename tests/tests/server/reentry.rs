//! Users' code that calls back into the library.

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use mvcc_core::{
    Error, Isolation, MvHashMap, MvObject, MvOrderedMap, Options, Snapshot, Txn, atomically,
    read_only, reclaim, stats, wait_for,
};
use mvcc_tests::{alone, in_threads, scaled};

use crate::support::{commit, elsewhere, panic_message};

/// Runs a transaction when it is dropped, which counts it. Its number makes it a key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Lodger(usize);

static DEPARTED: std::sync::LazyLock<MvObject<usize>> =
    std::sync::LazyLock::new(|| MvObject::new(0));
/// What [`DEPARTED`] should be. Relaxed: it is read after the threads are joined.
static DROPS: AtomicUsize = AtomicUsize::new(0);

/// The numbers of keys start here. A body's own calls drop keys, as `insert` does one that is there
/// already, so their transactions must be independent.
const KEYS: usize = 1000;

impl Drop for Lodger {
    fn drop(&mut self) {
        DROPS.fetch_add(1, Relaxed);
        let options = match self.0 >= KEYS {
            true => Options::new().independent(),
            false => Options::new(),
        };
        options.atomically(|tx| *tx.modify(&DEPARTED) += 1).unwrap();
    }
}

fn every_drop_commits(work: impl Fn(usize) + Send + Sync) {
    alone(|| {
        reclaim();
        let before = (DROPS.load(Relaxed), DEPARTED.load());
        in_threads(3, work);
        reclaim();
        let drops = DROPS.load(Relaxed) - before.0;
        assert!(drops > 0);
        assert_eq!(DEPARTED.load() - before.1, drops);
    });
}

#[test]
fn a_values_drop_may_run_a_transaction_however_it_comes_to_be_dropped() {
    every_drop_commits(|_| {
        let (object, map) = (MvObject::new(Lodger(0)), MvOrderedMap::new());
        for round in 0..scaled(500) {
            commit(|tx| {
                tx.write(&object, Lodger(1));
                tx.write(&object, Lodger(2));
                let _ = tx.nested(|tx| {
                    tx.delete(&object);
                    map.insert(tx, 9, Lodger(3));
                    Err::<(), ()>(())
                });
                let captured = Lodger(4);
                tx.commute(&object, move |value| {
                    value.0 = std::hint::black_box(&captured).0
                });
                map.insert(tx, round, Lodger(5));
                map.remove(tx, &round.wrapping_sub(1));
                drop(MvObject::new(Lodger(6)));
            });
            Txn::begin().write(&object, Lodger(7));
        }
    });
}

#[test]
fn a_keys_drop_may_run_a_transaction() {
    every_drop_commits(|_| {
        let (hashed, ordered) = (MvHashMap::new(), MvOrderedMap::new());
        for round in (KEYS + 40..).take(scaled(300)) {
            let (old, absent) = (Lodger(round - 40), Lodger(1 << 30));
            commit(|tx| {
                // The second finds the key there, and so drops its own.
                for value in 0..2 {
                    hashed.insert(tx, Lodger(round), value);
                    ordered.insert(tx, Lodger(round), value);
                }
                assert_eq!(hashed.remove(tx, &old), ordered.remove(tx, &old));
                assert!(hashed.get(tx, &absent).is_none() && ordered.get(tx, &absent).is_none());
                ordered.range(tx, &old..&absent).next();
            });
        }
    });
}

#[test]
fn a_drop_may_write_the_object_that_held_it() {
    struct Fuse(Option<(MvObject<Fuse>, usize)>);

    impl Drop for Fuse {
        fn drop(&mut self) {
            if let Some((object, left @ 1..)) = self.0.take() {
                commit(|tx| tx.write(&object, Fuse(Some((object.clone(), left - 1)))));
                commit(|tx| tx.write(&object, Fuse(None)));
            }
        }
    }

    alone(|| {
        let (object, length) = (MvObject::new(Fuse(None)), scaled(20_000));
        let before = stats().commits;
        drop(Fuse(Some((object, length))));
        reclaim();
        assert_eq!(stats().commits - before, 2 * length as u64);
    });
}

#[test]
fn a_thread_locals_destructor_may_run_a_transaction() {
    thread_local! {
        static EARLY: RefCell<Option<Lodger>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<Lodger>> = const { RefCell::new(None) };
    }
    // One on each side of the library's own, in whichever order they end.
    every_drop_commits(|_| {
        EARLY.set(Some(Lodger(0)));
        drop(Lodger(1));
        LATE.set(Some(Lodger(2)));
    });
}

#[test]
fn a_watcher_may_write_the_object_that_it_watches() {
    alone(|| {
        let (fuse, burnt, length) = (MvObject::new(0_usize), MvObject::new(0), scaled(20_000));
        let handles = (fuse.clone(), burnt.clone());
        let _watch = fuse.watch(move |_, left| {
            if let Some(left) = left.unwrap().checked_sub(1) {
                commit(|tx| {
                    tx.write(&handles.0, left);
                    *tx.modify(&handles.1) += 1;
                });
            }
        });
        commit(|tx| tx.write(&fuse, length));
        assert_eq!((fuse.load(), burnt.load()), (0, length));
    });
}

#[test]
fn watchers_and_actions_may_run_transactions_while_other_threads_do_the_same() {
    alone(|| {
        let [source, watched, acted] = [(); 3].map(|()| MvObject::new(0));
        let handles = (source.clone(), watched.clone());
        let _watch = source.watch(move |_, new| {
            assert!(handles.0.load() >= *new.unwrap());
            commit(|tx| *tx.modify(&handles.1) += 1);
        });
        let rounds = scaled(2000);
        in_threads(4, |_| {
            for _ in 0..rounds {
                commit(|tx| {
                    *tx.modify(&source) += 1;
                    let (on_commit, on_rollback) = (acted.clone(), acted.clone());
                    tx.after_commit(move || commit(|tx| *tx.modify(&on_commit) += 1));
                    tx.after_rollback(move || commit(|tx| _ = tx.modify(&on_rollback)));
                });
            }
        });
        assert_eq!(
            [&source, &watched, &acted].map(MvObject::load),
            [4 * rounds; 3]
        );
    });
}

type Call = Arc<dyn Fn() + Send + Sync>;

/// Makes the call that `prepare` gives from an update and from a validator of the object that it is
/// about. Checks that it is `refused` with an explanation or goes through, and that the object survives.
fn from_a_commit(refused: bool, prepare: impl Fn(MvObject<u32>) -> Call + Sync) {
    alone(|| {
        for in_validator in [false, true] {
            let object = MvObject::new(0);
            let call = prepare(object.clone());
            let message = panic_message(|| {
                if in_validator {
                    let check = move |&value: &u32| {
                        if value == 1 {
                            call();
                        }
                        Ok(())
                    };
                    object.set_validator(check).unwrap();
                    commit(|tx| tx.write(&object, 1));
                } else {
                    let mut tx = Txn::begin();
                    tx.commute(&object, move |value| {
                        call();
                        *value = 1;
                    });
                    tx.commit().unwrap();
                }
            });
            assert_eq!(message.is_some(), refused, "{message:?}");
            assert!(
                message
                    .iter()
                    .all(|text| text.contains("validator") && text.contains("after_commit")),
                "{message:?}"
            );
            // This also ends the cycle between the object and its validator.
            object.set_validator(|_| Ok(())).unwrap();
            assert_eq!(
                commit(|tx| std::mem::replace(tx.modify(&object), 2)),
                u32::from(!refused)
            );
        }
    });
}

#[test]
fn a_transaction_in_a_validator_or_an_update_gives_an_error() {
    from_a_commit(false, |object| {
        Arc::new(move || {
            let write = |tx: &mut Txn| tx.write(&object, 9);
            assert_eq!(atomically(write), Err(Error::AlreadyInTransaction));
            assert_eq!(
                Options::new().independent().atomically(write),
                Err(Error::AlreadyInTransaction)
            );
            assert_eq!(wait_for(|_| Some(())), Err(Error::AlreadyInTransaction));
        })
    });
}

#[test]
fn calls_that_cannot_wait_work_in_a_validator_or_an_update() {
    from_a_commit(false, |object| {
        let held = Mutex::new(Some((
            Snapshot::now(),
            Txn::begin(),
            MvObject::new(Lodger(0)),
        )));
        Arc::new(move || {
            drop((
                held.lock().unwrap().take(),
                object.watch(|_, _| {}),
                stats(),
                MvHashMap::<u8, u8>::new(),
            ));
        })
    });
}

#[test]
fn calls_that_could_wait_for_the_commit_panic_in_a_validator_or_an_update() {
    let calls: [fn(&MvObject<u32>); 6] = [
        |object| _ = object.load(),
        |object| read_only(|tx| _ = tx.read(object)),
        |object| Snapshot::now().view(|tx| _ = tx.read(object)),
        |object| _ = Txn::begin().read(object),
        |object| _ = object.set_validator(|_| Ok(())),
        |_| reclaim(),
    ];
    for call in calls {
        from_a_commit(true, |object| Arc::new(move || call(&object)));
    }
}

#[test]
fn a_transaction_smuggled_into_a_validator_or_an_update_never_waits_for_that_commit() {
    from_a_commit(true, |object| {
        let early = Mutex::new(Some(Txn::begin()));
        Arc::new(move || {
            let mut tx = early.lock().unwrap().take().unwrap();
            tx.write(&object, 9);
            _ = tx.commit();
        })
    });
    from_a_commit(true, |object| {
        let early = Mutex::new(Options::new().isolation(Isolation::ReadCommitted).begin());
        Arc::new(move || _ = early.lock().unwrap().read(&object))
    });
    from_a_commit(true, |object| {
        Arc::new(move || _ = elsewhere(Txn::begin).read(&object))
    });
}
