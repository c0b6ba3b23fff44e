//! Several banks. Threads in different ones share no data, so all that couples them is the engine.

use super::{Bank, Ledger};
use crate::storage::Storage;
use crate::workload::{Check, Seat, Totals, Worker, Workload};

/// Keeps one bank's lock out of another's cache lines.
#[repr(align(128))]
struct Padded<T>(T);

/// Threads are dealt to the banks in turn.
pub struct Banks<L>(Vec<Padded<Bank<L>>>);

impl<L> FromIterator<Bank<L>> for Banks<L> {
    fn from_iter<I: IntoIterator<Item = Bank<L>>>(banks: I) -> Self {
        Self(banks.into_iter().map(Padded).collect())
    }
}

impl<L: Ledger> Workload for Banks<L> {
    const OPERATIONS: &'static [&'static str] = Bank::<L>::OPERATIONS;

    fn background_threads(&self) -> usize {
        self.0[0].0.background_threads()
    }

    fn storage(&self) -> Option<&Storage> {
        self.0[0].0.storage()
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        self.0[seat.index % self.0.len()].0.worker(seat)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        if let [only] = &self.0[..] {
            return only.0.checks(totals);
        }
        let checks = (1..).zip(&self.0).flat_map(|(number, bank)| {
            bank.0.checks(totals).into_iter().map(move |check| Check {
                name: format!("bank {number}: {}", check.name),
                ..check
            })
        });
        checks.collect()
    }
}
