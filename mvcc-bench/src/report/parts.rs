//! The figures that a report derives from the threads' tallies.

use serde::Serialize;

use super::units;
use crate::run::{self, Latencies, OperationTally, Tally};

/// A schedule counts as kept if the run ends within this share of its length, or this many seconds.
const TOLERATED_SHARE: f64 = 0.02;
const TOLERATED_SECONDS: f64 = 0.01;

/// Nanoseconds. All are zero if nothing was timed.
#[derive(Clone, Copy, Serialize)]
pub struct Percentiles {
    pub p50: u64,
    pub p99: u64,
    pub p999: u64,
    pub max: u64,
}

impl Percentiles {
    pub const HEADINGS: [&str; 4] = ["p50", "p99", "p99.9", "max"];

    pub fn of(latencies: &Latencies) -> Self {
        Self {
            p50: latencies.value_at_quantile(0.5),
            p99: latencies.value_at_quantile(0.99),
            p999: latencies.value_at_quantile(0.999),
            max: latencies.max(),
        }
    }

    pub fn cells(self) -> [String; 4] {
        [self.p50, self.p99, self.p999, self.max].map(|nanoseconds| match self.max {
            0 => "-".to_owned(),
            _ => units::time(nanoseconds as f64),
        })
    }
}

#[derive(Serialize)]
pub struct Operation {
    #[serde(skip)]
    pub name: &'static str,
    /// Intended rollbacks included.
    pub count: u64,
    pub rollbacks: u64,
    pub attempts_per_commit: f64,
    pub max_attempts: u64,
    pub latency_ns: Percentiles,
    #[serde(skip)]
    pub histogram: Latencies,
}

impl Operation {
    pub fn new(name: &'static str, tally: OperationTally) -> Self {
        Self {
            name,
            count: tally.count,
            rollbacks: tally.rollbacks,
            attempts_per_commit: attempts_per_commit(tally.count, tally.conflicts),
            max_attempts: tally.most_conflicts + tally.count.min(1),
            latency_ns: Percentiles::of(&tally.latencies),
            histogram: tally.latencies,
        }
    }
}

/// An intended rollback is a transaction that ended as it should, so it counts as a commit does.
pub fn attempts_per_commit(finished: u64, conflicts: u64) -> f64 {
    (finished + conflicts) as f64 / finished.max(1) as f64
}

/// How a run with `--rate` fared against its schedule.
#[derive(Serialize)]
pub struct Pacing {
    pub offered_per_sec: f64,
    pub kept: bool,
    /// How far the schedule was ahead of the work when the run ended.
    pub behind_seconds: f64,
}

impl Pacing {
    pub fn new(offered_per_sec: f64, finished: u64, seconds: f64) -> Self {
        let behind_seconds = (seconds - finished as f64 / offered_per_sec).max(0.0);
        // A run too short for the absolute allowance to be small beside it gets less.
        let allowance = TOLERATED_SECONDS.min(seconds / 2.0);
        Self {
            offered_per_sec,
            kept: behind_seconds <= allowance.max(seconds * TOLERATED_SHARE),
            behind_seconds,
        }
    }

    pub fn sentence(&self) -> String {
        let offered = units::rate(self.offered_per_sec);
        if self.kept {
            return format!(
                "Kept the rate of {offered}/s. Latency counts from the intended start."
            );
        }
        format!(
            "The rate of {offered}/s could not be kept: the run ended {} behind its schedule, so \
             the latencies measure a growing queue.",
            units::time(self.behind_seconds * 1e9)
        )
    }
}

/// How much of the run was timed, and at what price.
#[derive(Serialize)]
pub struct Timing {
    pub timed_transactions: u64,
    pub timed_share: f64,
    /// For each timed transaction, measured just before the run.
    pub cost_ns: u64,
    /// Of the measured threads' time.
    pub cost_share: f64,
    /// No untimed transaction took longer than this.
    pub longest_untimed_ns: u64,
}

impl Timing {
    pub fn new(tally: &Tally, thread_seconds: f64) -> Self {
        let cost = run::timing_cost();
        Self {
            timed_transactions: tally.timed,
            timed_share: tally.timed as f64 / tally.transactions.max(1) as f64,
            cost_ns: cost.as_nanos() as u64,
            cost_share: tally.timed as f64 * cost.as_secs_f64() / thread_seconds,
            longest_untimed_ns: tally.longest_untimed.as_nanos() as u64,
        }
    }

    pub fn sentence(&self) -> String {
        let cost = format!(
            "at about {} each, or {:.1}% of the threads' time",
            units::time(self.cost_ns as f64),
            self.cost_share * 100.0
        );
        if self.longest_untimed_ns == 0 {
            return format!("Timed every transaction, {cost}.");
        }
        format!(
            "Timed {:.1}% of the transactions, {cost}. None of the others took over {}; \
             --time-every 1 times them all.",
            self.timed_share * 100.0,
            units::time(self.longest_untimed_ns as f64)
        )
    }
}

#[test]
fn a_rate_is_kept_unless_the_run_ends_behind() {
    assert!(Pacing::new(1000.0, 4995, 5.0).kept);
    assert!(Pacing::new(1.0, 3, 2.5).kept);
    assert!(!Pacing::new(1e9, 1000, 0.001).kept);
    let behind = Pacing::new(1000.0, 4000, 5.0);
    assert_eq!((behind.kept, behind.behind_seconds), (false, 1.0));
}
