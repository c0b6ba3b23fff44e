//! Addresses as identities, and tables keyed by them.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, Hasher};

use super::GOLDEN;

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

    /// Spreads addresses evenly over `0..256`.
    #[inline]
    pub(crate) fn bucket(self) -> usize {
        ((self.0 as u64).wrapping_mul(GOLDEN) >> 56) as usize
    }
}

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
