//! Every thread increments one object: the most contention there can be.

use mvcc_core::{MvObject, atomically};

use crate::failure::Failure;
use crate::workload::{
    Check, Config, Footprint, Loading, Outcome, Plan, Seat, Totals, Worker, Workload, config,
};

const INCREMENT: usize = 0;

#[derive(clap::Args)]
pub struct CounterArgs {
    /// Read and write the counter, in place of a commit-time update
    #[arg(long)]
    no_commute: bool,
}

impl Plan for CounterArgs {
    type Workload = Counter;
    const NAME: &'static str = "counter";

    fn config(&self) -> Config {
        config([("commute", (!self.no_commute).into())])
    }

    fn footprint(&self) -> Footprint {
        Footprint {
            bytes: 0,
            setting: Self::NAME.into(),
        }
    }

    fn load(&self, _: &Loading) -> Result<Counter, Failure> {
        Ok(Counter {
            total: MvObject::new(0).named("counter"),
            commute: !self.no_commute,
        })
    }
}

pub struct Counter {
    total: MvObject<u64>,
    commute: bool,
}

impl Workload for Counter {
    const OPERATIONS: &'static [&'static str] = &["increment"];

    fn worker(&self, _: Seat) -> impl Worker {
        self
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let (found, expected) = (self.total.load(), totals.committed[INCREMENT]);
        vec![Check::equal("the total is exact", found, expected)]
    }
}

impl Worker for &Counter {
    #[inline]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        let mut attempts = 0;
        atomically(|tx| {
            attempts += 1;
            if self.commute {
                tx.commute(&self.total, |total| *total += 1);
            } else {
                *tx.modify(&self.total) += 1;
            }
        })?;
        Ok(Outcome::committed(INCREMENT, attempts))
    }
}

#[test]
fn a_lost_increment_fails_the_check() {
    let counter = CounterArgs { no_commute: false }
        .load(&Loading::hidden(1))
        .unwrap();
    (&counter).transact().unwrap();
    let passes = |increments| {
        let committed = vec![increments];
        counter.checks(&Totals {
            committed,
            ..Totals::default()
        })[0]
            .passed
    };
    assert_eq!([1, 2].map(passes), [true, false]);
}
