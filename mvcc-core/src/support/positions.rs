//! A table from addresses to positions that is quick to clear.

use std::mem;

use super::{Address, AddressMap};
use crate::tuning::{CHAINED_POSITIONS, KEPT_CAPACITY};

/// A position plus the table's `base`. One below the base is left from an earlier use, and means none.
type Mark = u16;

/// The base at which the marks are wiped, before they could overflow.
const LAST_BASE: usize = Mark::MAX as usize - CHAINED_POSITIONS;

/// Numbers addresses in the order in which they are added.
pub(crate) struct Positions {
    base: usize,
    /// Those beyond the first `CHAINED_POSITIONS`.
    rest: AddressMap<usize>,
    /// Each with the one before it in its bucket.
    chained: Vec<(Address, Mark)>,
    /// The latest in each [`Address::bucket`].
    heads: [Mark; 256],
}

impl Default for Positions {
    fn default() -> Self {
        Self {
            base: 1,
            rest: AddressMap::default(),
            chained: Vec::new(),
            heads: [0; 256],
        }
    }
}

impl Positions {
    #[inline(always)]
    pub(crate) fn find(&self, address: Address) -> Option<usize> {
        if usize::from(self.heads[address.bucket()]) >= self.base {
            self.search(address)
        } else {
            None
        }
    }

    fn search(&self, address: Address) -> Option<usize> {
        let position_of = |mark: Mark| usize::from(mark).wrapping_sub(self.base);
        let mut position = position_of(self.heads[address.bucket()]);
        while let Some(&(other, before)) = self.chained.get(position) {
            if other == address {
                return Some(position);
            }
            position = position_of(before);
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
        if self.chained.len() < CHAINED_POSITIONS {
            let mark = (self.base + self.chained.len()) as Mark;
            let before = mem::replace(&mut self.heads[address.bucket()], mark);
            super::push(&mut self.chained, || (address, before));
        } else {
            self.add_to_rest(address);
        }
    }

    #[cold]
    fn add_to_rest(&mut self, address: Address) {
        // Any mark of this use will do for an empty bucket, as a search ends in `rest`.
        let head = &mut self.heads[address.bucket()];
        *head = (*head).max(self.base as Mark);
        self.rest
            .insert(address, CHAINED_POSITIONS + self.rest.len());
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.base += self.chained.len();
        self.chained.clear();
        if self.base > LAST_BASE || !self.rest.is_empty() {
            self.wipe();
        }
    }

    #[cold]
    fn wipe(&mut self) {
        (self.base, self.heads) = (1, [0; 256]);
        self.rest.clear();
        self.rest.shrink_to(KEPT_CAPACITY);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_use_finds_its_own_addresses_and_none_from_before() {
        let address = |number: usize| Address::from_bits(8 * (number % 1000));
        let mut positions = Positions::default();
        // The short uses run the marks up to their end several times, and the long ones overflow.
        for first in 0..200_000 {
            let count = if first % 90_000 == 0 {
                600
            } else {
                1 + first % CHAINED_POSITIONS
            };
            for position in 0..count {
                assert_eq!(positions.find(address(first + position)), None);
                positions.add(address(first + position));
            }
            for position in 0..count {
                assert_eq!(positions.find(address(first + position)), Some(position));
            }
            positions.clear();
        }
    }
}
