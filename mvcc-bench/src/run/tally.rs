//! What one thread counts. Nothing here is shared until the run is over.

use std::time::Duration;

use crate::workload::Outcome;

/// Nanoseconds, to three significant digits.
pub type Latencies = hdrhistogram::Histogram<u64>;

fn latencies() -> Latencies {
    Latencies::new(3).expect("three digits are supported")
}

#[derive(Clone)]
pub struct Tally {
    pub transactions: u64,
    pub rollbacks: u64,
    /// Attempts beyond each transaction's first.
    pub conflicts: u64,
    pub timed: u64,
    /// The longest stretch between two timed transactions: no untimed one took longer.
    pub longest_untimed: Duration,
    pub latencies: Latencies,
    pub operations: Vec<OperationTally>,
}

/// An operation is charged the attempts and the latency of the transaction that held it.
#[derive(Clone)]
pub struct OperationTally {
    pub count: u64,
    pub rollbacks: u64,
    pub conflicts: u64,
    pub most_conflicts: u64,
    pub latencies: Latencies,
}

impl Tally {
    pub fn new(operations: usize) -> Self {
        let operation = OperationTally {
            count: 0,
            rollbacks: 0,
            conflicts: 0,
            most_conflicts: 0,
            latencies: latencies(),
        };
        Self {
            transactions: 0,
            rollbacks: 0,
            conflicts: 0,
            timed: 0,
            longest_untimed: Duration::ZERO,
            latencies: latencies(),
            operations: vec![operation; operations],
        }
    }

    #[inline]
    pub fn count(&mut self, outcome: Outcome, further: &[usize]) {
        self.transactions += 1;
        self.operations[outcome.operation].count += 1;
        for &operation in further {
            self.operations[operation].count += 1;
        }
        if outcome.attempts > 1 || outcome.rolled_back {
            self.count_setbacks(outcome, further);
        }
    }

    #[cold]
    fn count_setbacks(&mut self, outcome: Outcome, further: &[usize]) {
        let conflicts = u64::from(outcome.attempts.saturating_sub(1));
        let rollbacks = u64::from(outcome.rolled_back);
        self.conflicts += conflicts;
        self.rollbacks += rollbacks;
        for &index in [outcome.operation].iter().chain(further) {
            let operation = &mut self.operations[index];
            operation.conflicts += conflicts;
            operation.rollbacks += rollbacks;
            operation.most_conflicts = operation.most_conflicts.max(conflicts);
        }
    }

    /// Records a timed transaction that stands for `weight`, itself included. The weight keeps the
    /// percentiles true while the share of timed transactions changes.
    pub fn time(&mut self, outcome: Outcome, further: &[usize], took: Duration, weight: u64) {
        let nanoseconds = took.as_nanos() as u64;
        let record = |latencies: &mut Latencies| {
            let recorded = latencies.record_n(nanoseconds, weight);
            recorded.expect("the histogram grows to fit");
        };
        self.timed += 1;
        record(&mut self.latencies);
        for &index in [outcome.operation].iter().chain(further) {
            record(&mut self.operations[index].latencies);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.transactions += other.transactions;
        self.rollbacks += other.rollbacks;
        self.conflicts += other.conflicts;
        self.timed += other.timed;
        self.longest_untimed = self.longest_untimed.max(other.longest_untimed);
        self.latencies += &other.latencies;
        for (sum, part) in self.operations.iter_mut().zip(&other.operations) {
            sum.count += part.count;
            sum.rollbacks += part.rollbacks;
            sum.conflicts += part.conflicts;
            sum.most_conflicts = sum.most_conflicts.max(part.most_conflicts);
            sum.latencies += &part.latencies;
        }
    }
}
