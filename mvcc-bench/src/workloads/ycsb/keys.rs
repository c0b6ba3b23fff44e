//! Which records exist, and under which keys.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Mutex, PoisonError};

/// YCSB's keys are `user` and a number. The number alone serves here.
pub type Key = u64;

#[derive(Clone, Copy)]
pub struct Records {
    /// The number of the first loaded record.
    pub first: u64,
    pub loaded: u64,
    /// The number of the first record inserted during the run.
    pub first_inserted: u64,
    pub hashed: bool,
}

impl Records {
    /// The key of the record that arrived after `index` others.
    pub fn key(&self, index: u64) -> Key {
        let number = match index.checked_sub(self.loaded) {
            Some(inserted) => self.first_inserted + inserted,
            None => self.first + index,
        };
        if self.hashed {
            fnv_hash(number)
        } else {
            number
        }
    }
}

/// YCSB's hash: FNV-1a over the eight bytes, as a Java `long` without its sign.
pub fn fnv_hash(number: u64) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    let bytes = number.to_le_bytes().into_iter();
    (bytes.fold(0xCBF2_9CE4_8422_2325, step) as i64).unsigned_abs()
}

/// Hands out places for inserts, and tells readers how many records they can count on.
pub struct Arrivals {
    pub loaded: u64,
    claimed: AtomicU64,
    /// Every record below this has been committed.
    present: AtomicU64,
    /// Committed records that wait for an earlier one.
    early: Mutex<BTreeSet<u64>>,
    sequence: AtomicU64,
}

impl Arrivals {
    pub fn new(loaded: u64) -> Self {
        Self::resume(loaded, loaded)
    }

    pub fn resume(loaded: u64, present: u64) -> Self {
        Self {
            loaded,
            claimed: present.into(),
            present: present.into(),
            early: Mutex::default(),
            sequence: 0.into(),
        }
    }

    pub fn present(&self) -> u64 {
        // Pairs with the store in `confirm`, so that the inserts precede the caller's transaction.
        self.present.load(Acquire)
    }

    pub fn claim(&self) -> u64 {
        // Only has to be unique, so it pairs with nothing.
        self.claimed.fetch_add(1, Relaxed)
    }

    pub fn confirm(&self, index: u64) {
        let mut early = self.early.lock().unwrap_or_else(PoisonError::into_inner);
        let mut present = self.present();
        early.insert(index);
        while early.remove(&present) {
            present += 1;
        }
        // Pairs with the load in `present`.
        self.present.store(present, Release);
    }

    /// All threads share one walk through the loaded records.
    pub fn next_in_sequence(&self) -> u64 {
        // Only has to be unique, so it pairs with nothing.
        self.sequence.fetch_add(1, Relaxed) % self.loaded
    }
}
