//! Chooses which transactions to time. Two clock reads can cost as much as a short transaction.

use std::hint::black_box;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use rand::{Rng as _, SeedableRng};

use super::Tally;
use crate::workload::{Outcome, Rng, Seat};

/// The share of a thread's time that timing may take.
const BUDGET: f64 = 0.02;
/// A thread times this many before it skips any, so that short runs are timed in full.
const TIMED_IN_FULL: u32 = 10_000;
/// Timed transactions between two adjustments.
const WINDOW: u32 = 256;
const LONGEST_STRIDE: f64 = 1000.0;

pub struct Sampler {
    /// The mean length of a batch.
    stride: u64,
    adaptive: bool,
    rng: Rng,
    batches_left: u32,
    window_start: (Instant, u64),
}

impl Sampler {
    pub fn new(fixed_stride: Option<u64>, seat: Seat, now: Instant) -> Self {
        Self {
            stride: fixed_stride.unwrap_or(1),
            adaptive: fixed_stride.is_none(),
            rng: Rng::seed_from_u64(seat.index as u64),
            batches_left: TIMED_IN_FULL,
            window_start: (now, 0),
        }
    }

    /// Lengths vary, or work that the engine does at every nth commit could always be missed.
    #[inline]
    pub fn next_batch(&mut self) -> u64 {
        match self.stride {
            1 => 1,
            stride => self.rng.random_range(1..2 * stride),
        }
    }

    /// Called after each batch, with the thread's count of transactions.
    #[inline]
    pub fn adapt(&mut self, now: Instant, finished: u64) {
        if !self.adaptive {
            return;
        }
        self.batches_left -= 1;
        if self.batches_left == 0 {
            let (then, finished_then) = self.window_start;
            let each = (now - then).as_secs_f64() / (finished - finished_then) as f64;
            self.stride = stride_for(each, timing_cost().as_secs_f64());
            self.batches_left = WINDOW;
            self.window_start = (now, finished);
        }
    }
}

fn stride_for(transaction_seconds: f64, timing_seconds: f64) -> u64 {
    let stride = timing_seconds / (BUDGET * transaction_seconds);
    (stride.ceil().min(LONGEST_STRIDE) as u64).max(1)
}

/// What timing and recording one transaction costs on this machine, measured once.
pub fn timing_cost() -> Duration {
    const REPEATS: u32 = 200;
    static COST: OnceLock<Duration> = OnceLock::new();
    *COST.get_or_init(|| {
        let mut tally = Tally::new(1);
        let round = |_| {
            let start = Instant::now();
            for _ in 0..REPEATS {
                let took = Instant::now().elapsed();
                black_box(&mut tally).time(Outcome::committed(0, 1), &[], took, 1);
            }
            start.elapsed() / REPEATS
        };
        // The fastest round is the one that nothing interrupted.
        (0..10).map(round).min().unwrap_or_default()
    })
}

#[test]
fn slow_transactions_are_all_timed_and_fast_ones_sampled() {
    assert_eq!(stride_for(5e-6, 50e-9), 1);
    assert_eq!(stride_for(60e-9, 50e-9), 42);
    assert_eq!(stride_for(0.0, 50e-9), 1000);
    assert_eq!(stride_for(1e-6, 0.0), 1);
}
