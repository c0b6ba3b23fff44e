//! Random choices that can be replayed.

use std::hash::{BuildHasher, RandomState};

const SEED_VARIABLE: &str = "MVCC_TEST_SEED";

/// A SplitMix64 generator.
#[derive(Debug, Clone)]
pub struct Rng(u64);

impl Rng {
    /// Seeded from `MVCC_TEST_SEED`, or else at random. Prints the seed, which the test harness
    /// shows if the test fails.
    pub fn seeded() -> Self {
        let seed = match std::env::var(SEED_VARIABLE) {
            Ok(text) => text
                .parse()
                .unwrap_or_else(|_| panic!("{SEED_VARIABLE} must be a whole number, not {text:?}")),
            Err(_) => RandomState::new().hash_one(()),
        };
        println!("replay with {SEED_VARIABLE}={seed}");
        Self(seed)
    }

    /// The generator that `seed` stands for.
    pub fn from_seed(seed: u64) -> Self {
        Self(seed)
    }

    /// A generator of its own for the thread or round numbered `stream`.
    pub fn fork(&self, stream: usize) -> Self {
        let mut salt = Self(stream as u64);
        Self(Self(self.0 ^ salt.bits()).bits())
    }

    /// Sixty-four random bits.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// A number in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    /// True once in `times`, on average.
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == 0
    }

    /// One of `items`.
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}
