//! The ways to keep accounts in this engine, beyond the plain objects of `bank`.

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvVec, Txn, atomically, read_only};

use super::Open;
use super::account::{Account, Named};
use crate::failure::Failure;
use crate::workload::Loading;
use crate::workloads::bank::{Ledger, OPENING_BALANCE, Objects, Transfer};

const OPENED: &str = "every account was opened";

impl Open for Objects {
    fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self::load(accounts as u32, false, &Loading::hidden(0)))
    }
}

/// Numbered balances that a transaction can read and change.
pub trait Balances: Sync + 'static {
    fn open(accounts: usize) -> Self;
    fn read(&self, tx: &Txn, account: usize) -> i64;
    fn credit(&self, tx: &mut Txn, account: usize, amount: i64);
}

pub struct Transactional<B> {
    pub balances: B,
    accounts: usize,
}

impl<B: Balances> Open for Transactional<B> {
    fn open(accounts: usize) -> Result<Self, Failure> {
        let balances = B::open(accounts);
        Ok(Self { balances, accounts })
    }
}

impl<B: Balances> Ledger for Transactional<B> {
    #[inline]
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let mut attempts = 0;
        atomically(|tx| {
            attempts += 1;
            self.balances.credit(tx, from, -amount);
            self.balances.credit(tx, to, amount);
        })?;
        Ok(attempts)
    }

    fn sum(&self) -> i64 {
        read_only(|tx| (0..self.accounts).map(|n| self.balances.read(tx, n)).sum())
    }

    fn balance(&self, account: usize) -> i64 {
        read_only(|tx| self.balances.read(tx, account))
    }
}

macro_rules! map_balances {
    ($map:ident) => {
        impl Balances for $map<usize, i64> {
            fn open(accounts: usize) -> Self {
                (0..accounts).map(|n| (n, OPENING_BALANCE)).collect()
            }

            fn read(&self, tx: &Txn, account: usize) -> i64 {
                *self.get(tx, &account).expect(OPENED)
            }

            #[inline]
            fn credit(&self, tx: &mut Txn, account: usize, amount: i64) {
                *self.get_mut(tx, &account).expect(OPENED) += amount;
            }
        }
    };
}

map_balances!(MvHashMap);
map_balances!(MvOrderedMap);

impl Balances for MvVec<i64> {
    fn open(accounts: usize) -> Self {
        std::iter::repeat_n(OPENING_BALANCE, accounts).collect()
    }

    fn read(&self, tx: &Txn, account: usize) -> i64 {
        *self.get(tx, account).expect(OPENED)
    }

    #[inline]
    fn credit(&self, tx: &mut Txn, account: usize, amount: i64) {
        *self.get_mut(tx, account).expect(OPENED) += amount;
    }
}

pub struct NamedObjects(Vec<MvObject<Named>>);

impl Balances for NamedObjects {
    fn open(accounts: usize) -> Self {
        Self((0..accounts).map(Named::open).map(MvObject::new).collect())
    }

    fn read(&self, tx: &Txn, account: usize) -> i64 {
        tx.read(&self.0[account]).balance()
    }

    #[inline]
    fn credit(&self, tx: &mut Txn, account: usize, amount: i64) {
        tx.modify(&self.0[account]).credit(amount);
    }
}

/// Objects that are changed at commit time, and not read.
pub struct CommutedObjects(Vec<MvObject<i64>>);

impl Balances for CommutedObjects {
    fn open(accounts: usize) -> Self {
        Self(
            (0..accounts)
                .map(|_| MvObject::new(OPENING_BALANCE))
                .collect(),
        )
    }

    fn read(&self, tx: &Txn, account: usize) -> i64 {
        *tx.read(&self.0[account])
    }

    #[inline]
    fn credit(&self, tx: &mut Txn, account: usize, amount: i64) {
        tx.commute(&self.0[account], move |balance| *balance += amount);
    }
}
