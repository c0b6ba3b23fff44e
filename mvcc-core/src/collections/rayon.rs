//! Parallel scans, behind the feature `rayon`.
//!
//! Items are gathered in batches, each by a reader of its own, and handed on once that has ended. So a thread
//! that waits or steals inside the caller's code is in no transaction.

use std::hash::{BuildHasher, Hash};
use std::ops::{Bound, Range};

use rayon::iter::{IntoParallelIterator, ParallelIterator};

use super::{MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec};
use crate::Snapshot;
use crate::txn::Size;
use crate::typed::{Kind, Map, Stored};

/// About how many entries a part holds at most, and how many parts each thread gets at least.
const PART_ENTRIES: usize = 2048;
const PARTS_PER_THREAD: usize = 4;

fn parts(len: usize) -> usize {
    let for_threads = PARTS_PER_THREAD * rayon::current_num_threads();
    (len / PART_ENTRIES).max(for_threads).min(len).max(1)
}

fn by_position<'a, K: Stored, V: Stored, I: Kind<K, V>>(
    map: &'a Map<K, V, I>,
    snapshot: &'a Snapshot,
) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
    let dividers = snapshot.view(|tx| map.dividers(tx, parts(map.size(tx, Size::Exact))));
    (0..=dividers.len())
        .into_par_iter()
        .flat_map_iter(move |part| {
            let lower = part
                .checked_sub(1)
                .map_or(Bound::Unbounded, |at| Bound::Included(&dividers[at]));
            let upper = dividers.get(part).map_or(Bound::Unbounded, Bound::Excluded);
            map.scan_snapshot(snapshot.state(), (lower.cloned(), upper.cloned()))
        })
}

fn by_place<T: Send>(
    len: usize,
    gather: impl Fn(Range<usize>) -> Vec<T> + Send + Sync,
) -> impl ParallelIterator<Item = T> {
    let each = len.div_ceil(parts(len));
    (0..parts(len))
        .into_par_iter()
        .flat_map_iter(move |part| gather(part * each..len.min((part + 1) * each)))
}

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
        by_position(&self.map, snapshot)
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
        by_position(&self.map, snapshot)
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> MvTable<K, V> {
    /// The keys and rows as of `snapshot`, as [`MvOrderedMap::par_iter`] gives them.
    pub fn par_iter<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
        self.rows.par_iter(snapshot)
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
        by_place(snapshot.view(|tx| self.len(tx)), |places| {
            self.0.gather(snapshot.state(), places)
        })
    }
}

impl<T: Send + Sync + 'static> MvVec<T> {
    /// The elements as of `snapshot`, as [`MvOrderedMap::par_iter`] gives values.
    pub fn par_iter<'a>(&'a self, snapshot: &'a Snapshot) -> impl ParallelIterator<Item = &'a T> {
        by_place(snapshot.view(|tx| self.len(tx)), |places| {
            self.0.gather(snapshot.state(), places)
        })
    }
}
