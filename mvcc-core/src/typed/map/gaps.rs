//! *Gaps*: runs of positions at which a scan has found nothing, so that later scans can jump over them.
//!
//! An index also holds entries that a scan cannot see: those that an older snapshot keeps, those that are
//! not committed yet, and those that the transaction itself has removed. Without gaps, taking the first key
//! and removing it, again and again, would take quadratic time. A transaction or a snapshot keeps the gaps
//! that it finds. Long ones also go in the collection's journal, for other transactions.

#![forbid(unsafe_code)]

use std::ops::Bound::{self, Excluded};
use std::sync::Arc;

use super::MapRef;
use super::kind::Kind;
use crate::clock::Timestamp;
use crate::index::Direction;
use crate::support::{Interval, IntervalTree, TimedOut};
use crate::tuning::{GAP_ENTRIES, LONG_SCAN};
use crate::txn::{CollectionRef, Cursor, Txn, View};
use crate::typed::Stored;
use crate::user_code::KeyCopy;

/// Open intervals, of which no two overlap. A clone is cheap.
#[derive(Clone)]
pub(super) struct Intervals<P: 'static>(IntervalTree<KeyCopy<P>, ()>);

impl<P> Default for Intervals<P> {
    fn default() -> Self {
        Self(IntervalTree::default())
    }
}

fn point<P>(end: &Bound<KeyCopy<P>>) -> &P {
    match end {
        Excluded(point) => point,
        _ => unreachable!("every interval is open"),
    }
}

impl<P: Stored + Ord + Clone> Intervals<P> {
    /// A walk enters each at most once. Only an inconsistent `Ord` can make it jump more often.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    fn insert(&mut self, lower: &P, upper: &P) {
        let [lower, upper] = [lower, upper].map(|end| Excluded(KeyCopy::new(end.clone())));
        self.0.insert(&Arc::new(Interval {
            lower,
            upper,
            value: (),
        }));
    }

    fn overlapping(&self, first: &P, last: &P) -> Vec<Arc<Interval<KeyCopy<P>, ()>>> {
        self.0
            .overlapping(|end| (**end).cmp(first), |end| (**end).cmp(last))
    }

    /// Adds all that lies strictly between two points, which may come in either order.
    pub(super) fn add(&mut self, one: &P, other: &P) {
        let (lower, upper) = match one.cmp(other) {
            std::cmp::Ordering::Less => (one, other),
            std::cmp::Ordering::Equal => return,
            std::cmp::Ordering::Greater => (other, one),
        };
        let met = self.overlapping(lower, upper);
        met.iter().for_each(|interval| self.0.remove(interval));
        self.insert(
            met.first()
                .map_or(lower, |first| point(&first.lower).min(lower)),
            met.last()
                .map_or(upper, |last| point(&last.upper).max(upper)),
        );
    }

    /// Takes one point out.
    pub(super) fn split_at(&mut self, at: &P) {
        if let Some(whole) = self.overlapping(at, at).pop() {
            self.0.remove(&whole);
            self.insert(point(&whole.lower), at);
            self.insert(at, point(&whole.upper));
        }
    }

    /// If `at` is inside an interval, the point at which a walk comes out of it.
    pub(super) fn exit(&self, at: &P, direction: Direction) -> Option<&P> {
        let mut around = None;
        self.0
            .stab(|end| (**end).cmp(at), |interval| around = Some(interval));
        around.map(|interval| match direction {
            Direction::Forward => point(&interval.upper),
            Direction::Backward => point(&interval.lower),
        })
    }

    /// Makes room for the keys that have come between `cursor` and `view`, and gives how many changes there
    /// were. `None` if the journal does not say.
    fn catch_up(
        &mut self,
        collection: CollectionRef,
        cursor: Cursor,
        view: View<'_>,
    ) -> Result<Option<usize>, TimedOut> {
        let changes = collection
            .journal(view)?
            .and_then(|journal| journal.since(cursor));
        Ok(changes.map(|changes| {
            let arrivals =
                changes.map(|change| change.arrival.as_ref()?.downcast_ref::<KeyCopy<P>>());
            arrivals
                .map(|arrival| arrival.into_iter().for_each(|at| self.split_at(at)))
                .count()
        }))
    }

    /// The journal's gaps that are empty from `then` to `now`, and how many changes it took to find that.
    pub(super) fn shared(
        collection: CollectionRef,
        then: View<'_>,
        now: View<'_>,
    ) -> Result<(Self, usize), TimedOut> {
        let stored = collection
            .journal(then)?
            .and_then(|journal| journal.gaps.as_ref());
        let Some((cursor, mut gaps)) =
            stored.and_then(|(cursor, gaps)| Some((*cursor, gaps.downcast_ref::<Self>()?.clone())))
        else {
            return Ok(Default::default());
        };
        Ok(gaps
            .catch_up(collection, cursor, now)?
            .map(|changes| (gaps, changes))
            .unwrap_or_default())
    }
}

