//! An iterator over a range of an ordered map, from either end.

use std::ops::{Bound, ControlFlow};

use super::cursor::Cursor;
use super::entry::Entry;
use super::gaps::Gaps;
use super::intervals::Intervals;
use super::stretch::{Mark, in_key_order};
use super::{Aspect, Found, Map, Ordered, Stored};
use crate::Txn;
use crate::chain::Version;
use crate::index::Direction;
use crate::tuning::{GAP_ENTRIES, SCAN_AHEAD};

/// A scan has yielded so many entries when it first checks that the map can have that many.
const TRUSTED_ENTRIES: usize = 256;

/// The first batch is one entry, for those who want no more. Each is so many times the last.
const BATCH_GROWTH: usize = 12;

pub(in crate::collections) struct OrderedScan<'a, K: Stored + Ord + Clone, V: Stored> {
    cursor: Cursor<'a, K, V>,
    batch: Batch<K, V>,
    finished: bool,
    yielded: usize,
    size_limit: Option<usize>,
}

/// Entries found beyond one end of the cursor. They are not recorded as read until they are yielded.
struct Batch<K, V> {
    direction: Direction,
    entries: [Option<(Entry<K, V>, Version)>; SCAN_AHEAD],
    next: usize,
    len: usize,
    /// Whether nothing lies between these and the other end.
    is_last: bool,
}

impl<K, V> Batch<K, V> {
    #[inline]
    fn push(&mut self, found: Found<K, V>) {
        self.entries[self.len] = Some((found.entry, found.version));
        self.len += 1;
    }
}

impl<'a, K: Stored + Ord + Clone, V: Stored> OrderedScan<'a, K, V> {
    #[inline]
    pub(in crate::collections) fn new(
        map: &'a Map<K, V, Ordered>,
        tx: &'a Txn,
        bounds: (Bound<K>, Bound<K>),
        aspect: Aspect,
    ) -> Self {
        Self {
            cursor: Cursor::new(map, map.look(tx, aspect), bounds),
            batch: Batch {
                direction: Direction::Forward,
                entries: [None; SCAN_AHEAD],
                next: 0,
                len: 0,
                is_last: false,
            },
            finished: false,
            yielded: 0,
            size_limit: None,
        }
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Option<Found<K, V>> {
        if self.batch.direction != direction || self.batch.next == self.batch.len {
            self.refill(direction)?;
        }
        let (entry, version) = self.batch.entries[self.batch.next]?;
        self.batch.next += 1;
        let found = Found {
            entry,
            group: self.cursor.look.group,
            version,
        };
        self.cursor.pass(direction, Mark::Of(found));
        Some(found)
    }

    /// Finds at least one more entry, or finishes.
    fn refill(&mut self, direction: Direction) -> Option<()> {
        let batch = &mut self.batch;
        let goes_on = std::mem::replace(&mut batch.direction, direction) == direction;
        let exhausted = std::mem::take(&mut batch.is_last) && goes_on;
        let wanted = if goes_on { BATCH_GROWTH * batch.len } else { 0 };
        self.yielded += batch.next;
        (batch.next, batch.len) = (0, 0);
        if self.finished || self.is_going_in_circles() {
            return None;
        }
        if !exhausted {
            self.find_batch(direction, wanted.clamp(1, SCAN_AHEAD));
        }
        if self.batch.len == 0 {
            self.cursor.pass_all(direction);
            self.finished = true;
        }
        (!self.finished).then_some(())
    }

    /// With an inconsistent `Ord`, starting again from the root may lead back to earlier entries.
    fn is_going_in_circles(&mut self) -> bool {
        let look = &self.cursor.look;
        self.yielded > TRUSTED_ENTRIES
            && self.yielded > *self.size_limit.get_or_insert_with(|| look.size_limit())
    }

    /// Leaves the batch empty only if nothing is left.
    fn find_batch(&mut self, direction: Direction, wanted: usize) {
        let (batch, may_jump) = (&mut self.batch, !self.cursor.look.tx.is_reader());
        let (mut run, mut gap, mut is_last) = (0, None, true);
        self.cursor.walk(direction, |key, found| {
            if let Some(found) = found {
                batch.push(found);
                (run, is_last) = (0, batch.len < wanted);
            } else {
                run += 1;
                // A long run of empty entries is crossed only for a caller who asks for what follows.
                if run == GAP_ENTRIES && (batch.len > 0 || may_jump) {
                    (gap, is_last) = ((batch.len == 0).then(|| key.clone()), false);
                }
            }
            if is_last {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        batch.is_last = is_last;
        if let Some(start) = gap {
            self.cross_gap(start, direction);
        }
    }

    /// Goes on from the empty entry at `start` to the next with a value, jumping where it can, and
    /// remembers the whole run as one gap.
    #[cold]
    fn cross_gap(&mut self, start: K, direction: Direction) {
        let (look, cursor) = (self.cursor.look, &mut self.cursor);
        let mut gaps = Gaps::take::<K, V>(look.tx, look.group, look.time, Intervals::split_at)
            .expect("a reader does not jump");
        let (mut last, mut jumps, mut next) = (start.clone(), gaps.empty.len(), None);
        cursor.pass(direction, Mark::Key(start.clone()));
        loop {
            let mut exit = None;
            cursor.walk(direction, |key, found| {
                next = found;
                if found.is_none() {
                    last.clone_from(key);
                    exit = gaps.empty.exit(key, direction).filter(|_| jumps > 0);
                }
                match (found, exit) {
                    (None, None) => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            });
            let Some(exit) = exit else { break };
            cursor.pass(
                direction,
                Mark::Key(std::mem::replace(&mut last, exit.clone())),
            );
            cursor.jump_to(direction, exit.clone());
            jumps -= 1;
        }
        // The record comes first: later scans rely on it.
        match next {
            Some(found) => {
                cursor.pass(direction, Mark::Of(found));
                self.batch.push(found);
            }
            None => cursor.pass_all(direction),
        }
        let (lower, upper) = in_key_order(direction, start, last);
        gaps.empty.add(lower, upper);
        gaps.put_back(look.tx, look.group);
    }
}

impl<K: Stored + Ord + Clone, V: Stored> Iterator for OrderedScan<'_, K, V> {
    type Item = Found<K, V>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.step(Direction::Forward)
    }
}

impl<K: Stored + Ord + Clone, V: Stored> DoubleEndedIterator for OrderedScan<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(Direction::Backward)
    }
}
