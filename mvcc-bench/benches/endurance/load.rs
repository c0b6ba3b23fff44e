//! Work that several cases put on the library.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use mvcc_core::{MvObject, Txn, atomically, read_only};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

pub const TEN_MILLION: u64 = 10_000_000;

/// What months of any one kind of work may add to resident memory.
pub const BOUND_MIB: f64 = 32.0;

pub fn commit<R>(body: impl FnMut(&mut Txn) -> R) -> R {
    atomically(body).expect("no transaction here may fail")
}

pub fn counters(count: usize) -> Vec<MvObject<u64>> {
    (0..count).map(|_| MvObject::new(0)).collect()
}

pub fn sum(tx: &Txn, counters: &[MvObject<u64>]) -> u64 {
    counters.iter().map(|counter| tx.read(counter)).sum()
}

/// Runs `work` with each thread's number, and gives the results in that order.
pub fn on_threads<R: Send>(threads: u64, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let work = &work;
    thread::scope(|scope| {
        let running: Vec<_> = (0..threads)
            .map(|number| scope.spawn(move || work(number)))
            .collect();
        running
            .into_iter()
            .map(|thread| thread.join().expect("a worker panicked"))
            .collect()
    })
}

/// Makes `commits` commits from two threads, each of which raises one of the counters.
pub fn raise(counters: &[MvObject<u64>], commits: u64) {
    let before = read_only(|tx| sum(tx, counters));
    on_threads(2, |number| {
        let mut rng = SmallRng::seed_from_u64(number);
        for _ in 0..commits / 2 {
            let counter = &counters[rng.random_range(0..counters.len())];
            commit(|tx| *tx.modify(counter) += 1);
        }
    });
    assert_eq!(read_only(|tx| sum(tx, counters)), before + commits);
}

/// Runs `work` while each of `threads` others repeats `step`.
pub fn beside<R>(threads: u64, step: impl Fn(&mut SmallRng) + Sync, work: impl FnOnce() -> R) -> R {
    /// Also stops them if `work` panics, as the scope would otherwise never end.
    struct Stopper<'a>(&'a AtomicBool);

    impl Drop for Stopper<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    // Relaxed: it carries no data.
    let (stop, step) = (&AtomicBool::new(false), &step);
    let started = &std::sync::Barrier::new(threads as usize + 1);
    thread::scope(|scope| {
        let _stopper = Stopper(stop);
        for number in 0..threads {
            scope.spawn(move || {
                let mut rng = SmallRng::seed_from_u64(number);
                started.wait();
                while !stop.load(Relaxed) {
                    step(&mut rng);
                }
            });
        }
        started.wait();
        work()
    })
}
