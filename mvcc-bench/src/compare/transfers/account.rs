//! What a ledger keeps for each account.

use crate::workloads::bank::OPENING_BALANCE;

pub trait Account: Clone + Send + Sync + 'static {
    fn open(number: usize) -> Self;
    fn balance(&self) -> i64;
    fn credit(&mut self, amount: i64);
}

impl Account for i64 {
    fn open(_: usize) -> Self {
        OPENING_BALANCE
    }

    fn balance(&self) -> i64 {
        *self
    }

    fn credit(&mut self, amount: i64) {
        *self += amount;
    }
}

/// An account with a destructor. Each copy of it allocates.
#[derive(Clone)]
pub struct Named {
    balance: i64,
    _holder: String,
}

impl Account for Named {
    fn open(number: usize) -> Self {
        Self {
            balance: OPENING_BALANCE,
            _holder: format!("Holder of account {number}"),
        }
    }

    fn balance(&self) -> i64 {
        self.balance
    }

    fn credit(&mut self, amount: i64) {
        self.balance += amount;
    }
}
