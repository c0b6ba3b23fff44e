//! The result of a run, and the forms in which it is shown. The structs here are the JSON form.

pub mod chart;
pub mod engine;
pub mod hgrm;
pub mod html;
pub mod page;
mod parts;
pub mod spread;
pub mod table;
pub mod text;
pub mod units;

use serde::{Serialize, Serializer};

use crate::clock::Clock;
use crate::failure::Failure;
use crate::interrupt;
use crate::machine::{self, Machine};
use crate::run::{Latencies, Measured, Sample, Settings};
use crate::workload::{Check, Config, Plan, Workload};
use engine::Counters;
pub use parts::{Operation, Pacing, Percentiles, Timing};

#[derive(Serialize)]
pub struct Report {
    pub workload: &'static str,
    pub threads: usize,
    pub seconds: f64,
    pub commits: u64,
    /// Attempts that lost, and ran again.
    pub conflicts: u64,
    /// Transactions that the workload rolled back on purpose.
    pub rollbacks: u64,
    /// Commits and intended rollbacks.
    pub txn_per_sec: f64,
    /// Zero where the system does not say.
    pub peak_rss_bytes: u64,
    pub seed: u64,
    pub config: Config,
    pub latency_ns: Percentiles,
    #[serde(serialize_with = "by_name")]
    pub operations: Vec<Operation>,
    pub checks: Vec<Check>,
    pub interrupted: bool,
    /// Why the run could not finish.
    pub error: Option<String>,
    pub rate: Option<Pacing>,
    pub timing: Timing,
    pub engine: Counters,
    pub transactions_per_thread: Vec<u64>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    pub command: String,
    pub clock: Clock,
    pub machine: Machine,
    pub timeline: Vec<Sample>,
    #[serde(skip)]
    pub histogram: Latencies,
}

fn by_name<S: Serializer>(operations: &[Operation], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(operations.iter().map(|o| (o.name, o)))
}

impl Report {
    pub fn new<P: Plan>(
        plan: &P,
        settings: &Settings,
        measured: Measured,
        engine: Counters,
        checks: Vec<Check>,
    ) -> Self {
        let seconds = measured.elapsed.as_secs_f64();
        let tally = &measured.foreground;
        let named = P::Workload::OPERATIONS.iter().zip(measured.operations());
        Self {
            workload: P::NAME,
            threads: settings.threads,
            seconds,
            commits: tally.transactions - tally.rollbacks,
            conflicts: tally.conflicts,
            rollbacks: tally.rollbacks,
            txn_per_sec: tally.transactions as f64 / seconds,
            peak_rss_bytes: machine::peak_resident_bytes().unwrap_or(0),
            seed: settings.seed,
            config: plan.config(),
            latency_ns: Percentiles::of(&tally.latencies),
            operations: named.map(|(name, o)| Operation::new(name, o)).collect(),
            checks,
            interrupted: interrupt::requested(),
            error: measured.failure.map(|failure| failure.to_string()),
            rate: (settings.rate).map(|rate| Pacing::new(rate, tally.transactions, seconds)),
            timing: Timing::new(tally, seconds * settings.threads as f64),
            engine,
            transactions_per_thread: measured.per_thread,
            notes: plan.notes(),
            warnings: Vec::new(),
            command: command_line(),
            clock: Clock::in_use(),
            machine: Machine::describe(),
            timeline: measured.timeline,
            histogram: measured.foreground.latencies,
        }
    }

    /// An error if the run could not finish or a check failed.
    pub fn verdict(&self) -> Result<(), Failure> {
        match &self.error {
            Some(error) => Err(Failure::Run(error.clone())),
            None => verdict(&self.checks),
        }
    }

    pub fn attempts_per_commit(&self) -> f64 {
        parts::attempts_per_commit(self.commits + self.rollbacks, self.conflicts)
    }

    /// What a reader must know before trusting the figures.
    pub fn alerts(&self) -> Vec<String> {
        let failed = self.error.iter().map(|e| format!("The run failed: {e}."));
        let interrupted = "Interrupted: the figures cover the run up to that moment.";
        let interrupted = self.interrupted.then(|| interrupted.to_owned());
        let behind = self.rate.iter().filter(|rate| !rate.kept);
        let behind = behind.map(Pacing::sentence);
        failed.chain(interrupted).chain(behind).collect()
    }

    /// How the figures were taken, and what the workload says of them.
    pub fn remarks(&self) -> Vec<String> {
        let kept = self.rate.iter().filter(|rate| rate.kept);
        let method = kept.map(Pacing::sentence).chain([self.timing.sentence()]);
        method.chain(self.notes.iter().cloned()).collect()
    }

    /// The settings as `(name, value)`.
    pub fn settings(&self) -> impl Iterator<Item = (&str, String)> {
        let plain = |v: &serde_json::Value| v.as_str().map_or_else(|| v.to_string(), str::to_owned);
        let config = self.config.iter().map(move |(k, v)| (k.as_str(), plain(v)));
        config.chain([("seed", self.seed.to_string())])
    }
}

pub fn verdict(checks: &[Check]) -> Result<(), Failure> {
    let Some(failed) = checks.iter().find(|check| !check.passed) else {
        return Ok(());
    };
    let detail = failed.detail.as_deref().unwrap_or_default();
    let message = format!("check failed: {}: {detail}", failed.name);
    Err(Failure::Run(message))
}

/// This process's arguments, quoted so that a shell would take them again.
pub fn command_line() -> String {
    let quoted = std::env::args_os().skip(1).map(|argument| {
        let text = argument.to_string_lossy();
        let plain = |c: char| c.is_alphanumeric() || "-_=.,/:+@%".contains(c);
        if !text.is_empty() && text.chars().all(plain) {
            format!(" {text}")
        } else {
            format!(" '{}'", text.replace('\'', r"'\''"))
        }
    });
    format!("mvcc-bench{}", quoted.collect::<String>())
}

#[test]
fn a_failed_check_gives_status_1_and_is_named() {
    let checks = [Check::equal("first", 1, 1), Check::equal("second", 2, 3)];
    assert_eq!(verdict(&checks[..1]), Ok(()));
    let failure = verdict(&checks).unwrap_err();
    assert_eq!(failure.status(), std::process::ExitCode::FAILURE);
    assert_eq!(
        failure.to_string(),
        "check failed: second: found 2, expected 3"
    );
}
