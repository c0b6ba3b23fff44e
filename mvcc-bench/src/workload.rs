//! What a workload gives the harness: a [`Plan`] loads a [`Workload`], which hands each thread a
//! [`Worker`] and is checked once the threads have stopped.
//!
//! Threads, limits, pacing, latency and every report belong to the harness. `compare` drives its
//! contenders through the same traits, so a workload may be run many times after one load.

use std::time::Duration;

use indicatif::ProgressBar;
use rand::SeedableRng;
use serde::Serialize;

use crate::failure::Failure;
use crate::storage::Storage;

/// The generator behind every random choice. One seed gives each thread one sequence.
pub type Rng = rand::rngs::SmallRng;

/// The effective settings, as they appear under `config` in the JSON report.
pub type Config = serde_json::Map<String, serde_json::Value>;

/// Builds a [`Config`] from `(name, value)` pairs.
pub fn config<'a>(entries: impl IntoIterator<Item = (&'a str, serde_json::Value)>) -> Config {
    let owned = entries.into_iter().map(|(k, v)| (k.to_owned(), v));
    owned.collect()
}

/// A workload's validated settings, before any data exists.
pub trait Plan {
    type Workload: Workload;

    /// The subcommand's name.
    const NAME: &'static str;

    fn config(&self) -> Config;

    /// Sentences that a reader of the figures needs, shown in every form of report.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// What applies where the command line is silent.
    fn defaults(&self) -> Defaults {
        Defaults::default()
    }

    /// The memory that loading takes. A plan that cannot fit is refused before it loads.
    fn footprint(&self) -> Footprint;

    fn load(&self, loading: &Loading) -> Result<Self::Workload, Failure>;
}

/// A plan's own thread count and limits. A run with no limit from either side lasts five seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Defaults {
    /// `None` is one thread per core.
    pub threads: Option<usize>,
    /// Applies only if neither `--seconds` nor `--transactions` is given.
    pub duration: Option<Duration>,
    /// Applies only if neither `--seconds` nor `--transactions` is given.
    pub transactions: Option<u64>,
}

/// An estimate of the loaded data's size.
#[derive(Clone, Debug)]
pub struct Footprint {
    /// Work it out with saturating arithmetic: the inputs are the user's.
    pub bytes: u64,
    /// The setting to blame, such as `--warehouses 5000`.
    pub setting: String,
}

/// What a plan has at hand while it loads. Any thread may use it.
pub struct Loading {
    seed: u64,
    bar: ProgressBar,
}

impl Loading {
    pub fn new(seed: u64, bar: ProgressBar) -> Self {
        Self { seed, bar }
    }

    /// A load that shows no progress.
    #[cfg(any(test, feature = "peers"))]
    pub fn hidden(seed: u64) -> Self {
        Self::new(seed, ProgressBar::hidden())
    }

    /// A generator for one part of the data, so that a parallel load does not depend on scheduling.
    pub fn rng(&self, part: u64) -> Rng {
        stream(self.seed, !part)
    }

    /// Announces the size of the job, in any unit.
    pub fn set_total(&self, steps: u64) {
        self.bar.set_length(steps);
    }

    /// Reports progress. It reads the clock, so call it per batch and not per row.
    pub fn advance(&self, steps: u64) {
        self.bar.inc(steps);
    }
}

/// Loaded data, shared by all threads.
pub trait Workload: Sync {
    /// The names that [`Outcome::operation`] indexes.
    const OPERATIONS: &'static [&'static str];

    /// Threads that run beside the measured ones, unpaced, for as long as those do. Their
    /// operations are reported, but count neither as commits nor towards `--transactions`.
    fn background_threads(&self) -> usize {
        0
    }

    /// Where `--store` keeps its data.
    fn storage(&self) -> Option<&Storage> {
        None
    }

    /// Called on the thread that will run the worker, before the clock starts.
    fn worker(&self, seat: Seat) -> impl Worker;

    /// Called when no worker is running. `totals` covers every run since the load.
    fn checks(&self, totals: &Totals) -> Vec<Check>;
}

/// A thread's place in a run.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    /// Measured threads come first, from 0. Background threads follow.
    pub index: usize,
    /// The number of measured threads.
    pub threads: usize,
    pub seed: u64,
}

impl Seat {
    pub fn rng(self) -> Rng {
        stream(self.seed, self.index as u64)
    }

    pub fn is_background(self) -> bool {
        self.index >= self.threads
    }
}

fn stream(seed: u64, number: u64) -> Rng {
    // The odd multiplier keeps neighbouring seeds from sharing their threads' streams.
    Rng::seed_from_u64(seed ^ number.wrapping_mul(0xD1B5_4A32_D192_ED03))
}

/// One thread's state. Tallies that the checks need are best kept here and handed over in `Drop`.
pub trait Worker {
    /// Draws one transaction and runs it to its end, retries included. An error ends the run.
    fn transact(&mut self) -> Result<Outcome, Failure>;

    /// The operations of the last transaction after its first, where one holds several.
    fn further_operations(&self) -> &[usize] {
        &[]
    }
}

/// How one transaction ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// An index into [`Workload::OPERATIONS`].
    pub operation: usize,
    /// How often the body ran: 1 if it met no conflict.
    pub attempts: u32,
    /// Whether the workload rolled it back on purpose.
    pub rolled_back: bool,
}

impl Outcome {
    pub fn committed(operation: usize, attempts: u32) -> Self {
        Self {
            operation,
            attempts,
            rolled_back: false,
        }
    }
}

/// What the harness counted, for checks to hold against the data. Both are indexed by operation.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub committed: Vec<u64>,
    pub rolled_back: Vec<u64>,
}

impl Totals {
    pub fn add(&mut self, operation: usize, committed: u64, rolled_back: u64) {
        let length = self.committed.len().max(operation + 1);
        self.committed.resize(length, 0);
        self.rolled_back.resize(length, 0);
        self.committed[operation] += committed;
        self.rolled_back[operation] += rolled_back;
    }
}

/// A named condition on the data after a run.
#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub passed: bool,
    /// What was found instead, if it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
}

impl Check {
    pub fn new(name: impl Into<String>, verdict: Result<(), String>) -> Self {
        Self {
            name: name.into(),
            passed: verdict.is_ok(),
            detail: verdict.err(),
        }
    }

    pub fn equal<T: PartialEq + std::fmt::Display>(name: &str, found: T, expected: T) -> Self {
        let verdict = if found == expected {
            Ok(())
        } else {
            Err(format!("found {found}, expected {expected}"))
        };
        Self::new(name, verdict)
    }
}
