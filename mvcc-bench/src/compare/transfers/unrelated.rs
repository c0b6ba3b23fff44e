//! Reads of one balance in one bank, while another thread may make transfers in a second bank.

use std::sync::atomic::{AtomicU64, Ordering};

use rand::Rng as _;

use super::{Open, bank};
use crate::compare::contender::Scale;
use crate::failure::Failure;
use crate::workload::{Check, Outcome, Rng, Seat, Totals, Worker, Workload};
use crate::workloads::bank::{Bank, Ledger, OPENING_BALANCE};

/// The operation that follows those of a bank.
const READ: usize = 2;

pub struct Unrelated<L> {
    read: L,
    accounts: usize,
    wrong_balances: AtomicU64,
    written: Bank<L>,
    writers: usize,
}

impl<L: Open> Unrelated<L> {
    pub fn open(scale: Scale, writers: usize) -> Result<Self, Failure> {
        Ok(Self {
            read: L::open(scale.size as usize)?,
            accounts: scale.size as usize,
            wrong_balances: AtomicU64::new(0),
            written: bank(scale, 0)?,
            writers,
        })
    }
}

impl<L: Open> Workload for Unrelated<L> {
    const OPERATIONS: &'static [&'static str] = &["transfer", "audit", "read"];

    fn background_threads(&self) -> usize {
        self.writers
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        // To its bank, the writer is a measured thread, and so no auditor.
        let threads = seat.index + 1;
        match seat.is_background() {
            true => Role::Writer(self.written.worker(Seat { threads, ..seat })),
            false => Role::Reader(self, seat.rng()),
        }
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let wrong = self.wrong_balances.load(Ordering::Relaxed);
        let mut checks = self.written.checks(totals);
        checks.push(Check::equal("no read found a wrong balance", wrong, 0));
        checks
    }
}

enum Role<'a, L, W> {
    Reader(&'a Unrelated<L>, Rng),
    Writer(W),
}

impl<L: Ledger, W: Worker> Worker for Role<'_, L, W> {
    #[inline(always)]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        match self {
            Self::Writer(writer) => writer.transact(),
            Self::Reader(shared, rng) => {
                if shared.read.balance(rng.random_range(..shared.accounts)) != OPENING_BALANCE {
                    shared.wrong_balances.fetch_add(1, Ordering::Relaxed);
                }
                Ok(Outcome::committed(READ, 1))
            }
        }
    }
}
