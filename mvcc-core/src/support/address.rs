//! Addresses as identities, and tables keyed by them.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, Hasher};

use super::GOLDEN;
use crate::sync::{CachePadded, Mutex, MutexGuard};
use crate::tuning::{KEPT_CAPACITY, STRIPES};

/// The identity of a chain or a collection. Never dereferenced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    /// Spreads addresses evenly over the numbers of `64 - shift` bits.
    #[inline(always)]
    pub(crate) fn hash(self, shift: u32) -> usize {
        ((self.0 as u64).wrapping_mul(GOLDEN) >> shift) as usize
    }

    /// Which part of a striped table it belongs to.
    pub(crate) fn stripe(self) -> usize {
        self.hash(56) % STRIPES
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

/// A shared table by address, locked a part at a time.
pub(crate) struct Striped<V>([CachePadded<Mutex<AddressMap<V>>>; STRIPES]);

impl<V> Default for Striped<V> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| CachePadded::default()))
    }
}

impl<V> Striped<V> {
    pub(crate) fn lock(&self, address: Address) -> MutexGuard<'_, AddressMap<V>> {
        let mut part = self.0[address.stripe()].lock();
        if part.capacity() > KEPT_CAPACITY.max(8 * part.len()) {
            part.shrink_to_fit();
        }
        part
    }
}
