//! A hash table from the addresses of a write set's chains to their positions, which is quick to clear.

#![forbid(unsafe_code)]

use std::mem;

use crate::support::{self, Address};
use crate::tuning::KEPT_CAPACITY;

/// A position plus the table's `base`. One below the base is left from an earlier use, and means none.
type Mark = u32;

const LEAST_BUCKETS: usize = 256;

#[derive(Default)]
pub(super) struct Positions {
    /// Each with the one before it in its bucket.
    addresses: Vec<(Address, Mark)>,
    /// The latest in each bucket.
    buckets: Vec<Mark>,
    shift: u32,
    base: Mark,
}

impl Positions {
    #[inline]
    pub(super) fn find(&self, address: Address) -> Option<usize> {
        let position_of = |mark: Mark| mark.wrapping_sub(self.base) as usize;
        let mut position = position_of(*self.buckets.get(address.hash(self.shift))?);
        while let Some(&(other, before)) = self.addresses.get(position) {
            if other == address {
                return Some(position);
            }
            position = position_of(before);
        }
        None
    }

    /// Gives the next position to an address that has none.
    #[inline]
    pub(super) fn push(&mut self, address: Address) {
        if 2 * self.addresses.len() >= self.buckets.len() {
            self.rebuild(LEAST_BUCKETS.max(2 * self.buckets.len()));
        }
        let mark = self.base + self.addresses.len() as Mark;
        let before = mem::replace(&mut self.buckets[address.hash(self.shift)], mark);
        support::push(&mut self.addresses, support::grow, || (address, before));
    }

    #[cold]
    fn rebuild(&mut self, buckets: usize) {
        assert!(buckets <= 1 << 30, "a transaction cannot make 2^29 writes");
        (self.buckets, self.base, self.shift) = (vec![0; buckets], 1, u64::BITS - buckets.ilog2());
        for (mark, (address, before)) in (1..).zip(&mut self.addresses) {
            *before = mem::replace(&mut self.buckets[address.hash(self.shift)], mark);
        }
    }

    /// Takes back the last position.
    pub(super) fn pop(&mut self) {
        if let Some((address, before)) = self.addresses.pop() {
            self.buckets[address.hash(self.shift)] = before;
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.base += self.addresses.len() as Mark;
        self.addresses.clear();
        // It starts afresh well before the marks could overflow.
        if self.base > Mark::MAX / 4 || self.addresses.capacity() > KEPT_CAPACITY {
            *self = Self::default();
        }
    }
}
