//! `MvOrderedMap`.

use std::borrow::Borrow;
use std::fmt;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

use super::bounds::owned;
use super::map_methods::map_methods;
use super::size_hint::Whole;
use crate::index::{Direction, Tree};
use crate::txn::{Purpose, Size};
use crate::typed::{Map, Moment, Ordered, Pair, Stored};
use crate::waiting::Aspect;
use crate::{Snapshot, Txn};

/// A sorted map in which each key conflicts on its own, and a range only within the stretch that it
/// walked. Cloning the handle is cheap, and shares the map.
///
/// ```
/// use mvcc_core::{MvOrderedMap, atomically, read_only};
///
/// let bookings = MvOrderedMap::from_iter([(9, "Ada"), (14, "Grace")]);
/// atomically(|tx| {
///     // Nobody can slip into the range between this look and the commit.
///     if bookings.range(tx, 10..12).next().is_none() {
///         bookings.insert(tx, 10, "Edsger");
///     }
/// })?;
/// read_only(|tx| assert!(bookings.keys(tx).eq(&[9, 10, 14])));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub struct MvOrderedMap<K, V> {
    pub(crate) map: Map<K, V, Ordered>,
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> MvOrderedMap<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self {
            map: Map::new(Tree::new(), []),
        }
    }

    map_methods!(key: [Ord], iterator: DoubleEndedIterator);

    /// The keys and values within `range`, lazily and from either end. It conflicts with any write
    /// within the stretch that it has walked. Bounds that cross hold nothing.
    #[inline]
    pub fn range<'a>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<K>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> {
        self.map
            .scan_range(tx, owned(range), Aspect::Value)
            .map(|pair| (pair.key(), pair.value()))
    }

    /// Like [`range`](Self::range), with bounds in a borrowed form of the key.
    ///
    /// ```
    /// use mvcc_core::{MvOrderedMap, read_only};
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let ages = MvOrderedMap::from([(String::from("Ada"), 36), (String::from("Grace"), 85)]);
    /// let from_a = (Included("A"), Excluded("B"));
    /// assert_eq!(read_only(|tx| ages.range_by::<str>(tx, from_a).count()), 1);
    /// ```
    pub fn range_by<'a, Q>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<Q>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)>
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        self.map
            .scan_range_by::<Q>(Moment::now(tx), owned(range), Aspect::Value)
            .map(|pair| (pair.key(), pair.value()))
    }

    /// Like [`iter_at`](Self::iter_at), within `range`.
    pub fn range_at<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        range: impl RangeBounds<K>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> + Send {
        self.map.scan_snapshot(snapshot.state(), owned(range))
    }

    /// Removes the keys within `range`, and gives how many there were. It conflicts with keys coming or
    /// going there, not with new values.
    pub fn remove_range(&self, tx: &mut Txn, range: impl RangeBounds<K>) -> usize {
        self.map.remove_range(tx, owned(range))
    }

    /// The least key and its value.
    pub fn first_key_value<'a>(&'a self, tx: &'a Txn) -> Option<(&'a K, &'a V)> {
        self.iter(tx).next()
    }

    /// The greatest key and its value.
    pub fn last_key_value<'a>(&'a self, tx: &'a Txn) -> Option<(&'a K, &'a V)> {
        self.iter(tx).next_back()
    }

    /// Removes the least key, and gives copies of it and its value.
    pub fn pop_first(&self, tx: &mut Txn) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.map.pop(tx, Direction::Forward, copy)
    }

    /// Removes the greatest key, and gives copies of it and its value.
    pub fn pop_last(&self, tx: &mut Txn) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.map.pop(tx, Direction::Backward, copy)
    }
}

/// At no isolation level do two transactions take one entry.
fn copy<K: Stored + Clone, V: Stored + Clone>(pair: &Pair<'_, K, V>) -> (K, V) {
    (pair.key().clone(), pair.value_for_update().clone())
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> Default
    for MvOrderedMap<K, V>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> FromIterator<(K, V)>
    for MvOrderedMap<K, V>
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self {
            map: Map::new(Tree::new(), pairs),
        }
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static, const N: usize>
    From<[(K, V); N]> for MvOrderedMap<K, V>
{
    fn from(items: [(K, V); N]) -> Self {
        Self::from_iter(items)
    }
}

impl<K, V> Clone for MvOrderedMap<K, V> {
    fn clone(&self) -> Self {
        Self {
            map: self.map.clone(),
        }
    }
}

impl<K, V> fmt::Debug for MvOrderedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.map.handle().describe("MvOrderedMap", f)
    }
}
