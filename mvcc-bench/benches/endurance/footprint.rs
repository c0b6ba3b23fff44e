//! What a small transaction allocates, and what objects, small maps and elements weigh.

use std::hint::black_box;

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvVec, Snapshot, read_only};

use crate::figure::Figure;
use crate::gauges::{self, resident_bytes};
use crate::load::{commit, counters, on_threads};

const KEYS: u64 = 1024;

/// The calls to the allocator that a thousand transactions make, after as many again to warm up.
fn per_thousand(name: &str, transaction: impl Fn(u64, u64)) -> Figure {
    const RUNS: u64 = 200_000;
    let run = || (0..RUNS).for_each(|step| transaction(step % KEYS, (step * 7 + 1) % KEYS));
    run();
    let rate = gauges::allocations(run) as f64 * 1000.0 / RUNS as f64;
    Figure::new(format!("allocations per 1,000: {name}"), rate, "")
}

macro_rules! map_allocations {
    ($name:literal, $kind:ident) => {{
        let map: $kind<u64, u64> = (0..KEYS).map(|key| (key, 0)).collect();
        let update = per_thousand(concat!($name, ", reads and updates"), |first, second| {
            commit(|tx| {
                black_box((map.get(tx, &first), map.get(tx, &(KEYS + first))));
                *map.get_mut(tx, &second).expect("no key is removed") += 1;
                map.insert(tx, first, second);
            });
        });
        let toggle = per_thousand(concat!($name, ", inserts and removals"), |key, _| {
            commit(|tx| {
                if !map.remove(tx, &key) {
                    map.insert(tx, key, key);
                }
            });
        });
        // An index that grows and shrinks is not warm, so the second has no target.
        [update.at_most(0.0), toggle]
    }};
}

pub fn allocations() -> Vec<Figure> {
    let objects = counters(KEYS as usize);
    let object = |key: u64| &objects[key as usize];
    let rows: Vec<MvObject<[u64; 40]>> = (0..KEYS).map(|_| MvObject::new([0; 40])).collect();
    let of_objects = [
        per_thousand("read_only", |first, second| {
            black_box(read_only(|tx| {
                tx.read(object(first)) + tx.read(object(second))
            }));
        }),
        per_thousand("two objects modified", |first, second| {
            commit(|tx| {
                *tx.modify(object(first)) += 1;
                *tx.modify(object(second)) += 1;
            });
        }),
        per_thousand("a commit-time update", |key, amount| {
            commit(|tx| tx.commute(object(key), move |value| *value += amount));
        }),
        per_thousand("a value of 320 bytes modified", |key, _| {
            commit(|tx| tx.modify(&rows[key as usize])[0] += 1);
        }),
    ];
    of_objects
        .into_iter()
        .map(|figure| figure.at_most(0.0))
        .chain(map_allocations!("hash map", MvHashMap))
        .chain(map_allocations!("ordered map", MvOrderedMap))
        .collect()
}

pub fn object() -> Vec<Figure> {
    const COUNT: usize = 4_000_000;
    let before = resident_bytes();
    let each = |name: &str| Figure::new(name, (resident_bytes() - before) / COUNT as f64, "bytes");
    let objects = counters(COUNT);
    let update_all = || {
        on_threads(2, |half| {
            for object in &objects[half as usize * COUNT / 2..][..COUNT / 2] {
                commit(|tx| *tx.modify(object) += 1);
            }
        });
    };
    let new = each("an MvObject<u64> with its handle");
    (0..3).for_each(|_| update_all());
    let updated = each("after three updates");
    let snapshot = Snapshot::now();
    (0..2).for_each(|_| update_all());
    let held = each("after two more under a snapshot");
    assert_eq!(snapshot.view(|tx| *tx.read(&objects[0])), 3);
    vec![new.at_most(96.0), updated.at_most(96.0), held]
}

/// The bytes for each of the `count` things that `make` gives, which stay.
fn weigh<T>(name: &str, count: usize, make: impl FnOnce(usize) -> T) -> Figure {
    let before = resident_bytes();
    std::mem::forget(make(count));
    Figure::new(name, (resident_bytes() - before) / count as f64, "bytes")
}

pub fn collections() -> Vec<Figure> {
    macro_rules! small_maps {
        ($kind:ident) => {{
            let small_map = |_| {
                let map = $kind::<u64, u64>::new();
                commit(|tx| map.insert(tx, 1, 1));
                map
            };
            let name = concat!("an ", stringify!($kind), " of one entry");
            let maps = |count: usize| (0..count).map(small_map).collect::<Vec<_>>();
            weigh(name, 500_000, maps).at_most(500.0)
        }};
    }
    let elements = weigh("an element of an MvVec<u64>", 4_000_000, |count| {
        let vec: MvVec<u64> = MvVec::new();
        (0..count).for_each(|_| commit(|tx| vec.push(tx, 1)));
        vec
    });
    vec![
        elements.at_most(80.0),
        small_maps!(MvHashMap),
        small_maps!(MvOrderedMap),
    ]
}
