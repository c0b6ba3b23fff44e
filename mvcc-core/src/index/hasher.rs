//! The default hasher. Newtypes keep the choice of algorithm out of the public interface.

use std::fmt;
use std::hash::{BuildHasher, Hasher};

/// The default hasher of the hashed collections: fast, and seeded at random for each collection.
///
/// It is not cryptographic. Where an attacker can both choose keys and watch timings or the order
/// of iteration, use [`std::hash::RandomState`] instead.
#[derive(Clone, Default)]
pub struct RandomState(foldhash::fast::RandomState);

impl RandomState {
    /// A hasher with a new seed.
    pub fn new() -> Self {
        Self::default()
    }
}

impl fmt::Debug for RandomState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RandomState").finish_non_exhaustive()
    }
}

impl BuildHasher for RandomState {
    type Hasher = SeededHasher;

    #[inline]
    fn build_hasher(&self) -> SeededHasher {
        SeededHasher(self.0.build_hasher())
    }
}

/// What [`RandomState`] builds.
#[derive(Clone)]
pub struct SeededHasher(foldhash::fast::FoldHasher<'static>);

/// The provided methods would go through `write`, and miss the fast paths for integers.
macro_rules! forward {
    ($($method:ident($type:ty)),*) => {$(
        #[inline]
        fn $method(&mut self, value: $type) {
            self.0.$method(value);
        }
    )*};
}

impl Hasher for SeededHasher {
    forward! {
        write(&[u8]), write_u8(u8), write_u16(u16), write_u32(u32), write_u64(u64),
        write_u128(u128), write_usize(usize)
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0.finish()
    }
}

/// Shows nothing of the seed.
impl std::fmt::Debug for SeededHasher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SeededHasher").finish_non_exhaustive()
    }
}
