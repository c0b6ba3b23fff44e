//! Transfers between random accounts, while auditors sum them all.

mod ledger;
mod separate;
#[cfg(test)]
mod tests;

use std::sync::{Mutex, PoisonError};

use rand::Rng as _;

use crate::cli;
use crate::failure::Failure;
use crate::storage::{Storage, StoreArgs, Syncing};
use crate::workload::{
    Check, Config, Footprint, Loading, Outcome, Plan, Rng, Seat, Totals, Worker, Workload, config,
};
pub use ledger::{Ledger, OPENING_BALANCE, Objects, Transfer};
pub use separate::Banks;

const TRANSFER: usize = 0;
const AUDIT: usize = 1;
const LARGEST_AMOUNT: u32 = 100;
/// A name costs memory, and no one account of a larger bank gets hot.
const MOST_NAMED_ACCOUNTS: u64 = 4096;

#[derive(clap::Args)]
pub struct BankArgs {
    /// Fewer accounts mean more contention
    #[arg(long, value_name = "N", default_value_t = 1024)]
    #[arg(value_parser = cli::whole::<2, { u64::MAX }>)]
    accounts: u64,
    /// Further threads that sum all accounts, over and over
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = cli::threads::<0>)]
    auditors: usize,
    /// Separate banks, each with that many accounts. Threads, then auditors, are dealt to them in turn
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = cli::threads::<1>)]
    #[arg(conflicts_with = "store")]
    banks: usize,
    #[command(flatten)]
    store: StoreArgs,
}

impl Plan for BankArgs {
    type Workload = Banks<Objects>;
    const NAME: &'static str = "bank";

    fn config(&self) -> Config {
        self.store.added_to(config([
            ("accounts", self.accounts.into()),
            ("auditors", self.auditors.into()),
            ("banks", self.banks.into()),
        ]))
    }

    fn notes(&self) -> Vec<String> {
        let note = "Audits run beside the transfers, and are not counted in txn/s or commits.";
        Vec::from_iter((self.auditors > 0).then(|| note.to_owned()))
    }

    fn footprint(&self) -> Footprint {
        let each = match self.store.is_given() {
            true => Objects::BYTES_PER_KEPT_ACCOUNT,
            false => Objects::BYTES_PER_ACCOUNT,
        };
        let banks = (self.banks > 1).then(|| format!(" --banks {}", self.banks));
        Footprint {
            bytes: self.accounts.saturating_mul(self.banks as u64 * each),
            setting: format!("--accounts {}{}", self.accounts, banks.unwrap_or_default()),
        }
    }

    fn load(&self, loading: &Loading) -> Result<Self::Workload, Failure> {
        let accounts = u32::try_from(self.accounts)
            .map_err(|_| Failure::Input(format!("--accounts can be at most {}", u32::MAX)))?;
        let mut storage = self.store.open(&format!("bank --accounts {accounts}"))?;
        // A name says which account, and not in which bank.
        let named = self.accounts <= MOST_NAMED_ACCOUNTS && self.banks == 1;
        let bank = |_| {
            let ledger = Objects::load(accounts, named, loading);
            let mut bank = Bank::new(ledger, accounts, self.auditors);
            if let Some(storage) = storage.take() {
                bank.ledger.keep(&storage)?;
                bank.findings = Mutex::new(Findings {
                    wrong_sums: 0,
                    weighted_change: bank.weighted_change(),
                });
                bank.storage = Some(storage);
            }
            Ok(bank)
        };
        (0..self.banks).map(bank).collect()
    }
}

pub struct Bank<L> {
    ledger: L,
    accounts: u32,
    auditors: usize,
    findings: Mutex<Findings>,
    storage: Option<Storage>,
}

/// What the threads saw, for the checks.
#[derive(Clone, Copy, Default)]
struct Findings {
    wrong_sums: u64,
    /// The sum of all changes of balance, each times its account's number. A transfer that is
    /// lost or repeated keeps the total, but not this.
    weighted_change: i64,
}

impl<L: Ledger> Bank<L> {
    pub fn new(ledger: L, accounts: u32, auditors: usize) -> Self {
        Self {
            ledger,
            accounts,
            auditors,
            findings: Mutex::default(),
            storage: None,
        }
    }

    fn weighted_change(&self) -> i64 {
        (0..self.accounts).fold(0, |sum, account| {
            let change = self.ledger.balance(account as usize) - OPENING_BALANCE;
            sum.wrapping_add(change.wrapping_mul(account.into()))
        })
    }

    fn total(&self) -> i64 {
        i64::from(self.accounts) * OPENING_BALANCE
    }
}

impl<L: Ledger> Workload for Bank<L> {
    const OPERATIONS: &'static [&'static str] = &["transfer", "audit"];

    fn background_threads(&self) -> usize {
        self.auditors
    }

    fn storage(&self) -> Option<&Storage> {
        self.storage.as_ref()
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        let clerk = Clerk {
            bank: self,
            audits: seat.is_background(),
            rng: seat.rng(),
            findings: Findings::default(),
        };
        Syncing::new(clerk, self.storage(), |operation| operation == TRANSFER)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let findings = *self.findings.lock().unwrap_or_else(PoisonError::into_inner);
        let mut checks = vec![
            Check::equal("the total is unchanged", self.ledger.sum(), self.total()),
            Check::equal(
                "the balances reflect every transfer once",
                self.weighted_change(),
                findings.weighted_change,
            ),
        ];
        if self.auditors > 0 {
            let audits = totals.committed[AUDIT];
            let right = audits - findings.wrong_sums;
            checks.push(Check::equal(
                "every audit found the right sum",
                right,
                audits,
            ));
        }
        checks
    }
}

struct Clerk<'a, L> {
    bank: &'a Bank<L>,
    audits: bool,
    rng: Rng,
    findings: Findings,
}

impl<L: Ledger> Clerk<'_, L> {
    /// Out of line, so that the loop of transfers stays small.
    #[inline(never)]
    fn audit(&mut self) {
        self.findings.wrong_sums += u64::from(self.bank.ledger.sum() != self.bank.total());
    }

    /// One random word pays for all three choices: a transfer is over in tens of nanoseconds.
    #[inline]
    fn draw(&mut self) -> Transfer {
        let mut fraction: u64 = self.rng.random();
        let mut below = |bound: u32| {
            let scaled = u128::from(fraction) * u128::from(bound);
            fraction = scaled as u64;
            (scaled >> 64) as usize
        };
        let from = below(self.bank.accounts);
        let other = below(self.bank.accounts - 1);
        Transfer {
            from,
            to: other + usize::from(other >= from),
            amount: below(LARGEST_AMOUNT) as i64 + 1,
        }
    }
}

impl<L: Ledger> Worker for Clerk<'_, L> {
    #[inline(always)]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        if self.audits {
            self.audit();
            return Ok(Outcome::committed(AUDIT, 1));
        }
        let transfer = self.draw();
        let attempts = self.bank.ledger.transfer(transfer)?;
        let change = transfer.amount * (transfer.to as i64 - transfer.from as i64);
        self.findings.weighted_change = self.findings.weighted_change.wrapping_add(change);
        Ok(Outcome::committed(TRANSFER, attempts))
    }
}

impl<L> Drop for Clerk<'_, L> {
    fn drop(&mut self) {
        let mut all = (self.bank.findings.lock()).unwrap_or_else(PoisonError::into_inner);
        all.wrong_sums += self.findings.wrong_sums;
        all.weighted_change = (all.weighted_change).wrapping_add(self.findings.weighted_change);
    }
}
