//! Iterating over a range of a map, from either end.
//!
//! A hash map is scanned in the order of its hash codes. No resize changes that, so two scans of the same
//! contents agree.

use std::borrow::{Borrow, Cow};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::ControlFlow;
use std::ptr;
use std::sync::Arc;

use super::bounds::{BoundKind, ByBorrowed, ByPosition, OwnedBounds, borrowed, owned};
use super::gaps::Gaps;
use super::kind::{Kind, Position, Query};
use super::range::{Bounds, RangeRead};
use super::{Map, MapRef, Moment, Ordered};
use crate::clock::Timestamp;
use crate::index::{self, Direction};
use crate::tuning::{GAP_ENTRIES, SCAN_AHEAD};
use crate::txn::{Found, Lookup, Purpose, SnapshotState, Txn};
use crate::typed::Stored;
use crate::typed::entry::Entry;
use crate::waiting::Aspect;

/// A scan has yielded so many entries when it first checks that the map can have that many.
const TRUSTED_ENTRIES: usize = 256;
/// The first batch is one entry, for those who want no more. Each is so many times the last.
const BATCH_GROWTH: usize = 12;

/// An entry in which the transaction sees a value, so that it lasts while that is borrowed (I8).
pub(crate) struct Pair<'a, K, V> {
    tx: &'a Txn,
    pub(super) entry: Entry<K, V>,
    lookup: Lookup<'a, V>,
}

impl<'a, K: Stored, V: Stored> Pair<'a, K, V> {
    #[inline(always)]
    pub(crate) fn key(&self) -> &'a K {
        // SAFETY: see the type.
        unsafe { index::Entry::key(self.entry) }
    }

    /// The value, for a scan whose aspect is the values.
    #[inline(always)]
    pub(crate) fn value(&self) -> &'a V {
        self.tx
            .lend_covered(self.lookup, Purpose::Read)
            .expect("it was found with a value")
    }

    /// The value, read as `get_mut` reads it: no level may overlook a change to what is acted on.
    pub(crate) fn value_for_update(&self) -> &'a V {
        self.tx
            .lend(self.lookup, Purpose::Update)
            .expect("it was found with a value")
    }

    /// The same for its presence alone.
    pub(crate) fn note_for_update(&self) {
        self.tx
            .record(self.lookup, Aspect::Presence, Purpose::Update);
    }
}

/// The last entries yielded from the lower end and from the upper.
pub(super) type Ends<K, V> = [Option<Entry<K, V>>; 2];

/// It holds nothing of the index between calls: each batch is found from the root.
pub(crate) struct Scan<'a, K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I> = ByPosition>
{
    map: MapRef<K, V, I>,
    tx: &'a Txn,
    time: Timestamp,
    aspect: Aspect,
    bounds: OwnedBounds<K, V, I, B>,
    ends: Ends<K, V>,
    record: Option<&'a RangeRead<K, V, I, B>>,
    batch: Batch<K, V>,
    is_finished: bool,
    yielded: usize,
    size_limit: Option<usize>,
}

/// Entries found beyond one end. They do not count as read until they are yielded.
struct Batch<K, V> {
    direction: Direction,
    entries: [Option<(Entry<K, V>, Found)>; SCAN_AHEAD],
    next: usize,
    len: usize,
    /// Whether nothing lies between these and the other end.
    is_last: bool,
}

impl<K, V> Batch<K, V> {
    #[inline]
    fn push(&mut self, entry: Entry<K, V>, lookup: Lookup<'_, V>) {
        self.entries[self.len] = Some((entry, lookup.found()));
        self.len += 1;
    }
}

/// The end from which a walk sets out.
#[inline(always)]
pub(super) fn near(direction: Direction) -> usize {
    usize::from(direction == Direction::Backward)
}

type End<'a, K, V, I> = (Cow<'a, Position<K, V, I>>, Entry<K, V>);

