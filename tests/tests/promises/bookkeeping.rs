//! Repeating an operation within one transaction takes no more memory.

use std::time::Duration;

use mvcc_core::{Isolation, MvHashMap, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Options, Txn};
use mvcc_tests::{alone, scaled, together};

use crate::bytes::{MIB, empty_pools, growth};
use crate::keyed::each_keyed;
use crate::support::at_each_level;

/// Repeats `round` in one transaction at each level. That is the body of a `wait_for`, where even the
/// weak levels have to remember what they read.
fn assert_flat(mut round: impl FnMut(&mut Txn)) {
    at_each_level(|options| {
        // A record of three words for each round is over the limit.
        let rounds = 50_000;
        empty_pools();
        let grown =
            options.wait_for(|tx| Some(growth(|| (0..scaled(rounds)).for_each(|_| round(tx)))));
        let grown = grown.unwrap();
        assert!(grown < MIB, "it grew by {grown} bytes");
    });
}

#[test]
fn asking_two_lengths_in_turn_takes_constant_memory() {
    alone(|| {
        each_keyed(|make| {
            let (a, b) = (make(vec![1]), make(vec![1, 2]));
            assert_flat(|tx| assert_eq!((a.len(tx), b.len(tx)), (1, 2)));
        });
        let (vector, queue) = (MvVec::from_iter([1]), MvQueue::from_iter([1, 2]));
        assert_flat(|tx| assert_eq!((vector.len(tx), queue.len(tx)), (1, 2)));
    });
}

#[test]
fn asking_for_length_and_emptiness_in_turn_takes_constant_memory() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![1]);
            assert_flat(|tx| assert_eq!((keys.len(tx), keys.is_empty(tx)), (1, false)));
        });
    });
}

#[test]
fn writes_of_one_key_take_constant_memory_after_len() {
    alone(|| {
        each_keyed(|make| {
            let (keys, mut tx) = (make(vec![]), Txn::begin());
            assert_eq!(keys.len(&tx), 0);
            empty_pools();
            let grown = growth(|| {
                for _ in 0..scaled(200_000) {
                    keys.insert(&mut tx, 1);
                    assert!(keys.remove(&mut tx, &1));
                }
            });
            assert!(grown < MIB, "it grew by {grown} bytes");
        });
    });
}

#[test]
fn writes_of_one_key_take_constant_memory_between_lengths() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![]);
            assert_flat(|tx| {
                let had_it = keys.len(tx) == 1;
                match had_it {
                    true => assert!(keys.remove(tx, &1)),
                    false => keys.insert(tx, 1),
                }
            });
        });
    });
}

#[test]
fn looking_up_absent_keys_again_takes_constant_memory() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![1]);
            assert_flat(|tx| assert!(!keys.contains(tx, &2) && !keys.remove(tx, &3)));
        });
        let vector = MvVec::from_iter([1]);
        assert_flat(|tx| assert_eq!(vector.get(tx, 5), None));
    });
}

#[test]
fn looking_up_an_absent_borrowed_key_again_takes_constant_memory() {
    alone(|| {
        let hashed = MvHashMap::<String, u64>::new();
        let ordered = MvOrderedMap::<String, u64>::new();
        assert_flat(|tx| assert_eq!(hashed.get(tx, "a").or(hashed.ensure(tx, "b")), None));
        assert_flat(|tx| assert_eq!(ordered.get(tx, "a").or(ordered.ensure(tx, "b")), None));
    });
}

#[test]
fn scanning_everything_again_takes_constant_memory() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![1, 2]);
            assert_flat(|tx| assert_eq!(keys.scan(tx, usize::MAX), 2));
        });
        let (vector, queue) = (MvVec::from_iter([1]), MvQueue::from_iter([1]));
        assert_flat(|tx| assert!(vector.iter(tx).eq(queue.iter(tx))));
    });
}

