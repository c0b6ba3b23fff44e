//! What a transaction records of a range that it has scanned.

#![forbid(unsafe_code)]

use std::any::Any;
use std::borrow::Cow;
use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::ControlFlow;

use super::MapRef;
use super::bounds::{BoundKind, OwnedBounds, borrowed};
use super::gaps::Intervals;
use super::kind::{Kind, Position};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::index::Direction;
use crate::support::TimedOut;
use crate::tuning::SHORT_RANGE;
use crate::txn::{OwnWrites, Predicate, Subscription, Validation, View};
use crate::typed::Stored;
use crate::typed::entry::Entry;
use crate::user_code::KeyCopy;
use crate::waiting::Aspect;

pub(super) type Bounds<P> = (Bound<P>, Bound<P>);

/// The position, if any, at the lower end and at the upper.
type Ends<'a, P> = [Option<Cow<'a, P>>; 2];

pub(super) struct RangeRead<K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> {
    map: MapRef<K, V, I>,
    time: Timestamp,
    aspect: Aspect,
    bounds: OwnedBounds<K, V, I, B>,
    /// How far the scan has got from the lower end and from the upper. Each is set before its entry is
    /// handed out, as an iterator need never be dropped. The transaction sees a value in the entry, or has
    /// a reference to it (I8).
    pub(super) ends: [Cell<Option<Entry<K, V>>>; 2],
    /// Their positions, in their place, once the snapshot has moved.
    moved_ends: [Option<Position<K, V, I>>; 2],
    /// Whether the two ends have met.
    pub(super) is_whole: Cell<bool>,
    pub(super) is_open: Cell<bool>,
}

impl<K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> RangeRead<K, V, I, B> {
    pub(super) fn new(
        map: MapRef<K, V, I>,
        time: Timestamp,
        aspect: Aspect,
        bounds: OwnedBounds<K, V, I, B>,
    ) -> Self {
        Self {
            map,
            time,
            aspect,
            bounds,
            ends: Default::default(),
            moved_ends: [None, None],
            is_whole: Cell::new(false),
            is_open: Cell::new(true),
        }
    }

