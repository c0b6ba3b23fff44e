//! A key whose code counts as steps.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::meter;

/// Hashes alike in every run.
pub type FixedState = foldhash::fast::FixedState;

#[derive(Debug)]
pub struct Key(pub usize);

impl Clone for Key {
    fn clone(&self) -> Self {
        meter::step();
        Self(self.0)
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        meter::step();
        self.0.hash(hasher);
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        meter::step();
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}
