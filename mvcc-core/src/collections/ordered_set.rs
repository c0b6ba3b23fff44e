//! `MvOrderedSet`.

use std::borrow::Borrow;
use std::fmt;
use std::ops::RangeBounds;

use super::MvOrderedMap;
use super::bounds::owned;
use super::set_methods::set_methods;
use crate::index::Direction;
use crate::typed::{Moment, Pair, Stored};
use crate::waiting::Aspect;
use crate::{Snapshot, Txn};

/// A sorted set in which each member conflicts on its own, and a range only within the stretch that it
/// walked. Cloning the handle is cheap, and shares the set.
///
/// ```
/// use mvcc_core::{MvOrderedSet, atomically, read_only};
///
/// let free_ports = MvOrderedSet::from_iter([8082, 8080, 9000]);
/// assert_eq!(atomically(|tx| free_ports.pop_first(tx))?, Some(8080));
/// read_only(|tx| assert!(free_ports.range(tx, ..9000).eq(&[8082])));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub struct MvOrderedSet<T> {
    pub(crate) members: MvOrderedMap<T, ()>,
}

impl<T: Ord + Clone + Send + Sync + 'static> MvOrderedSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self {
            members: MvOrderedMap::new(),
        }
    }

    set_methods!(key: [Ord], iterator: DoubleEndedIterator);

    /// The members within `range`, lazily and from either end. It conflicts with members coming or
    /// going within the stretch that it has walked. Bounds that cross hold nothing.
    pub fn range<'a>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<T>,
    ) -> impl DoubleEndedIterator<Item = &'a T> {
        self.members
            .map
            .scan_range(tx, owned(range), Aspect::Presence)
            .map(|pair| pair.key())
    }

    /// Like [`range`](Self::range), with bounds in a borrowed form of the member, as in
    /// [`MvOrderedMap::range_by`].
    pub fn range_by<'a, Q>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<Q>,
    ) -> impl DoubleEndedIterator<Item = &'a T>
    where
        T: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        self.members
            .map
            .scan_range_by::<Q>(Moment::now(tx), owned(range), Aspect::Presence)
            .map(|pair| pair.key())
    }

    /// Like [`iter_at`](Self::iter_at), within `range`.
    pub fn range_at<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        range: impl RangeBounds<T>,
    ) -> impl DoubleEndedIterator<Item = &'a T> + Send {
        self.members
            .range_at(snapshot, range)
            .map(|(member, ())| member)
    }

    /// Removes the members within `range`, and gives how many there were. It conflicts with members coming
    /// or going there.
    pub fn remove_range(&self, tx: &mut Txn, range: impl RangeBounds<T>) -> usize {
        self.members.remove_range(tx, range)
    }

    /// The least member.
    pub fn first<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.iter(tx).next()
    }

    /// The greatest member.
    pub fn last<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.iter(tx).next_back()
    }

    /// Removes the least member, and gives a copy.
    pub fn pop_first(&self, tx: &mut Txn) -> Option<T> {
        self.members.map.pop(tx, Direction::Forward, copy)
    }

    /// Removes the greatest member, and gives a copy.
    pub fn pop_last(&self, tx: &mut Txn) -> Option<T> {
        self.members.map.pop(tx, Direction::Backward, copy)
    }
}

/// At no isolation level do two transactions take one member.
fn copy<T: Stored + Clone>(pair: &Pair<'_, T, ()>) -> T {
    pair.note_for_update();
    pair.key().clone()
}

impl<T: Ord + Clone + Send + Sync + 'static> Default for MvOrderedSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord + Clone + Send + Sync + 'static> FromIterator<T> for MvOrderedSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self {
            members: values.into_iter().map(|value| (value, ())).collect(),
        }
    }
}

impl<T: Ord + Clone + Send + Sync + 'static, const N: usize> From<[T; N]> for MvOrderedSet<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

impl<T> Clone for MvOrderedSet<T> {
    fn clone(&self) -> Self {
        Self {
            members: self.members.clone(),
        }
    }
}

impl<T> fmt::Debug for MvOrderedSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.members.map.handle().describe("MvOrderedSet", f)
    }
}
