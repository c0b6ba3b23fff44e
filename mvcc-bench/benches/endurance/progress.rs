//! Transactions that are apt to starve.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, Txn, read_only};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::figure::Figure;
use crate::gauges::{alternate, seconds};
use crate::load::{beside, commit, counters, on_threads, sum};

const READS: usize = 10_000;

/// The most attempts that `long` needs to read and then write, while two threads repeat `short`.
fn most_attempts(
    name: &str,
    rounds: usize,
    short: impl Fn(&mut Txn, usize) + Sync,
    long: impl Fn(&Txn) -> u64,
) -> Figure {
    let result = MvObject::new(0);
    let attempts = |_| {
        let mut attempts = 0;
        commit(|tx| {
            attempts += 1;
            let total = long(tx);
            tx.write(&result, total);
        });
        attempts
    };
    let writer = |rng: &mut SmallRng| {
        let place = rng.random_range(0..READS);
        commit(|tx| short(tx, place));
    };
    let most = beside(2, writer, || (0..rounds).map(attempts).fold(0, u32::max));
    Figure::new(
        format!("most attempts in {rounds} runs, {name}"),
        most.into(),
        "",
    )
    .at_most(16.0)
}

pub fn starvation() -> Vec<Figure> {
    let objects = counters(READS);
    let hashed: MvHashMap<usize, u64> = (0..READS).map(|key| (key, 0)).collect();
    let ordered: MvOrderedMap<usize, u64> = (0..READS).map(|key| (key, 0)).collect();
    let raise = |tx: &mut Txn, place: usize| *tx.modify(&objects[place]) += 1;
    vec![
        most_attempts("reading 10,000 objects", 50, raise, |tx| sum(tx, &objects)),
        most_attempts(
            "iterating a hash map",
            50,
            |tx, key| {
                if !hashed.remove(tx, &key) {
                    hashed.insert(tx, key, 1)
                }
            },
            |tx| hashed.values(tx).sum(),
        ),
        most_attempts(
            "iterating an ordered map",
            50,
            |tx, key| {
                if !ordered.remove(tx, &key) {
                    ordered.insert(tx, key, 1)
                }
            },
            |tx| ordered.values(tx).sum(),
        ),
        most_attempts("with a body of 50 ms", 5, raise, |tx| {
            let total = sum(tx, &objects[..100]);
            thread::sleep(Duration::from_millis(50));
            total
        }),
    ]
}

pub fn large_writer() -> Vec<Figure> {
    let objects = counters(100_000);
    let write_all =
        || seconds(|| commit(|tx| objects.iter().for_each(|object| *tx.modify(object) += 1)));
    let reader = |rng: &mut SmallRng| {
        let start = rng.random_range(0..objects.len() - 100);
        black_box(read_only(|tx| sum(tx, &objects[start..start + 100])));
    };
    let mut longest: f64 = 0.0;
    let (alone, read) = alternate(9, write_all, || {
        let taken = beside(2, reader, write_all);
        longest = longest.max(taken);
        taken
    });
    vec![
        Figure::new("writing 100,000 objects, alone", alone * 1e3, "ms"),
        Figure::new("beside two readers", read * 1e3, "ms"),
        Figure::new("beside two readers, at worst", longest * 1e3, "ms").at_most(1000.0),
    ]
}

/// Commits a second over four hot objects, and the commits of the thread that made fewest.
fn contend(threads: u64) -> (f64, f64) {
    let (hot, ready) = (counters(4), Barrier::new(threads as usize));
    let start = std::sync::OnceLock::new();
    let commits = on_threads(threads, |number| {
        let (mut rng, mut commits) = (SmallRng::seed_from_u64(number), 0_u64);
        ready.wait();
        // One end for all, so that a thread that is kept out has nothing to show.
        let end = *start.get_or_init(Instant::now) + Duration::from_secs(1);
        while Instant::now() < end {
            for _ in 0..64 {
                let (first, second) = (rng.random_range(0..4), rng.random_range(0..4));
                commit(|tx| {
                    *tx.modify(&hot[first]) += 1;
                    *tx.modify(&hot[second]) += 1;
                });
                commits += 1;
            }
        }
        commits
    });
    let taken = start
        .get()
        .expect("a thread has run")
        .elapsed()
        .as_secs_f64();
    let total: u64 = commits.iter().sum();
    assert_eq!(read_only(|tx| sum(tx, &hot)), 2 * total);
    (
        total as f64 / taken,
        commits.into_iter().fold(u64::MAX, u64::min) as f64,
    )
}

pub fn many_threads() -> Vec<Figure> {
    let mut fewest = f64::MAX;
    let crowded = || {
        let (rate, commits) = contend(64);
        fewest = fewest.min(commits);
        rate
    };
    let (few, many) = alternate(5, || contend(2).0, crowded);
    vec![
        Figure::new("commits to four hot objects, 2 threads", few / 1e6, "M/s"),
        Figure::new("64 threads", many / 1e6, "M/s"),
        Figure::new("64 threads against 2", many / few, "x").at_least(0.5),
        Figure::new("fewest commits of one thread in a second", fewest, "").at_least(1.0),
    ]
}
