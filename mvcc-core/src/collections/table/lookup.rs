//! `MvIndex`: finding rows by a secondary key.

use std::borrow::Borrow;
use std::fmt;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use super::MvOrderedMap;
use super::index::{Entries, Index};
use super::shared_key::{Among, BorrowedKey, EntryKey, Row, SharedKey};
use crate::Txn;
use crate::collections::bounds::owned;
use crate::index::Direction;
use crate::typed::{ByBorrowed, Moment, Ordered, Scan, Stored};
use crate::waiting::Aspect;

type KeyFunction<V, I> = dyn Fn(&V) -> I + Send + Sync;

/// A secondary index of an [`MvTable`](crate::MvTable), by keys of type `I`. The table keeps it up to date.
/// Cloning the handle is cheap, and each handle keeps the table's rows.
///
/// Its iterators give each row with its key in the table. Even at
/// [`ReadCommitted`](crate::Isolation::ReadCommitted), all that one iterator gives is of one moment.
pub struct MvIndex<I, K, V> {
    pub(super) rows: MvOrderedMap<K, V>,
    pub(super) index: Index<I, K, KeyFunction<V, I>>,
}

impl<I, K, V> MvIndex<I, K, V>
where
    I: Ord + Clone + Send + Sync + 'static,
    K: Ord + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
{
    /// The rows that have this key, lazily and in the table's order. It conflicts as
    /// [`range`](Self::range) does. The key may be borrowed, such as a `&str` for a `String`.
    #[inline(always)]
    pub fn get<'a, Q>(
        &'a self,
        tx: &'a Txn,
        key: &Q,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> + use<'a, I, K, V, Q>
    where
        I: Borrow<Q>,
        Q: Ord + ToOwned<Owned = I> + ?Sized + 'static,
    {
        match &self.index.entries {
            Entries::Unique(entries) => {
                let moment = Moment::now(tx);
                self.rows(tx, moment, Matches::One(entries.get_key_value(moment, key)))
            }
            Entries::Shared(_) => {
                self.scan(tx, (Included(key.to_owned()), Included(key.to_owned())))
            }
        }
    }

    /// The rows whose keys are within `range`, lazily and from either end: by that key, and then in the
    /// table's order. It conflicts with any write to a row that it has given, and with a row coming into the
    /// stretch that it has walked. Bounds that cross hold nothing.
    #[inline]
    pub fn range<'a>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<I>,
    ) -> impl DoubleEndedIterator<Item = (&'a K, &'a V)> {
        self.scan(tx, owned(range))
    }

    #[inline(always)]
    fn scan<'a>(&'a self, tx: &'a Txn, (lower, upper): (Bound<I>, Bound<I>)) -> Rows<'a, I, K, V> {
        let moment = Moment::now(tx);
        let matches = match &self.index.entries {
            Entries::Unique(entries) => {
                Matches::Unique(entries.scan_range_at(moment, (lower, upper), Aspect::Value))
            }
            Entries::Shared(entries) => {
                let bounds = (
                    widen(lower, Among::Start, Among::End),
                    widen(upper, Among::End, Among::Start),
                );
                Matches::Shared(entries.scan_range_by(moment, bounds, Aspect::Presence))
            }
        };
        self.rows(tx, moment, matches)
    }

    #[inline(always)]
    fn rows<'a>(
        &'a self,
        tx: &'a Txn,
        moment: Moment<'a>,
        matches: Matches<'a, I, K>,
    ) -> Rows<'a, I, K, V> {
        Rows {
            index: self,
            moment,
            checks_keys: tx.reads_latest(),
            matches,
        }
    }
}

/// A bound on keys as one on entries, at the `outer` end of a key's rows to take them in, or the `inner`.
#[inline]
fn widen<I, K>(bound: Bound<I>, outer: Among<K>, inner: Among<K>) -> Bound<SharedKey<I, Among<K>>> {
    match bound {
        Included(key) => Excluded(SharedKey(key, outer)),
        Excluded(key) => Excluded(SharedKey(key, inner)),
        Unbounded => Unbounded,
    }
}

type SharedScan<'a, I, K> = Scan<'a, EntryKey<I, K>, (), Ordered, ByBorrowed<BorrowedKey<I, K>>>;

/// Entries of an index.
enum Matches<'a, I: Stored + Ord + Clone, K: Stored + Ord + Clone> {
    One(Option<(&'a I, &'a K)>),
    Unique(Scan<'a, I, K, Ordered>),
    Shared(SharedScan<'a, I, K>),
}

impl<'a, I: Stored + Ord + Clone, K: Stored + Ord + Clone> Matches<'a, I, K> {
    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Option<(&'a I, &'a K)> {
        match self {
            Self::One(entry) => entry.take(),
            Self::Unique(scan) => scan.step(direction).map(|pair| (pair.key(), pair.value())),
            Self::Shared(scan) => {
                let SharedKey(key, Row(row)) = scan.step(direction)?.key();
                Some((key, row))
            }
        }
    }
}

/// The rows of some entries, as of the moment at which those are read.
struct Rows<'a, I: Stored + Ord + Clone, K: Stored + Ord + Clone, V> {
    index: &'a MvIndex<I, K, V>,
    moment: Moment<'a>,
    /// At `ReadCommitted`, a transaction sees the entries of a newer version of a row that it has written
    /// itself. It cannot commit then, but must not be given the row under the wrong key.
    checks_keys: bool,
    matches: Matches<'a, I, K>,
}

impl<'a, I: Stored + Ord + Clone, K: Stored + Ord + Clone, V: Stored> Rows<'a, I, K, V> {
    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Option<(&'a K, &'a V)> {
        let MvIndex { rows, index } = self.index;
        loop {
            let (key, row) = self.matches.step(direction)?;
            match rows.map.get_key_value(self.moment, row) {
                Some((_, value)) if self.checks_keys && (index.key)(value) != *key => {}
                None => {}
                found => return found,
            }
        }
    }
}

impl<'a, I: Stored + Ord + Clone, K: Stored + Ord + Clone, V: Stored> Iterator
    for Rows<'a, I, K, V>
{
    type Item = (&'a K, &'a V);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.step(Direction::Forward)
    }
}

impl<I: Stored + Ord + Clone, K: Stored + Ord + Clone, V: Stored> DoubleEndedIterator
    for Rows<'_, I, K, V>
{
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(Direction::Backward)
    }
}

impl<I, K, V> Clone for MvIndex<I, K, V> {
    fn clone(&self) -> Self {
        Self {
            rows: self.rows.clone(),
            index: Index {
                name: Arc::clone(&self.index.name),
                key: Arc::clone(&self.index.key),
                entries: self.index.entries.clone(),
            },
        }
    }
}

impl<I, K, V> fmt::Debug for MvIndex<I, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MvIndex")
            .field("name", &self.index.name)
            .field("unique", &matches!(self.index.entries, Entries::Unique(_)))
            .finish_non_exhaustive()
    }
}
