//! A bank for each thread. The threads share no data, so all that couples them is the engine.

use super::{Open, bank};
use crate::compare::contender::Scale;
use crate::failure::Failure;
use crate::workload::{Check, Seat, Totals, Worker, Workload};
use crate::workloads::bank::Bank;

/// Keeps one thread's lock out of another's cache lines.
#[repr(align(128))]
struct Padded<T>(T);

pub struct Disjoint<L>(Vec<Padded<Bank<L>>>);

impl<L: Open> Disjoint<L> {
    pub fn open(scale: Scale) -> Result<Self, Failure> {
        let banks = (0..scale.most_threads).map(|_| bank(scale, 0).map(Padded));
        banks.collect::<Result<_, _>>().map(Self)
    }
}

impl<L: Open> Workload for Disjoint<L> {
    const OPERATIONS: &'static [&'static str] = Bank::<L>::OPERATIONS;

    fn worker(&self, seat: Seat) -> impl Worker {
        self.0[seat.index].0.worker(seat)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let checks = (1..).zip(&self.0).flat_map(|(number, bank)| {
            bank.0.checks(totals).into_iter().map(move |check| Check {
                name: format!("bank {number}: {}", check.name),
                ..check
            })
        });
        checks.collect()
    }
}
