//! `MvHashSet`.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::MvHashMap;
use super::set_methods::set_methods;
use crate::index::RandomState;
use crate::waiting::Aspect;
use crate::{Snapshot, Txn};

/// A hash set in which each member conflicts on its own. Cloning the handle is cheap, and shares the set.
///
/// ```
/// use mvcc_core::{Error, MvHashSet, Txn};
///
/// let names: MvHashSet<String> = MvHashSet::new();
/// let claim = |name: &str| {
///     let mut tx = Txn::begin();
///     assert!(!names.contains(&tx, name));
///     names.insert(&mut tx, name.into());
///     tx
/// };
/// let claims = [claim("ada"), claim("grace"), claim("ada")];
/// assert_eq!(claims.map(Txn::commit), [Ok(()), Ok(()), Err(Error::Conflict)]);
/// ```
pub struct MvHashSet<T, S = RandomState> {
    pub(crate) members: MvHashMap<T, (), S>,
}

impl<T: Hash + Eq + Clone + Send + Sync + 'static> MvHashSet<T> {
    /// An empty set with a randomly seeded hasher.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, S> MvHashSet<T, S>
where
    T: Hash + Eq + Clone + Send + Sync + 'static,
    S: BuildHasher + Send + Sync + 'static,
{
    /// An empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self {
            members: MvHashMap::with_hasher(hasher),
        }
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.members.hasher()
    }

    set_methods!(key: [Hash + Eq], iterator: Iterator);
}

impl<T, S> Default for MvHashSet<T, S>
where
    T: Hash + Eq + Clone + Send + Sync + 'static,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Only for the default hasher, so that `MvHashSet::from_iter` needs no annotation.
impl<T: Hash + Eq + Clone + Send + Sync + 'static> FromIterator<T> for MvHashSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self {
            members: values.into_iter().map(|value| (value, ())).collect(),
        }
    }
}

impl<T: Hash + Eq + Clone + Send + Sync + 'static, const N: usize> From<[T; N]> for MvHashSet<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

impl<T, S> Clone for MvHashSet<T, S> {
    fn clone(&self) -> Self {
        Self {
            members: self.members.clone(),
        }
    }
}

impl<T, S> fmt::Debug for MvHashSet<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.members.map.handle().describe("MvHashSet", f)
    }
}
