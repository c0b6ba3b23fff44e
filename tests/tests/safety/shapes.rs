//! Values and keys of no size, of great alignment, and of great size.

use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use mvcc_core::{
    MvHashMap, MvObject, MvOrderedMap, MvQueue, Snapshot, Txn, atomically, read_only, reclaim,
};
use mvcc_tests::{Kind, Owned, Payload, Store, in_threads};

use crate::without_leaks;

/// Takes a value through every place that can hold one. `expected` is what a number reads back as.
fn exercise<V: Payload>(expected: fn(i64) -> i64) {
    Kind::each(|kind| {
        let (store, before) = (Store::<V>::new(kind, &[1], 2), Snapshot::now());
        for round in 0..3 {
            let body = |tx: &mut Txn| {
                store.modify(tx, 0, |n| n + 1);
                assert!(
                    tx.nested(|tx| Err::<(), _>(store.modify(tx, 0, |_| -1)))
                        .is_err()
                );
                store.commute(tx, 0, |n| n + 1);
                store.write(tx, 1, round);
                store.read(tx, 0)
            };
            assert_eq!(atomically(body), Ok(expected(3 + 3 * round)));
            atomically(|tx| store.commute(tx, 0, |n| n + 1)).unwrap();
            atomically(|tx| store.delete(tx, 1)).unwrap();
            reclaim();
        }
        assert_eq!(before.view(|tx| store.scan(tx)), [(0, expected(1))]);
        assert_eq!(store.committed(), [expected(10)]);
    });
    let queue = MvQueue::new();
    atomically(|tx| (4..6).for_each(|n| queue.push_back(tx, V::of(n)))).unwrap();
    assert_eq!(
        atomically(|tx| queue.pop_front(tx).unwrap().number()),
        Ok(expected(4))
    );
}

/// Relaxed: only the one test's thread makes and drops them.
static EMPTY_VALUES: AtomicIsize = AtomicIsize::new(0);

/// Of no size, and yet with an alignment and a `Drop`.
#[repr(align(64))]
struct Empty;

impl Payload for Empty {
    fn of(_: i64) -> Self {
        EMPTY_VALUES.fetch_add(1, Relaxed);
        Self
    }

    fn number(&self) -> i64 {
        misalignment(self)
    }
}

impl Default for Empty {
    fn default() -> Self {
        Self::of(0)
    }
}

impl Clone for Empty {
    fn clone(&self) -> Self {
        Self::of(0)
    }
}

impl Drop for Empty {
    fn drop(&mut self) {
        EMPTY_VALUES.fetch_sub(1, Relaxed);
    }
}

/// `black_box` keeps the compiler from assuming the answer.
fn misalignment<T>(value: &T) -> i64 {
    (std::hint::black_box(std::ptr::from_ref(value)).addr() % align_of::<T>()) as i64
}

#[test]
fn values_of_no_size_are_dropped_once_each() {
    without_leaks(|| {
        exercise::<Empty>(|_| 0);
        reclaim();
        assert_eq!(EMPTY_VALUES.load(Relaxed), 0);
    });
}

#[test]
fn a_key_of_no_size_is_one_key() {
    without_leaks(|| {
        let (hashed, ordered) = (MvHashMap::from_iter([((), ()); 3]), MvOrderedMap::new());
        atomically(|tx| ordered.extend(tx, [((), ()); 3])).unwrap();
        assert_eq!(
            read_only(|tx| (hashed.iter(tx).count(), ordered.iter(tx).count())),
            (1, 1)
        );
        assert_eq!(
            atomically(|tx| hashed.remove(tx, &()) && ordered.remove(tx, &())),
            Ok(true)
        );
    });
}

macro_rules! aligned {
    ($test:ident, $alignment:literal) => {
        #[test]
        fn $test() {
            #[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
            #[repr(align($alignment))]
            struct Aligned(i64);

            impl Payload for Aligned {
                fn of(number: i64) -> Self {
                    Self(number)
                }

                fn number(&self) -> i64 {
                    assert_eq!(misalignment(self), 0);
                    self.0
                }
            }

            without_leaks(|| {
                exercise::<Aligned>(|number| number);
                let pairs = || (0..100).map(|n| (Aligned(n), 0_u8));
                let (hashed, ordered) = (
                    MvHashMap::from_iter(pairs()),
                    MvOrderedMap::from_iter(pairs()),
                );
                let (object, captured) = (MvObject::new(0), Aligned(7));
                let body = |tx: &mut Txn| {
                    let keys = hashed.keys(tx).chain(ordered.keys(tx));
                    assert_eq!(keys.map(Aligned::number).sum::<i64>(), 9_900);
                    assert!(!ordered.contains_key(tx, &Aligned(-1)));
                    let captured = captured.clone();
                    tx.commute(&object, move |n| *n = captured.number());
                };
                assert_eq!((atomically(body), object.load()), (Ok(()), 7));
            });
        }
    };
}
aligned!(values_and_keys_aligned_to_32_bytes, 32);
aligned!(values_and_keys_aligned_to_256_bytes, 256);
aligned!(values_and_keys_aligned_to_a_page, 4096);

type Mebibyte = Owned<{ 1 << 17 }>;

/// Runs `work` with room for passing such values around by value.
fn on_a_large_stack(work: impl FnOnce() + Send) {
    let builder = std::thread::Builder::new().stack_size(64 << 20);
    std::thread::scope(|scope| builder.spawn_scoped(scope, work).unwrap().join().unwrap());
}

#[test]
fn values_of_a_mebibyte() {
    without_leaks(|| on_a_large_stack(|| exercise::<Mebibyte>(|number| number)));
}

#[test]
fn a_mebibyte_is_not_torn_while_it_is_replaced() {
    without_leaks(|| {
        on_a_large_stack(|| {
            let store = Store::<Mebibyte>::new(Kind::Objects, &[0], 1);
            let increment = || atomically(|tx| store.modify(tx, 0, |n| n + 1)).unwrap();
            in_threads(3, |_| {
                on_a_large_stack(|| (0..5).for_each(|_| _ = increment()))
            });
            assert_eq!(store.committed(), [15]);
        });
    });
}
