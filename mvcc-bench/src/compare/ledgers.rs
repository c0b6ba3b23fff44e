//! The bank's accounts on each peer.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use concread::bptree::BptreeMap;

use crate::failure::Failure;
use crate::workloads::bank::{Ledger, OPENING_BALANCE, Transfer};

const KEYS_PER_LOAD: usize = 1000;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `fast-stm` is a fork of `stm`, with the same interface.
macro_rules! stm_ledger {
    ($name:ident, $engine:ident) => {
        pub struct $name(Vec<$engine::TVar<i64>>);

        impl $name {
            pub fn open(accounts: usize) -> Result<Self, Failure> {
                let open = |_| $engine::TVar::new(OPENING_BALANCE);
                Ok(Self((0..accounts).map(open).collect()))
            }
        }

        impl Ledger for $name {
            fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
                let attempts = Cell::new(0);
                $engine::atomically(|tx| {
                    attempts.set(attempts.get() + 1);
                    self.0[from].modify(tx, |balance| balance - amount)?;
                    self.0[to].modify(tx, |balance| balance + amount)
                });
                Ok(attempts.get())
            }

            fn sum(&self) -> i64 {
                $engine::atomically(|tx| self.0.iter().map(|account| account.read(tx)).sum())
            }

            fn balance(&self, account: usize) -> i64 {
                self.0[account].read_atomic()
            }
        }
    };
}

stm_ledger!(Stm, stm);
stm_ledger!(FastStm, fast_stm);

/// Runs a serializable transaction until it commits. Returns the number of attempts.
pub fn surrealmx_write(
    database: &surrealmx::Database,
    mut body: impl FnMut(&mut surrealmx::Transaction) -> Result<(), surrealmx::Error>,
) -> Result<u32, Failure> {
    use surrealmx::Error::{KeyReadConflict, KeyWriteConflict};
    let mut attempts = 1;
    loop {
        let mut tx = database
            .transaction(true)
            .with_serializable_snapshot_isolation();
        match body(&mut tx).and_then(|()| tx.commit()) {
            Ok(()) => return Ok(attempts),
            Err(KeyReadConflict | KeyWriteConflict) => attempts += 1,
            Err(error) => return Err(error.into()),
        }
    }
}

pub fn surrealmx_load(
    keys: u64,
    value: impl Fn(u64) -> Vec<u8>,
) -> Result<surrealmx::Database, Failure> {
    let database = surrealmx::Database::new();
    for first in (0..keys).step_by(KEYS_PER_LOAD) {
        surrealmx_write(&database, |tx| {
            let mut batch = (first..keys).take(KEYS_PER_LOAD);
            batch.try_for_each(|key| tx.set(key.to_be_bytes(), value(key)))
        })?;
    }
    Ok(database)
}

pub struct SurrealMx(surrealmx::Database);

impl SurrealMx {
    pub fn open(accounts: usize) -> Result<Self, Failure> {
        surrealmx_load(accounts as u64, |_| OPENING_BALANCE.to_le_bytes().into()).map(Self)
    }

    fn key(account: usize) -> [u8; 8] {
        (account as u64).to_be_bytes()
    }

    fn decode(bytes: &[u8]) -> i64 {
        i64::from_le_bytes(bytes.try_into().expect("a balance is eight bytes"))
    }
}

impl Ledger for SurrealMx {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        surrealmx_write(&self.0, |tx| {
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

impl Concread {
    pub fn open(accounts: usize) -> Result<Self, Failure> {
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

pub struct OneMutex(Mutex<Vec<i64>>);

impl OneMutex {
    pub fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self(Mutex::new(vec![OPENING_BALANCE; accounts])))
    }
}

impl Ledger for OneMutex {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let mut balances = lock(&self.0);
        balances[from] -= amount;
        balances[to] += amount;
        Ok(1)
    }

    fn sum(&self) -> i64 {
        lock(&self.0).iter().sum()
    }

    fn balance(&self, account: usize) -> i64 {
        lock(&self.0)[account]
    }
}

/// One mutex per account, always taken in the accounts' order.
pub struct OrderedMutexes(Vec<Mutex<i64>>);

impl OrderedMutexes {
    pub fn open(accounts: usize) -> Result<Self, Failure> {
        Ok(Self(
            (0..accounts).map(|_| OPENING_BALANCE.into()).collect(),
        ))
    }
}

impl Ledger for OrderedMutexes {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let upwards = if from < to { amount } else { -amount };
        let mut lower = lock(&self.0[from.min(to)]);
        let mut upper = lock(&self.0[from.max(to)]);
        *lower -= upwards;
        *upper += upwards;
        Ok(1)
    }

    fn sum(&self) -> i64 {
        let held: Vec<_> = self.0.iter().map(lock).collect();
        held.iter().map(|balance| **balance).sum()
    }

    fn balance(&self, account: usize) -> i64 {
        *lock(&self.0[account])
    }
}