#[test]
fn scanning_a_part_again_takes_constant_memory() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![1, 2]);
            assert_flat(|tx| assert_eq!(keys.scan(tx, 1), 1));
        });
        let set = MvOrderedSet::from_iter(0..10);
        assert_flat(|tx| assert_eq!(set.range(tx, 2..5).next(), set.range(tx, ..3).next_back()));
    });
}

#[test]
fn popping_from_nothing_again_takes_constant_memory() {
    alone(|| {
        let (map, vector) = (MvOrderedMap::<u64, u64>::new(), MvVec::<u64>::new());
        let queue = MvQueue::<u64>::new();
        assert_flat(|tx| assert_eq!(map.pop_first(tx), None));
        assert_flat(|tx| assert_eq!(vector.pop(tx).or(queue.pop_front(tx)), None));
    });
}

/// `add` scans, and then adds a value. Quadratic records would take several times the limit.
fn assert_linear_in_own_writes(mut add: impl FnMut(&mut Txn, usize)) {
    let mut tx = Txn::begin();
    empty_pools();
    let grown = growth(|| (0..scaled(2000).min(2000)).for_each(|value| add(&mut tx, value)));
    assert!(grown < 5 * MIB, "it grew by {grown} bytes");
}

#[test]
fn the_record_of_a_vectors_scan_does_not_grow_with_own_writes() {
    alone(|| {
        let vector = MvVec::new();
        assert_linear_in_own_writes(|tx, value| {
            assert!(!vector.contains(tx, &value));
            vector.push(tx, value);
        });
    });
}

#[test]
fn the_record_of_a_scan_of_keys_does_not_grow_with_own_writes() {
    alone(|| {
        each_keyed(|make| {
            let keys = make(vec![]);
            assert_linear_in_own_writes(|tx, key| {
                assert_eq!(keys.scan(tx, usize::MAX), key);
                keys.insert(tx, key);
            });
        });
    });
}

#[test]
fn crossing_the_end_of_a_vectors_storage_again_takes_constant_memory() {
    alone(|| {
        for len in [0, 4096] {
            let vector = MvVec::from_iter(0..len);
            assert_flat(|tx| {
                let undone = tx.nested(|tx| {
                    vector.push(tx, 1);
                    Err::<(), ()>(())
                });
                assert_eq!((undone, vector.len(tx)), (Err(()), len));
            });
        }
        let (scratch, mut tx) = (MvVec::new(), Txn::begin());
        empty_pools();
        let grown = growth(|| {
            for _ in 0..scaled(2000) {
                (0..100u64).for_each(|item| scratch.push(&mut tx, item));
                scratch.clear(&mut tx);
            }
        });
        assert!(grown < MIB, "it grew by {grown} bytes");
    });
}

#[test]
fn a_push_that_is_rolled_back_leaves_its_storage_for_the_next() {
    alone(|| {
        let vector = MvVec::from_iter(0..1u64 << 20);
        vector.push(&mut Txn::begin(), 0);
        empty_pools();
        let mut tx = Txn::begin();
        let grown = growth(|| vector.push(&mut tx, 0));
        assert!(grown < MIB, "it grew by {grown} bytes");
    });
}

/// The first scan and the last agree with the present, so only those in between say that the body is stale.
#[test]
fn repeated_scans_that_gave_another_answer_are_not_forgotten() {
    together(|| {
        let (set, mut runs) = (MvOrderedSet::<u64>::new(), 0);
        let options = Options::new().isolation(Isolation::ReadCommitted);
        let outcome = options.timeout(Duration::from_secs(5)).wait_for(|tx| {
            runs += 1;
            for has_key in [false, true, false] {
                let change = |tx: &mut Txn| match has_key {
                    true => set.insert(tx, 1),
                    false => _ = set.remove(tx, &1),
                };
                Options::new().independent().atomically(change).unwrap();
                (0..9000).for_each(|_| assert_eq!(set.iter(tx).count(), usize::from(has_key)));
            }
            (runs == 2).then_some(())
        });
        assert_eq!(outcome, Ok(()));
    });
}