/// What is left of a scan's range.
struct Rest<'s, 'a, K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> {
    map: MapRef<K, V, I>,
    tx: &'a Txn,
    time: Timestamp,
    bounds: &'s OwnedBounds<K, V, I, B>,
    ends: [Option<End<'a, K, V, I>>; 2],
    direction: Direction,
}

impl<'a, K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> Rest<'_, 'a, K, V, I, B> {
    /// Shows `visit` each entry, from the near end or else `from` a later position, and whether the
    /// transaction sees a value in it.
    #[inline]
    fn walk(
        &self,
        from: Option<&Position<K, V, I>>,
        mut visit: impl FnMut(&Position<K, V, I>, Entry<K, V>, Lookup<'a, V>, bool) -> ControlFlow<()>,
    ) {
        let mut bounds = <[_; 2]>::from(borrowed(self.bounds));
        for (bound, end) in bounds.iter_mut().zip(&self.ends) {
            if let Some((position, _)) = end {
                *bound = if I::HAS_TIES {
                    Included(B::limit(position))
                } else {
                    Excluded(B::limit(position))
                };
            }
        }
        if let Some(from) = from {
            bounds[near(self.direction)] = Included(B::limit(from));
        }
        let (tx, mut passed, mut empty) = (self.tx, 0, 0);
        B::walk(
            self.map.index(),
            bounds.into(),
            self.direction,
            &tx.slot().enter_index(),
            |position, entry| {
                // Entries of one position come in order of address.
                let is_behind = |(at, last): &End<'_, K, V, I>| {
                    **at == *position && entry.chain().address() <= last.chain().address()
                };
                if I::HAS_TIES && self.ends[0].as_ref().is_some_and(is_behind) {
                    return ControlFlow::Continue(());
                }
                let lookup = tx.look(self.map.visible(entry), self.time);
                let is_present = lookup.is_present(tx);
                (passed, empty) = (passed + 1, empty + usize::from(!is_present));
                visit(position, entry, lookup, is_present)
            },
        );
        tx.note_scanned(passed, empty);
    }

    /// Goes on from the empty entry at `start` to the next with a value, jumping where it can, and
    /// remembers the run as a gap.
    #[cold]
    fn cross_gap(&self, start: Position<K, V, I>) -> Option<(Entry<K, V>, Lookup<'a, V>)> {
        let (direction, mut gaps) = (self.direction, Gaps::take(self.map, self.tx, self.time));
        // Strictly between `piece` and `last`, the committed state is empty too.
        let (mut piece, mut last, mut pieces) = (start.clone(), start.clone(), Vec::new());
        let (mut passed, mut jumps, mut has_own) = (0, 0, false);
        let most_jumps = gaps.own.len() + gaps.committed.len();
        let (mut next, mut found) = (Some(start.clone()), None);
        let mut run = 0;
        while let Some(from) = next.take() {
            self.walk(Some(&from), |position, entry, lookup, is_present| {
                if is_present {
                    found = Some((entry, lookup));
                    return ControlFlow::Break(());
                }
                let own_exit = gaps.own.exit(position, direction);
                let exit = own_exit.or_else(|| gaps.committed.exit(position, direction));
                next = exit.filter(|_| jumps < most_jumps).cloned();
                last.clone_from(position);
                if lookup.is_own() || own_exit.is_some() {
                    let resumes_at = next
                        .as_ref()
                        .filter(|_| own_exit.is_some())
                        .unwrap_or(position);
                    let ended = std::mem::replace(&mut piece, resumes_at.clone());
                    pieces.extend((run >= GAP_ENTRIES).then(|| (ended, position.clone())));
                    (run, has_own) = (0, true);
                    // A time that moves would lose these, unless there is a journal.
                    passed += usize::from(self.tx.reads_latest());
                } else {
                    (run, passed) = (run + 1, passed + 1);
                }
                if next.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });
            jumps += usize::from(next.is_some());
        }
        pieces.extend((run >= GAP_ENTRIES || (run > 0 && !has_own)).then(|| (piece, last.clone())));
        pieces
            .iter()
            .for_each(|(from, to)| gaps.committed.add(from, to));
        if has_own {
            gaps.own.add(&start, &last);
        }
        gaps.store(self.map.0, self.tx, passed, jumps);
        found
    }
}

impl<'a, K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> Scan<'a, K, V, I, B> {
    #[inline]
    fn new(
        map: &'a Map<K, V, I>,
        Moment { tx, time }: Moment<'a>,
        bounds: OwnedBounds<K, V, I, B>,
        aspect: Aspect,
    ) -> Self {
        Self {
            map: map.protect(tx),
            tx,
            time,
            aspect,
            bounds,
            ends: [None; 2],
            record: None,
            batch: Batch {
                direction: Direction::Forward,
                entries: [None; SCAN_AHEAD],
                next: 0,
                len: 0,
                is_last: false,
            },
            is_finished: false,
            yielded: 0,
            size_limit: None,
        }
    }

