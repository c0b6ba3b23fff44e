//! The bank's accounts on each peer.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use concread::bptree::BptreeMap;
use mvcc_core::RandomState;

use super::Open;
use super::account::Account;
use crate::compare::{lock, surreal};
use crate::failure::Failure;
use crate::workloads::bank::{Ledger, OPENING_BALANCE, Transfer};

/// `fast-stm` is a fork of `stm`, with the same interface.
macro_rules! stm_ledger {
    ($name:ident, $engine:ident) => {
        pub struct $name<A>(Vec<$engine::TVar<A>>);

        impl<A: Account> Open for $name<A> {
            fn open(accounts: usize) -> Result<Self, Failure> {
                let open = |number| $engine::TVar::new(A::open(number));
                Ok(Self((0..accounts).map(open).collect()))
            }
        }

        impl<A: Account> Ledger for $name<A> {
            fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
                let attempts = Cell::new(0);
                let credit = |amount| {
                    move |mut account: A| {
                        account.credit(amount);
                        account
                    }
                };
                $engine::atomically(|tx| {
                    attempts.set(attempts.get() + 1);
                    self.0[from].modify(tx, credit(-amount))?;
                    self.0[to].modify(tx, credit(amount))
                });
                Ok(attempts.get())
            }

            fn sum(&self) -> i64 {
                $engine::atomically(|tx| {
                    let accounts = self.0.iter().map(|account| account.read(tx));
                    accounts.map(|account| Ok(account?.balance())).sum()
                })
            }

            fn balance(&self, account: usize) -> i64 {
                self.0[account].read_atomic().balance()
            }
        }
    };
}

stm_ledger!(Stm, stm);
stm_ledger!(FastStm, fast_stm);

pub struct SurrealMx(pub surrealmx::Database);

impl Open for SurrealMx {
    fn open(accounts: usize) -> Result<Self, Failure> {
        surreal::load(accounts as u64, |_| OPENING_BALANCE.to_le_bytes().into()).map(Self)
    }
}

impl SurrealMx {
    fn key(account: usize) -> [u8; 8] {
        (account as u64).to_be_bytes()
    }

    pub fn decode(bytes: &[u8]) -> i64 {
        i64::from_le_bytes(bytes.try_into().expect("a balance is eight bytes"))
    }
}

impl Ledger for SurrealMx {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        surreal::write(&self.0, |tx| {
            for (key, change) in [(Self::key(from), -amount), (Self::key(to), amount)] {
                let balance = tx.with_value(key, Self::decode)?.unwrap_or_default();
                tx.set(key, (balance + change).to_le_bytes())?;
            }
            Ok(())
        })
    }

    fn sum(&self) -> i64 {
        let mut sum = 0;
        let add = |_: &_, value: &[u8]| {
            sum += Self::decode(value);
            true
        };
        let scanned = self.0.scan_with([0; 8]..[0xFF; 8], None, None, add);
        scanned.expect("a scan of an open database succeeds");
        sum
    }

    fn balance(&self, account: usize) -> i64 {
        let found = self.0.with_value(Self::key(account), Self::decode);
        found.ok().flatten().unwrap_or_default()
    }
}

pub struct Concread(BptreeMap<usize, i64>);

impl Open for Concread {
    fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self((0..accounts).map(|n| (n, OPENING_BALANCE)).collect()))
    }
}

impl Ledger for Concread {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let mut tx = self.0.write();
        for (account, change) in [(from, -amount), (to, amount)] {
            *tx.get_mut(&account).expect("every account was opened") += change;
        }
        tx.commit();
        Ok(1)
    }

    fn sum(&self) -> i64 {
        self.0.read().values().sum()
    }

    fn balance(&self, account: usize) -> i64 {
        self.0.read().get(&account).copied().unwrap_or_default()
    }
}

pub struct OneMutex<A>(Mutex<Vec<A>>);

impl<A: Account> Open for OneMutex<A> {
    fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self(Mutex::new((0..accounts).map(A::open).collect())))
    }
}

impl<A: Account> Ledger for OneMutex<A> {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let mut accounts = lock(&self.0);
        accounts[from].credit(-amount);
        accounts[to].credit(amount);
        Ok(1)
    }

    fn sum(&self) -> i64 {
        lock(&self.0).iter().map(A::balance).sum()
    }

    fn balance(&self, account: usize) -> i64 {
        lock(&self.0)[account].balance()
    }
}

pub struct LockedMap<M>(Mutex<M>);

macro_rules! locked_ledger {
    ($map:ty) => {
        impl Open for LockedMap<$map> {
            fn open(accounts: usize) -> Result<Self, Failure> {
                let entries = (0..accounts).map(|n| (n, OPENING_BALANCE));
                Ok(Self(Mutex::new(entries.collect())))
            }
        }

        impl Ledger for LockedMap<$map> {
            fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
                let mut map = lock(&self.0);
                for (account, change) in [(from, -amount), (to, amount)] {
                    *map.get_mut(&account).expect("every account was opened") += change;
                }
                Ok(1)
            }

            fn sum(&self) -> i64 {
                lock(&self.0).values().sum()
            }

            fn balance(&self, account: usize) -> i64 {
                lock(&self.0)[&account]
            }
        }
    };
}

locked_ledger!(BTreeMap<usize, i64>);
locked_ledger!(HashMap<usize, i64, RandomState>);

/// One mutex per account, always taken in the accounts' order.
pub struct OrderedMutexes<A>(Vec<Mutex<A>>);

impl<A: Account> Open for OrderedMutexes<A> {
    fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self((0..accounts).map(A::open).map(Mutex::new).collect()))
    }
}

impl<A: Account> Ledger for OrderedMutexes<A> {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let upwards = if from < to { amount } else { -amount };
        let mut lower = lock(&self.0[from.min(to)]);
        let mut upper = lock(&self.0[from.max(to)]);
        lower.credit(-upwards);
        upper.credit(upwards);
        Ok(1)
    }

    fn sum(&self) -> i64 {
        let held: Vec<_> = self.0.iter().map(lock).collect();
        held.iter().map(|account| account.balance()).sum()
    }

    fn balance(&self, account: usize) -> i64 {
        lock(&self.0[account]).balance()
    }
}
