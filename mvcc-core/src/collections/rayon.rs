//! Parallel scans, behind the feature `rayon`.

use std::hash::{BuildHasher, Hash};

use rayon::iter::ParallelIterator;

use super::{MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvVec};
use crate::Snapshot;

impl<K, V, S> MvHashMap<K, V, S>
where
    K: Hash + Eq + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher + Send + Sync + 'static,
{
    /// The keys and values as of `snapshot`, on rayon's threads. Writers go on meanwhile. Needs the
    /// feature `rayon`.
    ///
    /// ```
    /// use mvcc_core::{MvHashMap, Snapshot, atomically};
    /// use rayon::prelude::*;
    ///
    /// let balances = MvHashMap::from_iter((0..1000).map(|account| (account, 5)));
    /// let closing = Snapshot::now();
    /// atomically(|tx| balances.clear(tx))?;
    /// assert_eq!(balances.par_iter(&closing).map(|(_, balance)| balance).sum::<i32>(), 5000);
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    ///
    /// What it lends cannot outlive the snapshot:
    ///
    /// ```compile_fail,E0505
    /// # use mvcc_core::{MvHashMap, Snapshot};
    /// # use rayon::prelude::*;
    /// let (names, snapshot) = (MvHashMap::from_iter([(1, "Ada")]), Snapshot::now());
    /// let lent: Vec<_> = names.par_iter(&snapshot).collect();
    /// drop(snapshot);
    /// println!("{lent:?}");
    /// ```
    pub fn par_iter<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
        self.map.par_by_hash(snapshot)
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> MvOrderedMap<K, V> {
    /// The keys and values as of `snapshot`, on rayon's threads. `collect` keeps their order. Needs the
    /// feature `rayon`.
    ///
    /// ```
    /// use mvcc_core::{MvOrderedMap, Snapshot};
    /// use rayon::prelude::*;
    ///
    /// let squares = MvOrderedMap::from_iter((0..1000).map(|n| (n, n * n)));
    /// let snapshot = Snapshot::now();
    /// let first_large = squares.par_iter(&snapshot).find_first(|(_, square)| **square > 500);
    /// assert_eq!(first_large, Some((&23, &529)));
    /// ```
    pub fn par_iter<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
        self.map.par_by_key(snapshot)
    }
}

impl<T, S> MvHashSet<T, S>
where
    T: Hash + Eq + Clone + Send + Sync + 'static,
    S: BuildHasher + Send + Sync + 'static,
{
    /// The members as of `snapshot`, as [`MvHashMap::par_iter`] gives keys.
    pub fn par_iter<'a>(&'a self, snapshot: &'a Snapshot) -> impl ParallelIterator<Item = &'a T> {
        self.members.par_iter(snapshot).map(|(member, ())| member)
    }
}

impl<T: Ord + Clone + Send + Sync + 'static> MvOrderedSet<T> {
    /// The members as of `snapshot`, as [`MvOrderedMap::par_iter`] gives keys.
    pub fn par_iter<'a>(&'a self, snapshot: &'a Snapshot) -> impl ParallelIterator<Item = &'a T> {
        self.members.par_iter(snapshot).map(|(member, ())| member)
    }
}

impl<T: Send + Sync + 'static> MvQueue<T> {
    /// The items as of `snapshot`, as [`MvOrderedMap::par_iter`] gives values.
    pub fn par_iter<'a>(&'a self, snapshot: &'a Snapshot) -> impl ParallelIterator<Item = &'a T> {
        self.0.items.par_by_key(snapshot).map(|(_, item)| item)
    }
}

impl<T: Send + Sync + 'static> MvVec<T> {
    /// The elements as of `snapshot`, as [`MvOrderedMap::par_iter`] gives values.
    pub fn par_iter<'a>(&'a self, snapshot: &'a Snapshot) -> impl ParallelIterator<Item = &'a T> {
        self.elements.par_iter(snapshot).map(|(_, element)| element)
    }
}
