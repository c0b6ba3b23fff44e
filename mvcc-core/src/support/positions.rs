//! A table from addresses to positions that is quick to clear.

use super::{Address, AddressMap};
use crate::tuning::{CHAINED_POSITIONS, KEPT_CAPACITY};

const END: u16 = u16::MAX;

/// Numbers addresses in the order in which they are added.
pub(crate) struct Positions {
    /// A bit for each [`Address::bucket`] in use. The others' `heads` are stale.
    used: [u64; 4],
    /// Those beyond the first `CHAINED_POSITIONS`.
    rest: AddressMap<usize>,
    /// Each with the position of the one before it in its bucket.
    chained: Vec<(Address, u16)>,
    heads: [u16; 256],
}

impl Default for Positions {
    fn default() -> Self {
        Self {
            used: [0; 4],
            rest: AddressMap::default(),
            chained: Vec::new(),
            heads: [END; 256],
        }
    }
}

impl Positions {
    #[inline(always)]
    fn is_used(&self, bucket: usize) -> bool {
        self.used[bucket / 64] & (1 << (bucket % 64)) != 0
    }

    #[inline(always)]
    pub(crate) fn find(&self, address: Address) -> Option<usize> {
        if self.is_used(address.bucket()) {
            self.search(address)
        } else {
            None
        }
    }

    fn search(&self, address: Address) -> Option<usize> {
        let mut position = usize::from(self.heads[address.bucket()]);
        while let Some(&(other, before)) = self.chained.get(position) {
            if other == address {
                return Some(position);
            }
            position = before.into();
        }
        if self.rest.is_empty() {
            None
        } else {
            self.rest.get(&address).copied()
        }
    }

    /// Gives the next position to an address that has none.
    #[inline(always)]
    pub(crate) fn add(&mut self, address: Address) {
        let bucket = address.bucket();
        let before = if self.is_used(bucket) {
            self.heads[bucket]
        } else {
            END
        };
        self.used[bucket / 64] |= 1 << (bucket % 64);
        if self.chained.len() < CHAINED_POSITIONS {
            self.heads[bucket] = self.chained.len() as u16;
            super::push(&mut self.chained, || (address, before));
        } else {
            self.heads[bucket] = before;
            self.add_to_rest(address);
        }
    }

    #[cold]
    fn add_to_rest(&mut self, address: Address) {
        self.rest
            .insert(address, CHAINED_POSITIONS + self.rest.len());
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.used = [0; 4];
        self.chained.clear();
        if !self.rest.is_empty() {
            self.rest.clear();
            self.rest.shrink_to(KEPT_CAPACITY);
        }
    }
}
