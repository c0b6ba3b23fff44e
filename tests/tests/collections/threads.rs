//! Collections under threads that change and scan them at once.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use mvcc_core::{
    MvHashMap, MvOrderedMap, MvQueue, MvVec, Options, Snapshot, Txn, atomically, read_only,
    wait_for,
};
use mvcc_tests::{Rng, in_threads, scaled, together};

use crate::stage::LEVELS;

const WRITERS: usize = 3;

/// Runs `write` so many times on each of several threads, and `check` on one more until they are done.
fn write_and_check(rounds: usize, write: impl Fn(&mut Rng) + Sync, check: impl Fn(&Txn) + Sync) {
    /// Counts a writer out also if it panics.
    struct Leaving<'a>(&'a AtomicUsize);

    impl Drop for Leaving<'_> {
        fn drop(&mut self) {
            self.0.fetch_sub(1, SeqCst);
        }
    }

    let (seed, writing) = (Rng::seeded(), AtomicUsize::new(WRITERS));
    in_threads(WRITERS + 1, |thread| {
        if thread < WRITERS {
            let (_leaving, mut rng) = (Leaving(&writing), seed.fork(thread));
            return (0..scaled(rounds)).for_each(|_| write(&mut rng));
        }
        while writing.load(SeqCst) > 0 {
            let held = Snapshot::now();
            read_only(&check);
            check(&Txn::begin());
            held.view(&check);
        }
    });
    read_only(check);
}

macro_rules! for_map {
    ($module:ident: $map:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn len_equals_the_count_of_iter_in_every_snapshot() {
                together(|| {
                    let map = $map::<usize, usize>::new();
                    let write = |rng: &mut Rng| {
                        let (level, keys) = (*rng.pick(&LEVELS), [(); 4].map(|()| rng.below(500)));
                        let body = |tx: &mut Txn| {
                            map.insert(tx, keys[0], 1);
                            map.commute(tx, keys[1], |value| *value += 1);
                            map.remove(tx, &keys[2]);
                            map.remove(tx, &keys[3]);
                        };
                        Options::new().isolation(level).atomically(body).unwrap();
                    };
                    write_and_check(8000, write, |tx| {
                        assert_eq!(map.len(tx), map.iter(tx).count())
                    });
                });
            }

            #[test]
            fn a_limit_kept_by_scanning_is_never_exceeded() {
                together(|| {
                    let map = $map::<usize, ()>::new();
                    let write = |rng: &mut Rng| {
                        let (key, by_len) = (rng.below(10_000), rng.one_in(2));
                        let body = |tx: &mut Txn| {
                            if (if by_len {
                                map.len(tx)
                            } else {
                                map.keys(tx).count()
                            }) < 40
                            {
                                return map.insert(tx, key, ());
                            }
                            let victim = *map.keys(tx).nth(key % 40).unwrap();
                            assert!(map.remove(tx, &victim));
                        };
                        atomically(body).unwrap();
                    };
                    write_and_check(3000, write, |tx| assert!(map.keys(tx).count() <= 40));
                });
            }
        }
    };
}

for_map!(hashed: MvHashMap);
for_map!(ordered: MvOrderedMap);

#[test]
fn appending_after_the_last_key_skips_and_repeats_none() {
    together(|| {
        let log = MvOrderedMap::from_iter([(0, ())]);
        let append = |tx: &mut Txn| {
            let last = *log.last_key_value(tx).unwrap().0;
            log.insert(tx, last + 1, ());
            if last >= 50 {
                assert_eq!(log.pop_first(tx), Some((last - 50, ())));
            }
        };
        write_and_check(
            4000,
            |_| atomically(append).unwrap(),
            |tx| assert!(log.keys(tx).count() <= 51),
        );
        read_only(|tx| assert_eq!(log.keys(tx).next_back(), Some(&(WRITERS * scaled(4000)))));
    });
}

#[test]
fn a_vector_has_no_hole_at_any_level() {
    together(|| {
        let vec = MvVec::new();
        let write = |rng: &mut Rng| {
            let (level, choice) = (*rng.pick(&LEVELS), rng.below(16));
            let body = |tx: &mut Txn| match choice {
                0 => vec.truncate(tx, 5),
                1 => vec.retain(tx, |element| element % 2 == 0),
                2 => vec.insert(tx, 0, choice),
                3 | 4 => _ = vec.get_mut(tx, 5).map(|element| *element += 1),
                5..9 => _ = vec.pop(tx),
                _ => vec.push(tx, choice),
            };
            Options::new().isolation(level).atomically(body).unwrap();
        };
        let check =
            |tx: &Txn| assert_eq!((0..).map_while(|at| vec.get(tx, at)).count(), vec.len(tx));
        write_and_check(5000, write, check);
    });
}

#[test]
fn a_queue_is_as_long_as_its_iterator_in_every_snapshot() {
    together(|| {
        let queue = MvQueue::new();
        let write = |rng: &mut Rng| {
            let (pushes, pops) = (rng.below(3), rng.below(4));
            let body = |tx: &mut Txn| {
                queue.extend(tx, 0..pushes);
                (0..pops).for_each(|_| _ = queue.pop_front(tx));
            };
            atomically(body).unwrap();
        };
        write_and_check(5000, write, |tx| {
            assert_eq!(queue.iter(tx).count(), queue.len(tx))
        });
    });
}

#[test]
fn each_item_is_taken_once_and_in_its_producers_order() {
    together(|| {
        let (queue, each) = (MvQueue::new(), scaled(5000));
        let taken = in_threads(2 * WRITERS, |thread| {
            let produce = |number| {
                let mut tx = Txn::begin();
                queue.push_back(&mut tx, (thread, number));
                tx.commit().expect("a producer never conflicts");
            };
            if thread < WRITERS {
                (0..each).for_each(produce);
                return Vec::new();
            }
            (0..each)
                .map(|_| wait_for(|tx| queue.pop_front(tx)).unwrap())
                .collect()
        });
        for (items, producer) in taken
            .iter()
            .flat_map(|items| (0..WRITERS).map(move |thread| (items, thread)))
        {
            assert!(items.iter().filter(|item| item.0 == producer).is_sorted());
        }
        let mut all = taken.concat();
        all.sort_unstable();
        assert!(
            all.into_iter()
                .eq((0..WRITERS).flat_map(|thread| (0..each).map(move |number| (thread, number))))
        );
    });
}
