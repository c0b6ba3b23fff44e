//! `MvHashMap`.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::ops::Bound::Unbounded;

use super::map_methods::map_methods;
use super::size_hint::Whole;
use crate::index::{RandomState, Table};
use crate::txn::{Purpose, Size};
use crate::typed::{Hashed, Map, Moment};
use crate::waiting::Aspect;
use crate::{Snapshot, Txn};

/// A hash map in which each key conflicts on its own. Cloning the handle is cheap, and shares the map.
///
/// ```
/// use mvcc_core::{MvHashMap, Txn, read_only};
///
/// let stock: MvHashMap<String, u32> = MvHashMap::new();
/// let (mut first, mut second) = (Txn::begin(), Txn::begin());
/// *stock.get_or_insert_with(&mut first, "apples".into(), || 0) += 3;
/// *stock.get_or_insert_with(&mut second, "pears".into(), || 0) += 5;
/// first.commit().and(second.commit())?;
/// read_only(|tx| assert_eq!((stock.len(tx), stock.get(tx, "pears")), (2, Some(&5))));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub struct MvHashMap<K, V, S = RandomState> {
    pub(crate) map: Map<K, V, Hashed<S>>,
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Send + Sync + 'static> MvHashMap<K, V> {
    /// An empty map with a randomly seeded hasher.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K, V, S> MvHashMap<K, V, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher + Send + Sync + 'static,
{
    /// An empty map that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self {
            map: Map::new(Table::with_hasher(hasher), []),
        }
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        self.map.index().hasher()
    }

    map_methods!(key: [Hash + Eq], iterator: Iterator);
}

impl<K, V, S> Default for MvHashMap<K, V, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Only for the default hasher, so that `MvHashMap::from_iter` needs no annotation.
impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Send + Sync + 'static> FromIterator<(K, V)>
    for MvHashMap<K, V>
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self {
            map: Map::new(Table::with_hasher(RandomState::default()), pairs),
        }
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Send + Sync + 'static, const N: usize>
    From<[(K, V); N]> for MvHashMap<K, V>
{
    fn from(items: [(K, V); N]) -> Self {
        Self::from_iter(items)
    }
}

impl<K, V, S> Clone for MvHashMap<K, V, S> {
    fn clone(&self) -> Self {
        Self {
            map: self.map.clone(),
        }
    }
}

impl<K, V, S> fmt::Debug for MvHashMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.map.handle().describe("MvHashMap", f)
    }
}