    #[inline(always)]
    pub(crate) fn step(&mut self, direction: Direction) -> Option<Pair<'a, K, V>> {
        if self.batch.direction != direction || self.batch.next == self.batch.len {
            self.refill(direction)?;
        }
        let (entry, found) = self.batch.entries[self.batch.next]?;
        self.batch.next += 1;
        self.ends[near(direction)] = Some(entry);
        self.record
            .inspect(|record| record.ends[near(direction)].set(Some(entry)));
        // SAFETY: it was found in this entry at this time, and the transaction has been borrowed since.
        let lookup = unsafe { Lookup::from_parts(self.map.visible(entry), self.time, found) };
        Some(Pair {
            tx: self.tx,
            entry,
            lookup,
        })
    }

    /// Finds at least one more entry, or finishes.
    fn refill(&mut self, direction: Direction) -> Option<()> {
        let batch = &mut self.batch;
        let goes_on = std::mem::replace(&mut batch.direction, direction) == direction;
        let is_exhausted = std::mem::take(&mut batch.is_last) && goes_on;
        let wanted = if goes_on { BATCH_GROWTH * batch.len } else { 0 };
        self.yielded += batch.next;
        (batch.next, batch.len) = (0, 0);
        if self.is_finished || self.is_going_in_circles() {
            return None;
        }
        if self.record.is_none() {
            let bounds = || owned::<B::Limit>(borrowed(&self.bounds));
            let read = || RangeRead::new(self.map, self.time, self.aspect, bounds());
            let record = self
                .tx
                .record_predicate(self.map.0, Purpose::Read, true, read);
            // SAFETY: it stays open until this scan is dropped, and the transaction is borrowed for `'a`.
            self.record = record.map(|record| unsafe { record.as_ref() });
        }
        if !is_exhausted {
            self.find_batch(direction, wanted.clamp(1, SCAN_AHEAD));
        }
        self.is_finished = self.batch.len == 0;
        self.record
            .inspect(|record| record.is_whole.set(self.is_finished));
        (!self.is_finished).then_some(())
    }

    /// With an inconsistent `Ord` or `Hash`, starting again from the root may lead back to earlier entries.
    fn is_going_in_circles(&mut self) -> bool {
        let size_limit = || self.tx.size_limit(self.map.0, self.time);
        self.yielded > TRUSTED_ENTRIES
            && self.yielded > *self.size_limit.get_or_insert_with(size_limit)
    }

    /// Leaves the batch empty only if nothing is left.
    fn find_batch(&mut self, direction: Direction, wanted: usize) {
        let (map, batch) = (self.map, &mut self.batch);
        let ends = self
            .ends
            .map(|end| end.map(|entry| (map.position(entry), entry)));
        let rest = Rest::<K, V, I, B> {
            map,
            tx: self.tx,
            time: self.time,
            bounds: &self.bounds,
            ends,
            direction,
        };
        let (mut run, mut gap, mut is_last) = (0, None, true);
        rest.walk(None, |position, entry, lookup, is_present| {
            run = if is_present { 0 } else { run + 1 };
            if is_present {
                batch.push(entry, lookup);
                is_last = batch.len < wanted;
            } else if run == GAP_ENTRIES {
                // A long run of empty entries is crossed only for a caller who asks for what follows.
                (gap, is_last) = ((batch.len == 0).then(|| position.clone()), false);
            }
            if is_last {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        if let Some((entry, lookup)) = gap.and_then(|start| rest.cross_gap(start)) {
            batch.push(entry, lookup);
        }
        batch.is_last = is_last;
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> Drop for Scan<'_, K, V, I, B> {
    #[inline]
    fn drop(&mut self) {
        self.record
            .take()
            .inspect(|record| record.is_open.set(false));
    }
}

impl<'a, K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> Iterator
    for Scan<'a, K, V, I, B>
{
    type Item = Pair<'a, K, V>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.step(Direction::Forward)
    }
}

impl<K: Stored + Ord + Clone, V: Stored, B: BoundKind<K, V, Ordered>> DoubleEndedIterator
    for Scan<'_, K, V, Ordered, B>
{
    #[inline(always)]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(Direction::Backward)
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    #[inline]
    pub(crate) fn scan<'a>(&'a self, tx: &'a Txn, aspect: Aspect) -> Scan<'a, K, V, I> {
        self.scan_range(tx, (Unbounded, Unbounded), aspect)
    }

    #[inline]
    pub(crate) fn scan_range<'a>(
        &'a self,
        tx: &'a Txn,
        bounds: Bounds<Position<K, V, I>>,
        aspect: Aspect,
    ) -> Scan<'a, K, V, I> {
        self.scan_range_at(Moment::now(tx), bounds, aspect)
    }

    #[inline]
    pub(crate) fn scan_range_at<'a>(
        &'a self,
        moment: Moment<'a>,
        bounds: Bounds<Position<K, V, I>>,
        aspect: Aspect,
    ) -> Scan<'a, K, V, I> {
        Scan::new(self, moment, bounds, aspect)
    }

    /// Shows `visit` the next `most` entries that a snapshot sees beyond `ends`, for as long as that lasts.
    pub(super) fn gather<'a>(
        &'a self,
        snapshot: &'a Arc<SnapshotState>,
        bounds: Bounds<Position<K, V, I>>,
        ends: Ends<K, V>,
        direction: Direction,
        most: usize,
        mut visit: impl FnMut(Entry<K, V>, &'a K, &'a V),
    ) {
        let tx = Txn::reader_of(snapshot);
        let mut scan = self.scan_range(&tx, bounds, Aspect::Value);
        scan.ends = ends;
        for pair in std::iter::from_fn(|| scan.step(direction)).take(most) {
            // SAFETY: it is the snapshot, not its reader, that keeps the version (I5) and so the entry (I8).
            let (key, value) =
                unsafe { (&*ptr::from_ref(pair.key()), &*ptr::from_ref(pair.value())) };
            visit(pair.entry, key, value);
        }
    }

    /// Removes the entries that `unwanted` picks. It sees all of them before any is removed.
    pub(crate) fn remove_where(
        &self,
        tx: &mut Txn,
        aspect: Aspect,
        unwanted: impl FnMut(&Pair<'_, K, V>) -> bool,
    ) {
        let entries = self
            .scan(tx, aspect)
            .filter(unwanted)
            .map(|pair| pair.entry)
            .collect();
        self.remove_entries(tx, entries);
    }

    /// Gives how many there were.
    pub(crate) fn remove_range(&self, tx: &mut Txn, bounds: Bounds<Position<K, V, I>>) -> usize {
        let entries = self
            .scan_range(tx, bounds, Aspect::Presence)
            .map(|pair| pair.entry)
            .collect();
        self.remove_entries(tx, entries)
    }

    /// The transaction has just seen a value in each.
    fn remove_entries(&self, tx: &mut Txn, entries: Vec<Entry<K, V>>) -> usize {
        let map = self.protect(tx);
        for &entry in &entries {
            tx.put_deletion(map.visible(entry));
        }
        entries.len()
    }

    /// Lends each value as `get_mut` does. If that panics, none is changed.
    pub(crate) fn for_each_mut(&self, tx: &mut Txn, mut change: impl FnMut(&K, &mut V))
    where
        V: Clone,
    {
        let scan = self.scan(tx, Aspect::Presence);
        let (map, time) = (scan.map, scan.time);
        let entries: Vec<_> = scan.map(|pair| pair.entry).collect();
        tx.all_or_nothing(|tx| {
            for entry in entries {
                let lookup = tx.look(map.visible(entry), time);
                let value = tx.lend_mut(lookup).expect("it was found with a value");
                // SAFETY: the transaction sees a value in it (I8).
                change(unsafe { index::Entry::key(entry) }, value);
            }
        });
    }

    /// Removes the first entry in this direction, and gives what `copy` made of it.
    pub(crate) fn pop<R>(
        &self,
        tx: &mut Txn,
        direction: Direction,
        copy: impl FnOnce(&Pair<'_, K, V>) -> R,
    ) -> Option<R> {
        let pair = self.scan(tx, Aspect::Presence).step(direction)?;
        let (entry, copied) = (pair.entry, copy(&pair));
        tx.put_deletion(self.protect(tx).visible(entry));
        Some(copied)
    }
}

impl<K: Stored + Ord + Clone, V: Stored> Map<K, V, Ordered> {
    #[inline]
    pub(crate) fn scan_range_by<'a, Q: Query + Ord + ?Sized>(
        &'a self,
        moment: Moment<'a>,
        bounds: Bounds<Q::Owned>,
        aspect: Aspect,
    ) -> Scan<'a, K, V, Ordered, ByBorrowed<Q>>
    where
        K: Borrow<Q>,
    {
        Scan::new(self, moment, bounds, aspect)
    }
}

#[cfg(feature = "rayon")]
impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// Positions that cut the map into `about` parts of similar size.
    pub(crate) fn dividers(&self, tx: &Txn, about: usize) -> Vec<Position<K, V, I>> {
        index::Index::dividers(self.index(), about, &tx.slot().enter_index())
    }
}
