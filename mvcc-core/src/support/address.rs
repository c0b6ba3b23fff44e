//! Addresses as identities, and tables keyed by them.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, Hasher};

use crate::tuning::{KEPT_CAPACITY, LINEAR_SEARCH};

/// The identity of a chain or a collection. Never dereferenced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address(usize);

impl Address {
    #[inline]
    pub(crate) fn of<T>(pointer: *const T) -> Self {
        Self(pointer.addr())
    }

    #[inline]
    pub(crate) fn from_bits(bits: usize) -> Self {
        Self(bits)
    }

    #[inline]
    pub(crate) fn bits(self) -> usize {
        self.0
    }

    /// Spreads addresses evenly over `0..64`.
    #[inline]
    pub(crate) fn bucket(self) -> usize {
        ((self.0 as u64).wrapping_mul(GOLDEN) >> 58) as usize
    }
}

const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Users do not choose addresses, so one multiplication is hash enough.
#[derive(Default)]
pub(crate) struct AddressHasher(u64);

impl Hasher for AddressHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_usize(byte.into()));
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.0 = (self.0 ^ word as u64).wrapping_mul(GOLDEN).rotate_left(26);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type AddressMap<V> = HashMap<Address, V, BuildHasherDefault<AddressHasher>>;
pub(crate) type AddressSet<K = Address> = HashSet<K, BuildHasherDefault<AddressHasher>>;

/// Numbers addresses in the order in which they are added. Quick when there are few.
pub(crate) struct Positions {
    /// One bit for each [`Address::bucket`] in use: most searches are for what is not there.
    filter: u64,
    len: usize,
    rest: AddressMap<usize>,
    first: [Address; LINEAR_SEARCH],
}

impl Default for Positions {
    fn default() -> Self {
        Self {
            filter: 0,
            len: 0,
            rest: AddressMap::default(),
            first: [Address(0); LINEAR_SEARCH],
        }
    }
}

impl Positions {
    #[inline]
    pub(crate) fn find(&self, address: Address) -> Option<usize> {
        if self.filter & (1 << address.bucket()) == 0 {
            None
        } else {
            self.search(address)
        }
    }

    fn search(&self, address: Address) -> Option<usize> {
        let early = self.first[..self.len.min(LINEAR_SEARCH)]
            .iter()
            .rposition(|&other| other == address);
        early.or_else(|| self.rest.get(&address).copied())
    }

    /// Gives the next position to an address that has none.
    #[inline]
    pub(crate) fn add(&mut self, address: Address) {
        self.filter |= 1 << address.bucket();
        match self.first.get_mut(self.len) {
            Some(place) => *place = address,
            None => self.add_to_rest(address),
        }
        self.len += 1;
    }

    #[cold]
    fn add_to_rest(&mut self, address: Address) {
        self.rest.insert(address, self.len);
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.filter = 0;
        if std::mem::take(&mut self.len) > LINEAR_SEARCH {
            self.rest.clear();
            self.rest.shrink_to(KEPT_CAPACITY);
        }
    }
}
