//! Work that comes and goes, and should leave nothing behind.

use std::hint::black_box;

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, Snapshot, read_only, wait_for};

use crate::figure::Figure;
use crate::gauges::{alternate, growth, seconds};
use crate::load::{BOUND_MIB, TEN_MILLION, commit, counters, on_threads, raise, sum};

/// The memory that `work` adds, and the rate of its ten million steps.
fn ten_million(steps: &str, bound: f64, work: impl FnOnce()) -> Vec<Figure> {
    let mut taken = 0.0;
    let added = growth(|| taken = seconds(work));
    vec![
        added.at_most(bound),
        Figure::new(steps, TEN_MILLION as f64 / taken / 1e6, "M/s"),
    ]
}

pub fn one_object() -> Vec<Figure> {
    let object = counters(1);
    ten_million("updates from two threads", 16.0, || {
        raise(&object, TEN_MILLION)
    })
}

pub fn unread_updates() -> Vec<Figure> {
    let total = MvObject::new(0_u64);
    let figures = ten_million("commit-time updates", BOUND_MIB, || {
        on_threads(2, |_| {
            for _ in 0..TEN_MILLION / 2 {
                commit(|tx| tx.commute(&total, |total| *total += 1));
            }
        });
    });
    assert_eq!(total.load(), TEN_MILLION);
    figures
}

/// Keys that stay in a map throughout, spread among those that pass through it.
const RESIDENTS: u64 = 1000;

fn residents() -> impl Iterator<Item = (u64, u64)> {
    (0..RESIDENTS).map(|place| (place * (2 * TEN_MILLION / RESIDENTS), 1))
}

/// Two threads pass ten million keys through a map, each removed a hundred commits after it came.
macro_rules! pass_keys {
    ($map:ident, $keys:expr) => {
        on_threads(2, |thread| {
            let (count, key) = ($keys / 2, |step: u64| 4 * step + 2 * thread + 1);
            for step in 0..count + 100 {
                commit(|tx| {
                    if step < count {
                        $map.insert(tx, key(step), step);
                    }
                    assert!(step < 100 || $map.remove(tx, &key(step - 100)));
                });
            }
        })
    };
}

macro_rules! keys_case {
    ($name:ident, $kind:ident) => {
        pub fn $name() -> Vec<Figure> {
            let used: $kind<u64, u64> = residents().collect();
            let mut figures = ten_million("keys inserted and removed", BOUND_MIB, || {
                pass_keys!(used, TEN_MILLION);
            });
            let fresh: $kind<u64, u64> = residents().collect();
            let scan = |map: &$kind<u64, u64>| {
                seconds(|| assert_eq!(read_only(|tx| map.values(tx).sum::<u64>()), RESIDENTS))
            };
            let (before, after) = alternate(201, || scan(&fresh), || scan(&used));
            figures.push(
                Figure::new("time of a scan, against a fresh map", after / before, "x")
                    .at_most(2.0),
            );
            figures
        }
    };
}

keys_case!(hash_keys, MvHashMap);
keys_case!(ordered_keys, MvOrderedMap);

/// The snapshot never saw the keys, so it is no reason to keep them.
pub fn keys_under_snapshot() -> Vec<Figure> {
    let hashed: MvHashMap<u64, u64> = residents().collect();
    let ordered: MvOrderedMap<u64, u64> = residents().collect();
    let snapshot = Snapshot::now();
    let figures = ten_million(
        "keys inserted and removed, half in each map",
        BOUND_MIB,
        || {
            pass_keys!(hashed, TEN_MILLION / 2);
            pass_keys!(ordered, TEN_MILLION / 2);
        },
    );
    let seen = snapshot.view(|tx| hashed.values(tx).chain(ordered.values(tx)).sum::<u64>());
    assert_eq!(seen, 2 * RESIDENTS);
    figures
}

pub fn probes() -> Vec<Figure> {
    let hashed: MvHashMap<u64, u64> = residents().collect();
    let ordered: MvOrderedMap<u64, u64> = residents().collect();
    ten_million("absent keys looked up in both maps", BOUND_MIB, || {
        on_threads(2, |thread| {
            // A write, so that each absence is validated.
            let last = MvObject::new(0);
            for key in (0..TEN_MILLION / 2).map(|step| 4 * step + 2 * thread + 1) {
                commit(|tx| {
                    assert!(hashed.get(tx, &key).is_none() && !ordered.contains_key(tx, &key));
                    tx.write(&last, key);
                });
            }
        });
    })
}

pub fn queue() -> Vec<Figure> {
    const BATCH: u64 = 1000;
    let (queue, batches_taken) = (MvQueue::new(), MvObject::new(0));
    let produce = || {
        for item in 0..TEN_MILLION {
            if item % BATCH == 0 {
                // Items that wait are not the library's waste, so their number is bounded.
                wait_for(|tx| (tx.read(&batches_taken) + 4 > item / BATCH).then_some(()))
                    .expect("it has no limit");
            }
            commit(|tx| queue.push_back(tx, item));
        }
    };
    let consume = || {
        for item in 0..TEN_MILLION {
            assert_eq!(wait_for(|tx| queue.pop_front(tx)), Ok(item));
            if item % BATCH == BATCH - 1 {
                commit(|tx| *tx.modify(&batches_taken) += 1);
            }
        }
    };
    ten_million("items from one thread to another", BOUND_MIB, || {
        on_threads(2, |thread| if thread == 0 { produce() } else { consume() });
    })
}

pub fn short_lived_threads() -> Vec<Figure> {
    const THREADS: u64 = 100_000;
    const AT_ONCE: u64 = 8;
    let (objects, names) = (counters(1000), MvHashMap::new());
    let added = growth(|| {
        for first in (0..THREADS).step_by(AT_ONCE as usize) {
            on_threads(AT_ONCE, |offset| {
                let number = first + offset;
                commit(|tx| {
                    *tx.modify(&objects[number as usize % objects.len()]) += 1;
                    names.insert(tx, number, number.to_string());
                });
                black_box(read_only(|tx| names.len(tx)));
                assert!(commit(|tx| names.remove(tx, &number)));
            });
        }
    });
    assert_eq!(read_only(|tx| sum(tx, &objects)), THREADS);
    vec![added.at_most(BOUND_MIB)]
}
