//! Where a bank keeps its balances. `compare` has the other engines' ledgers.

use mvcc_core::{MvObject, atomically, read_only};

use crate::failure::Failure;
use crate::storage::Storage;
use crate::workload::Loading;

pub const OPENING_BALANCE: i64 = 1000;
const ACCOUNTS_PER_STEP: u32 = 1 << 16;

/// The two accounts differ. Overdrafts are allowed, so that every transfer does the same work.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub from: usize,
    pub to: usize,
    pub amount: i64,
}

pub trait Ledger: Sync {
    /// Returns the number of attempts.
    fn transfer(&self, transfer: Transfer) -> Result<u32, Failure>;

    /// All balances, as of one moment.
    fn sum(&self) -> i64;

    fn balance(&self, account: usize) -> i64;
}

/// One `MvObject` per account.
pub struct Objects(Vec<MvObject<i64>>);

impl Objects {
    /// The handle, the object, and an older version that awaits reclaiming.
    pub const BYTES_PER_ACCOUNT: u64 = 128;
    /// With its name and all that a store knows of it.
    pub const BYTES_PER_KEPT_ACCOUNT: u64 = 1024;

    pub fn load(accounts: u32, named: bool, loading: &Loading) -> Self {
        loading.set_total(accounts.div_ceil(ACCOUNTS_PER_STEP).into());
        let open = |number| {
            if number % ACCOUNTS_PER_STEP == 0 {
                loading.advance(1);
            }
            let account = MvObject::new(OPENING_BALANCE);
            if named {
                account.named(format!("account {number}").as_str())
            } else {
                account
            }
        };
        Self((0..accounts).map(open).collect())
    }

    pub fn keep(&self, storage: &Storage) -> Result<(), Failure> {
        (self.0.iter().enumerate()).try_for_each(|(number, account)| {
            storage
                .keep(&format!("account {number}"), account.clone())
                .map(drop)
        })
    }
}

impl Ledger for Objects {
    #[inline]
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let (from, to) = (&self.0[from], &self.0[to]);
        let mut attempts = 0;
        atomically(|tx| {
            attempts += 1;
            *tx.modify(from) -= amount;
            *tx.modify(to) += amount;
        })?;
        Ok(attempts)
    }

    fn sum(&self) -> i64 {
        read_only(|tx| self.0.iter().map(|account| *tx.read(account)).sum())
    }

    fn balance(&self, account: usize) -> i64 {
        self.0[account].load()
    }
}