/// The gaps that one transaction or snapshot knows of in one collection.
#[derive(Clone)]
pub(super) struct Gaps<P: 'static> {
    /// Empty in the committed state, and free of the transaction's own keys.
    pub(super) committed: Intervals<P>,
    /// Empty only because of its own removals.
    pub(super) own: Intervals<P>,
    time: Timestamp,
    /// The end of the journal at that time, if there was one.
    cursor: Option<Cursor>,
    /// What has been done lately that the journal would spare the next transaction.
    work: usize,
    /// The entries passed since a journal last ended, and how many had ended then. Earlier ones may have left
    /// the index. If they counted, journals would grow for as long as a snapshot was held.
    passed: usize,
    journals_ended: u32,
}

impl<P: Stored + Ord + Clone> Gaps<P> {
    /// Takes them out of the transaction, and brings them up to `time`. If users' code panics they are
    /// merely lost.
    pub(super) fn take<K: Stored, V: Stored, I>(
        map: MapRef<K, V, I>,
        tx: &Txn,
        time: Timestamp,
    ) -> Self
    where
        I: Kind<K, V, Index: crate::index::Index<crate::typed::entry::Entry<K, V>, Position = P>>,
    {
        let (collection, view) = (map.0, tx.view(time));
        let known = tx.take_gaps::<Self>(collection);
        let known =
            known.and_then(|(gaps, revived)| Some((gaps.moved_to(collection, view)?, revived)));
        let (mut gaps, revived) = known.unwrap_or_else(|| {
            let (committed, work) = View::patient(Intervals::shared(collection, view, view));
            let own_keys = if committed.len() > 0 {
                tx.own_entries(collection)
            } else {
                Vec::new()
            };
            let (own, cursor, passed) = (Intervals::default(), end_of_journal(collection, view), 0);
            (
                Self {
                    committed,
                    own,
                    time,
                    cursor,
                    work,
                    passed,
                    journals_ended: collection.journals_ended(),
                },
                own_keys,
            )
        });
        for entry in revived {
            let position = map.position_of_chain(entry);
            gaps.committed.split_at(&position);
            gaps.own.split_at(&position);
        }
        gaps
    }

    fn moved_to(mut self, collection: CollectionRef, view: View<'_>) -> Option<Self> {
        if self.time != view.time {
            let cursor = self.cursor.filter(|_| self.time < view.time)?;
            View::patient(self.committed.catch_up(collection, cursor, view))?;
            View::patient(self.own.catch_up(collection, cursor, view))?;
            (self.time, self.cursor) = (view.time, end_of_journal(collection, view));
        }
        Some(self)
    }

    /// Hands them back after a walk that has `passed` so many entries and made so many `jumps`.
    pub(super) fn store(
        mut self,
        collection: CollectionRef,
        tx: &Txn,
        passed: usize,
        jumps: usize,
    ) {
        let journals_ended = collection.journals_ended();
        if journals_ended != self.journals_ended {
            (self.passed, self.journals_ended) = (0, journals_ended);
        }
        // A short run makes no gap, so a snapshot passes it at each view.
        if passed >= GAP_ENTRIES || tx.reads_latest() {
            self.passed += passed;
        }
        // One jump is the least that it takes. More of them could be one next time.
        self.work += passed + 8 * jumps.saturating_sub(1);
        if self.work >= LONG_SCAN {
            let gaps = self
                .cursor
                .map(|cursor| (cursor, Arc::new(self.committed.clone()) as _));
            collection.keep_journal(self.passed.max(LONG_SCAN) / 2, gaps);
            self.work = 0;
        }
        tx.store_gaps(collection, self);
    }
}

fn end_of_journal(collection: CollectionRef, view: View<'_>) -> Option<Cursor> {
    View::patient(collection.journal(view)).map(|journal| journal.end)
}
