//! A bound for transfers: the shared memory that one has to touch here, and no engine around it.
//!
//! It follows two handles to blocks of an `MvObject<i64>`'s size, reads and advances a clock, and
//! stamps both blocks. Two mutexes stand in for the whole protocol.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::Open;
use crate::compare::lock;
use crate::failure::Failure;
use crate::workloads::bank::{Ledger, OPENING_BALANCE, Transfer};

/// With its mutex it takes 80 bytes on Linux, and both ends are used.
#[repr(C)]
struct Account {
    stamp: u64,
    unused: [u64; 7],
    balance: i64,
}

#[repr(align(128))]
struct Clock(AtomicU64);

pub struct Bound {
    handles: Vec<usize>,
    accounts: Vec<Mutex<Account>>,
    clock: Clock,
}

impl Open for Bound {
    fn open(count: usize) -> Result<Self, Failure> {
        let mut accounts = Vec::with_capacity(count);
        accounts.resize_with(count, || {
            Mutex::new(Account {
                stamp: 0,
                unused: [0; 7],
                balance: OPENING_BALANCE,
            })
        });
        Ok(Self {
            handles: (0..count).collect(),
            accounts,
            clock: Clock(AtomicU64::new(0)),
        })
    }
}

impl Ledger for Bound {
    #[inline]
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        let (from, to) = (self.handles[from], self.handles[to]);
        let upwards = if from < to { amount } else { -amount };
        let (lower, upper) = (&self.accounts[from.min(to)], &self.accounts[from.max(to)]);
        prefetch(lower);
        prefetch(upper);
        let snapshot = self.clock.0.load(Acquire);
        let (mut lower, mut upper) = (lock(lower), lock(upper));
        let stamp = self.clock.0.fetch_add(1, AcqRel).max(snapshot);
        (lower.stamp, lower.balance) = (stamp, lower.balance - upwards);
        (upper.stamp, upper.balance) = (stamp, upper.balance + upwards);
        Ok(1)
    }

    fn sum(&self) -> i64 {
        let held: Vec<_> = self.accounts.iter().map(lock).collect();
        held.iter().map(|account| account.balance).sum()
    }

    fn balance(&self, account: usize) -> i64 {
        lock(&self.accounts[account]).balance
    }
}

/// Loads both ends at once, as the engine does.
#[inline]
fn prefetch<T>(block: &T) {
    #[cfg(target_arch = "x86_64")]
    for offset in [0, size_of::<T>() - 1] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let address = std::ptr::from_ref(block).cast::<i8>().wrapping_add(offset);
        // SAFETY: a prefetch never faults, and every x86-64 processor has SSE.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = block;
}
