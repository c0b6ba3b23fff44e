//! The cost of each public operation on one thread, with the transaction around it.

mod orders;

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, Txn, atomically, read_only};

use orders::{ByHand, InTable, Orders};

const KEYS: u64 = 100_000;

fn commit<R>(body: impl FnMut(&mut Txn) -> R) -> R {
    atomically(body).expect("one thread meets no conflict")
}

fn transactions(c: &mut Criterion) {
    let mut group = c.benchmark_group("empty");
    group.bench_function("atomically", |b| b.iter(|| commit(|_| ())));
    group.bench_function("read_only", |b| b.iter(|| read_only(|_| ())));
}

fn objects(c: &mut Criterion) {
    let all: Vec<_> = (0..256u64).map(MvObject::new).collect();
    c.bench_function("load", |b| b.iter(|| black_box(&all[0]).load()));
    for count in [1, 16, 256] {
        let some = &all[..count];
        let sum = |tx: &Txn| some.iter().map(|object| *tx.read(object)).sum::<u64>();
        let mut group = c.benchmark_group(format!("objects/{count}"));
        group.bench_function("read in read_only", |b| b.iter(|| read_only(sum)));
        group.bench_function("read in atomically", |b| b.iter(|| commit(|tx| sum(tx))));
        group.bench_function("write", |b| {
            b.iter(|| commit(|tx| some.iter().for_each(|object| tx.write(object, 1))));
        });
        group.bench_function("modify", |b| {
            b.iter(|| commit(|tx| some.iter().for_each(|object| *tx.modify(object) += 1)));
        });
        group.bench_function("commute", |b| {
            b.iter(|| commit(|tx| some.iter().for_each(|o| tx.commute(o, |n| *n += 1))));
        });
    }
}

fn nesting(c: &mut Criterion) {
    fn descend(
        tx: &mut Txn,
        object: &MvObject<u64>,
        depth: u32,
        end: Result<(), ()>,
    ) -> Result<(), ()> {
        *tx.modify(object) += 1;
        match depth {
            0 => end,
            _ => tx.nested(|tx| descend(tx, object, depth - 1, end)),
        }
    }
    let object = MvObject::new(0);
    let mut group = c.benchmark_group("nested");
    for depth in [1, 8] {
        for (name, end) in [("kept", Ok(())), ("rolled back", Err(()))] {
            group.bench_function(format!("{depth} deep, {name}"), |b| {
                b.iter(|| commit(|tx| descend(tx, &object, depth, end)));
            });
        }
    }
}

/// Visits every key, in an order that defeats the prefetcher.
fn scattered_keys() -> impl FnMut() -> u64 {
    let mut key = 0;
    move || {
        key = (key + 61_803) % KEYS;
        key
    }
}

macro_rules! map_benchmarks {
    ($function:ident, $map:ident) => {
        fn $function(c: &mut Criterion) {
            let map: $map<u64, u64> = (0..KEYS).map(|key| (key, key)).collect();
            let mut group = c.benchmark_group(stringify!($map));
            let mut with_keys = |name: &str, operation: &dyn Fn(u64)| {
                let mut next_key = scattered_keys();
                group.bench_function(name, |b| b.iter(|| operation(next_key())));
            };
            with_keys("get", &|key| {
                black_box(read_only(|tx| map.get(tx, &key).copied()));
            });
            with_keys("get absent", &|key| {
                black_box(read_only(|tx| map.get(tx, &(KEYS + key)).copied()));
            });
            with_keys("get_mut", &|key| {
                commit(|tx| map.get_mut(tx, &key).map(|value| *value += 1));
            });
            with_keys("overwrite", &|key| commit(|tx| map.insert(tx, key, 0)));
            with_keys("insert, then remove", &|key| {
                commit(|tx| map.insert(tx, KEYS + key, 0));
                commit(|tx| map.remove(tx, &(KEYS + key)));
            });
            with_keys("len", &|_| {
                black_box(read_only(|tx| map.len(tx)));
            });
        }
    };
}

map_benchmarks!(hash_map, MvHashMap);
map_benchmarks!(ordered_map, MvOrderedMap);

fn ranges(c: &mut Criterion) {
    let map: MvOrderedMap<u64, u64> = (0..KEYS).map(|key| (key, key)).collect();
    let mut next_key = scattered_keys();
    c.bench_function("MvOrderedMap/range of 100", |b| {
        b.iter(|| {
            let start = next_key();
            read_only(|tx| {
                map.range(tx, start..)
                    .take(100)
                    .map(|(_, v)| v)
                    .sum::<u64>()
            })
        });
    });
}

/// A table should run at 0.9 of the rate of the same maps kept by hand, or better.
fn table<O: Orders>(c: &mut Criterion) {
    let orders = O::filled(KEYS);
    let mut group = c.benchmark_group(O::NAME);
    for (name, operation) in O::operations() {
        let mut next_key = scattered_keys();
        group.bench_function(name, |b| b.iter(|| operation(&orders, next_key())));
    }
}

criterion_group!(
    benches,
    transactions,
    objects,
    nesting,
    hash_map,
    ordered_map,
    ranges,
    table::<InTable>,
    table::<ByHand>
);
criterion_main!(benches);
