//! Iterating over a map as a held snapshot sees it, with no transaction open between two batches.

#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::ops::Bound::Unbounded;
use std::sync::Arc;

use super::kind::{Kind, Position};
use super::range::Bounds;
use super::scan::{Ends, near};
use super::{Map, Ordered};
use crate::index::Direction;
use crate::tuning::SNAPSHOT_BATCH;
use crate::txn::{Size, SnapshotState, Txn};
use crate::typed::Stored;
use crate::typed::entry::Entry;

/// The first batch is one entry, for those who want no more. Each is so many times the last.
const BATCH_GROWTH: usize = 8;

/// The snapshot sees a value in each entry that it points to, and so keeps the version (I5) and the entry
/// (I8). The handle keeps the map. Both are borrowed for `'a`.
pub(crate) struct SnapshotScan<'a, K: Stored, V: Stored, I: Kind<K, V>> {
    map: &'a Map<K, V, I>,
    snapshot: &'a Arc<SnapshotState>,
    bounds: Bounds<Position<K, V, I>>,
    ends: Ends<K, V>,
    /// Entries found beyond one end, and how many were asked for.
    batch: VecDeque<(Entry<K, V>, &'a K, &'a V)>,
    direction: Direction,
    wanted: usize,
    /// The most that it may still yield. With an inconsistent `Ord` or `Hash`, it would go in circles.
    most: usize,
}

impl<'a, K: Stored, V: Stored, I: Kind<K, V>> SnapshotScan<'a, K, V, I> {
    #[inline]
    fn step(&mut self, direction: Direction) -> Option<(&'a K, &'a V)> {
        if self.most == 0 {
            return None;
        } else if self.direction != direction || self.batch.is_empty() {
            self.refill(direction);
        }
        let (entry, key, value) = self.batch.pop_front()?;
        self.ends[near(direction)] = Some(entry);
        self.most -= 1;
        Some((key, value))
    }

    fn refill(&mut self, direction: Direction) {
        let goes_on = std::mem::replace(&mut self.direction, direction) == direction;
        self.wanted = (BATCH_GROWTH * self.wanted * usize::from(goes_on)).clamp(1, SNAPSHOT_BATCH);
        self.batch.clear();
        let (bounds, ends) = (self.bounds.clone(), self.ends);
        let keep = |entry, key, value| self.batch.push_back((entry, key, value));
        (self.map).gather(self.snapshot, bounds, ends, direction, self.wanted, keep);
        if self.batch.len() < self.wanted {
            self.most = self.most.min(self.batch.len());
        }
    }
}

impl<'a, K: Stored, V: Stored, I: Kind<K, V>> Iterator for SnapshotScan<'a, K, V, I> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.step(Direction::Forward)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let is_whole = matches!(self.bounds, (Unbounded, Unbounded));
        (if is_whole { self.most } else { 0 }, Some(self.most))
    }
}

impl<K: Stored + Ord + Clone, V: Stored> DoubleEndedIterator for SnapshotScan<'_, K, V, Ordered> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(Direction::Backward)
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    pub(crate) fn scan_snapshot<'a>(
        &'a self,
        snapshot: &'a Arc<SnapshotState>,
        bounds: Bounds<Position<K, V, I>>,
    ) -> SnapshotScan<'a, K, V, I> {
        SnapshotScan {
            most: self.size(&Txn::reader_of(snapshot), Size::Exact),
            map: self,
            snapshot,
            bounds,
            ends: [None; 2],
            batch: VecDeque::new(),
            direction: Direction::Forward,
            wanted: 0,
        }
    }
}