    /// `None` if it has walked all. Runs users' code.
    fn ends(&self) -> Option<Ends<'_, Position<K, V, I>>> {
        let end = |side: usize| {
            let moved = self.moved_ends[side].as_ref().map(Cow::Borrowed);
            moved.or_else(|| Some(self.map.position(self.ends[side].get()?)))
        };
        (!self.is_whole.get()).then(|| [end(0), end(1)])
    }

    /// Visits the one or two parts that it has walked, until `visit` gives an error or false.
    fn all_parts(
        &self,
        mut visit: impl FnMut(Bounds<&B::Limit>) -> Result<bool, TimedOut>,
    ) -> Result<bool, TimedOut> {
        let (lower, upper) = borrowed(&self.bounds);
        let Some([front, back]) = &self.ends() else {
            return visit((lower, upper));
        };
        Ok(front
            .as_deref()
            .map_or(Ok(true), |front| visit((lower, Included(B::limit(front)))))?
            && back
                .as_deref()
                .map_or(Ok(true), |back| visit((Included(B::limit(back)), upper)))?)
    }

    /// Whether an entry looks different to the scan at the validation's time, and no write that still stands
    /// hides that.
    #[inline]
    fn has_changed(
        &self,
        entry: Chain,
        validation: &Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<bool, TimedOut> {
        let (then, latest) = (
            validation.view_as_read(self.time),
            validation.view().read(entry)?.stamp(),
        );
        Ok(latest.wts() > then.time
            && match (then.read(entry)?.is_live(), latest.is_live()) {
                (true, true) => self.aspect == Aspect::Value,
                (before, after) => before != after,
            }
            && !validation.is_hidden(entry, own_writes))
    }

    /// Whether a part is as the scan saw it. A long one jumps over the journal's gaps, and over what earlier
    /// ranges have passed, as many may cover the same keys.
    fn check(
        &self,
        (lower, upper): Bounds<&B::Limit>,
        validation: &mut Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<bool, TimedOut> {
        let (then, now) = (validation.view_as_read(self.time), validation.view());
        let (key, guard) = (
            (self.map.0.address(), then.time, Some(self.aspect)),
            now.slot.enter_index(),
        );
        let (mut walked, mut holds, mut long) = (0, Ok(true), None::<LongCheck<K, V, I>>);
        let mut next: Option<KeyCopy<Position<K, V, I>>> = None;
        loop {
            let exit = next.take();
            let lower = exit.as_deref().map(B::limit).map_or(lower, Included);
            B::walk(
                self.map.index(),
                (lower, upper),
                Direction::Forward,
                &guard,
                |position, entry| {
                    walked += 1;
                    holds = (|| {
                        let has_changed =
                            self.has_changed(entry.chain(), validation, own_writes)?;
                        if has_changed && !validation.was_hidden(entry.chain(), own_writes) {
                            return Ok(false);
                        } else if walked == SHORT_RANGE {
                            let shared =
                                || Ok(Box::new(Intervals::shared(self.map.0, then, now)?.0));
                            let passed = validation.take_memo(key).map_or_else(shared, Ok)?;
                            let (jumps, ends, excused) = (passed.len(), [entry; 2], Vec::new());
                            long = Some(LongCheck {
                                passed,
                                jumps,
                                ends,
                                excused,
                            });
                        }
                        next = long
                            .as_mut()
                            .and_then(|long| long.pass(position, entry, has_changed));
                        Ok(true)
                    })();
                    match (&holds, &next) {
                        (Ok(true), None) => ControlFlow::Continue(()),
                        _ => ControlFlow::Break(()),
                    }
                },
            );
            if next.is_none() {
                break;
            }
        }
        validation.add_steps(walked);
        if let (Ok(true), Some(mut long)) = (holds, long) {
            let [first, last] = long.ends.map(|entry| self.map.position(entry));
            long.passed.add(&first, &last);
            long.excused
                .iter()
                .for_each(|&entry| long.passed.split_at(&self.map.position(entry)));
            validation.put_memo(key, long.passed);
        }
        holds
    }
}

/// The entries stay allocated by the check's guard.
struct LongCheck<K: Stored, V: Stored, I: Kind<K, V>> {
    /// Stretches in which nothing has changed, but for what the transaction's writes hide.
    passed: Box<Intervals<Position<K, V, I>>>,
    jumps: usize,
    /// The first entry and the last that it has come to.
    ends: [Entry<K, V>; 2],
    /// Those that have changed, and that only an undone write hid.
    excused: Vec<Entry<K, V>>,
}

impl<K: Stored, V: Stored, I: Kind<K, V>> LongCheck<K, V, I> {
    /// Gives the position to jump to, if any.
    fn pass(
        &mut self,
        position: &Position<K, V, I>,
        entry: Entry<K, V>,
        is_excused: bool,
    ) -> Option<KeyCopy<Position<K, V, I>>> {
        self.ends[1] = entry;
        self.excused.extend(is_excused.then_some(entry));
        let exit = self.passed.exit(position, Direction::Forward)?;
        self.jumps = self.jumps.checked_sub(1)?;
        Some(KeyCopy::new(exit.clone()))
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>, B: BoundKind<K, V, I>> Predicate
    for RangeRead<K, V, I, B>
{
    fn holds(
        &self,
        validation: &mut Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<bool, TimedOut> {
        // The walks would notice a change at the ends too, but only if the key's `Ord` is sound (X5).
        for end in self.ends.iter().filter_map(Cell::get).map(Entry::chain) {
            if self.has_changed(end, validation, own_writes)?
                && !validation.was_hidden(end, own_writes)
            {
                return Ok(false);
            }
        }
        self.all_parts(|bounds| self.check(bounds, validation, own_writes))
    }

    fn subscribe(&self, subscription: &mut Subscription) {
        View::patient(self.all_parts(|(lower, upper)| {
            let point = |limit| B::point(self.map.index(), limit);
            let bounds = (lower.map(point), upper.map(point));
            subscription.add_keys::<K, Position<K, V, I>, _>(self.map.0, bounds, self.aspect);
            Ok(true)
        }));
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        fn ranked<P: ?Sized>(bound: Bound<&P>) -> Option<(&P, bool)> {
            match bound {
                Included(end) => Some((end, true)),
                Excluded(end) => Some((end, false)),
                Unbounded => None,
            }
        }
        other.downcast_ref().map_or(Ordering::Less, |other: &Self| {
            let [own, others] = [self, other].map(|read| {
                let (lower, upper) = borrowed::<B::Limit>(&read.bounds);
                (read.aspect, ranked(lower), ranked(upper))
            });
            own.cmp(&others)
                .then_with(|| self.ends().cmp(&other.ends()))
        })
    }

    fn time(&self) -> Option<Timestamp> {
        Some(self.time)
    }

    fn own_keys(&mut self) {
        for (end, moved) in self.ends.iter().zip(&mut self.moved_ends) {
            if let Some(entry) = end.get() {
                *moved = Some(self.map.position(entry).into_owned());
                end.set(None);
            }
        }
    }

    fn is_open(&self) -> bool {
        self.is_open.get()
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
