//! `MvTable`, and its operations that only read.
//!
//! A table is an ordered map of rows, and one more map for each index.

mod builder;
mod duplicate;
mod index;
mod lookup;
mod row_write;
mod shared_key;
mod write;

use std::borrow::Borrow;
use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

pub use builder::TableBuilder;
pub use duplicate::Duplicate;
pub use lookup::MvIndex;

use super::{Feed, MvOrderedMap};
use crate::{Snapshot, Txn};
use index::Indexes;

/// Rows by key, with secondary indexes that always agree with them. Cloning the handle is cheap, and shares
/// the table.
///
/// At every isolation level, a unique index holds no key twice. Writes to different rows conflict only over
/// a unique key. A call that gives [`Duplicate`], or panics, changes nothing.
///
/// ```
/// use mvcc_core::{MvTable, read_only, try_atomically};
///
/// #[derive(Clone)]
/// struct Order {
///     customer: String,
///     receipt: u32,
/// }
///
/// let mut orders = MvTable::<u64, Order>::builder();
/// let by_customer = orders.index("customer", |order| order.customer.clone());
/// let by_receipt = orders.unique_index("receipt", |order| order.receipt);
/// let orders = orders.build();
///
/// let place = |id, customer: &str, receipt| -> Result<(), Box<dyn std::error::Error>> {
///     try_atomically(|tx| Ok(orders.insert(tx, id, Order { customer: customer.into(), receipt })?))
/// };
/// place(1, "Ada", 100)?;
/// place(2, "Ada", 101)?;
/// assert!(place(3, "Grace", 100).is_err());
/// read_only(|tx| {
///     assert!(by_customer.get(tx, "Ada").map(|(id, _)| id).eq(&[1, 2]));
///     assert_eq!(by_receipt.get(tx, &101).next().map(|(id, _)| id), Some(&2));
/// });
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct MvTable<K, V> {
    pub(crate) rows: MvOrderedMap<K, V>,
    indexes: Arc<Indexes<K, V>>,
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> MvTable<K, V> {
    /// Starts a table. Declare its indexes, and then [build](TableBuilder::build) it.
    pub fn builder() -> TableBuilder<K, V> {
        TableBuilder::new(MvOrderedMap::new())
    }

    /// Lends the row at `key`. It conflicts with any write to that row.
    #[inline]
    pub fn get<'a, Q>(&'a self, tx: &'a Txn, key: &Q) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        self.rows.get(tx, key)
    }

    /// Whether the row is there. It conflicts with the row coming or going, not with a new value.
    #[inline]
    pub fn contains_key<Q>(&self, tx: &Txn, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        self.rows.contains_key(tx, key)
    }

    /// The number of rows, in constant time. It conflicts only with a net change of that number.
    pub fn len(&self, tx: &Txn) -> usize {
        self.rows.len(tx)
    }

    /// Whether there are no rows. It conflicts only with a change of that answer.
    pub fn is_empty(&self, tx: &Txn) -> bool {
        self.rows.is_empty(tx)
    }

    /// The keys and rows in order, as [`MvOrderedMap::iter`] gives them.
    pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> {
        self.rows.iter(tx)
    }

    /// The keys and rows within `range`, as [`MvOrderedMap::range`] gives them.
    #[inline]
    pub fn range<'a>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<K>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> {
        self.rows.range(tx, range)
    }

    /// The same with bounds in a borrowed form of the key, as in [`MvOrderedMap::range_by`].
    pub fn range_by<'a, Q>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<Q>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)>
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        self.rows.range_by(tx, range)
    }

    /// The keys and rows as of `snapshot`, as [`MvOrderedMap::iter_at`] gives them.
    pub fn iter_at<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> + Send {
        self.rows.iter_at(snapshot)
    }

    /// The same within `range`.
    pub fn range_at<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        range: impl RangeBounds<K>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> + Send {
        self.rows.range_at(snapshot, range)
    }

    /// A snapshot, and a feed of the commits to the rows that it lacks, as [`MvOrderedMap::changes`] gives
    /// them. The feed closes once the table and its indexes are gone.
    #[track_caller]
    pub fn changes(&self, capacity: usize) -> (Snapshot, Feed<K, V>) {
        self.rows.changes(capacity)
    }

    /// Names the table for [`hot_spots`](crate::hot_spots). Conflicts in its indexes count under that name
    /// too.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        let name = name.into();
        for index in self.indexes.iter() {
            index.handle().borrow().set_name(name.clone());
        }
        Self {
            rows: self.rows.named(name),
            ..self
        }
    }

    /// Enters a row that is in none of the indexes yet.
    #[cfg(feature = "store")]
    pub(crate) fn index_row(&self, tx: &mut Txn, key: &K, row: &V) -> Result<(), Duplicate> {
        (self.indexes.iter()).try_for_each(|index| index.enter(tx, key, row))
    }

    #[cfg(feature = "store")]
    pub(crate) fn has_indexes(&self) -> bool {
        !self.indexes.is_empty()
    }

    /// A table of these rows.
    #[cfg(feature = "serde")]
    pub(super) fn without_indexes(rows: MvOrderedMap<K, V>) -> Self {
        TableBuilder::new(rows).build()
    }
}

impl<K, V> Clone for MvTable<K, V> {
    fn clone(&self) -> Self {
        Self {
            rows: self.rows.clone(),
            indexes: Arc::clone(&self.indexes),
        }
    }
}

impl<K, V> fmt::Debug for MvTable<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rows.map.handle().describe("MvTable", f)
    }
}
