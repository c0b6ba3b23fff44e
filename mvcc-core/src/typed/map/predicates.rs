//! What a transaction records of a key that it did not find, and of a range that it walked. Nothing is
//! stored in the map for either.

#![forbid(unsafe_code)]

use std::any::Any;
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::ControlFlow;

use super::MapRef;
use super::gaps::Intervals;
use super::kind::{Kind, Position, Query, Search};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::index::{Direction, Index};
use crate::support::TimedOut;
use crate::tuning::SHORT_RANGE;
use crate::txn::{Predicate, Purpose, Subscription, Txn, Validation, View};
use crate::typed::Stored;
use crate::typed::entry::Entry;
use crate::waiting::{Aspect, At};

pub(super) struct AbsentKey<K, V, I, Q: Query + ?Sized> {
    map: MapRef<K, V, I>,
    key: Q::Owned,
}

impl<K: Stored, V: Stored, I: Search<K, V, Q>, Q: Query + ?Sized> AbsentKey<K, V, I, Q> {
    #[inline(never)]
    pub(super) fn record(map: MapRef<K, V, I>, tx: &Txn, key: &Q, purpose: Purpose) {
        tx.record_predicate(map.0, purpose, false, || Self {
            map,
            key: key.to_owned(),
        });
    }
}

impl<K: Stored, V: Stored, I: Search<K, V, Q>, Q: Query + ?Sized> Predicate
    for AbsentKey<K, V, I, Q>
{
    fn holds(&self, validation: &mut Validation<'_>, _: usize) -> Result<bool, TimedOut> {
        let (view, key) = (validation.view(), self.key.borrow());
        let guard = view.slot.enter_index();
        I::find(self.map.index(), key, &guard)
            .map_or(Ok(true), |entry| Ok(!view.read(entry.chain())?.is_live()))
    }

    fn subscribe(&self, subscription: &mut Subscription, _: usize) {
        let end = || Included(I::point(self.map.index(), self.key.borrow()));
        subscription.add_keys::<K, Position<K, V, I>, _>(
            self.map.0,
            (end(), end()),
            Aspect::Presence,
        );
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        let by_key =
            |other: &Self| I::compare(self.map.index(), self.key.borrow(), other.key.borrow());
        other.downcast_ref().map_or(Ordering::Less, by_key)
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }
}

pub(super) type Bounds<P> = (Bound<P>, Bound<P>);

/// How much of its range a scan has walked.
pub(super) enum Walked<K, V, P> {
    /// Its iterator has not been dropped, and may never be. That counts as all.
    Unknown,
    All,
    /// As far as these entries from the lower end and from the upper. The transaction sees a value in each,
    /// or has a reference to it (I8).
    ToEntries([Option<Entry<K, V>>; 2]),
    ToPositions([Option<P>; 2]),
}

pub(super) struct RangeRead<K: Stored, V: Stored, I: Kind<K, V>> {
    pub(super) map: MapRef<K, V, I>,
    pub(super) time: Timestamp,
    pub(super) aspect: Aspect,
    pub(super) bounds: Bounds<Position<K, V, I>>,
    pub(super) walked: Walked<K, V, Position<K, V, I>>,
}

impl<K: Stored, V: Stored, I: Kind<K, V>> RangeRead<K, V, I> {
    /// `None` if it has walked all. Runs users' code.
    fn ends(&self) -> Option<[Option<Position<K, V, I>>; 2]> {
        match &self.walked {
            Walked::Unknown | Walked::All => None,
            Walked::ToEntries(entries) => Some(entries.map(|end| Some(self.map.position(end?)))),
            Walked::ToPositions(positions) => Some(positions.clone()),
        }
    }

    /// Visits the one or two parts that it has walked, until `visit` gives an error or false.
    fn all_parts(
        &self,
        mut visit: impl FnMut(Bounds<&Position<K, V, I>>) -> Result<bool, TimedOut>,
    ) -> Result<bool, TimedOut> {
        let (lower, upper) = (self.bounds.0.as_ref(), self.bounds.1.as_ref());
        let Some([front, back]) = &self.ends() else {
            return visit((lower, upper));
        };
        Ok(front
            .as_ref()
            .map_or(Ok(true), |front| visit((lower, Included(front))))?
            && back
                .as_ref()
                .map_or(Ok(true), |back| visit((Included(back), upper)))?)
    }

    /// Whether an entry's committed state looks different to the scan `now`.
    #[inline]
    fn has_changed(&self, entry: Chain, then: View<'_>, now: View<'_>) -> Result<bool, TimedOut> {
        let latest = now.read(entry)?.stamp();
        Ok(latest.wts() > then.time
            && match (then.read(entry)?.is_live(), latest.is_live()) {
                (true, true) => self.aspect == Aspect::Value,
                (before, after) => before != after,
            })
    }

    /// Walks a part until `stop` says so, and gives whether all was as the scan saw it.
    #[inline]
    fn check(
        &self,
        (lower, upper): Bounds<&Position<K, V, I>>,
        (validation, own_writes): (&mut Validation<'_>, usize),
        mut stop: impl FnMut(&Position<K, V, I>) -> bool,
    ) -> Result<bool, TimedOut> {
        let (then, now, mut holds) = (
            validation.view_as_read(self.time),
            validation.view(),
            Ok(true),
        );
        self.map.index().walk(
            lower,
            upper,
            Direction::Forward,
            &now.slot.enter_index(),
            |position, entry| {
                validation.add_steps(1);
                let has_changed = self.has_changed(entry.chain(), then, now);
                holds = has_changed
                    .map(|changed| !changed || validation.is_hidden(entry.chain(), own_writes));
                match holds {
                    Ok(true) if !stop(position) => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            },
        );
        holds
    }

    /// Checks from `start` on. It jumps over the journal's gaps, and over what earlier ranges have passed:
    /// many may cover the same keys, and what the writes of one hid, those of a later one hide too.
    #[inline(never)]
    fn check_long(
        &self,
        (start, upper): (Position<K, V, I>, Bound<&Position<K, V, I>>),
        validation: &mut Validation<'_>,
        own_writes: usize,
    ) -> Result<bool, TimedOut> {
        let (then, now) = (validation.view_as_read(self.time), validation.view());
        let key = (self.map.0.address(), then.time, Some(self.aspect));
        let mut passed = match validation.take_memo::<Intervals<_>>(key) {
            Some(passed) => passed,
            None => Box::new(Intervals::shared(self.map.0, then, now)?.0),
        };
        let (mut last, mut jumps) = (start.clone(), passed.len());
        let mut next = Some(start.clone());
        while let Some(from) = next.take() {
            let stop = |position: &Position<K, V, I>| {
                next = (jumps > 0)
                    .then(|| passed.exit(position, Direction::Forward).cloned())
                    .flatten();
                last.clone_from(position);
                next.is_some()
            };
            if !self.check((Included(&from), upper), (validation, own_writes), stop)? {
                return Ok(false);
            }
            jumps = jumps.saturating_sub(1);
        }
        passed.add(&start, &last);
        validation.put_memo(key, passed);
        Ok(true)
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Predicate for RangeRead<K, V, I> {
    fn holds(&self, validation: &mut Validation<'_>, own_writes: usize) -> Result<bool, TimedOut> {
        self.all_parts(|bounds| {
            let (mut passed, mut rest) = (0, None);
            let stop = |position: &Position<K, V, I>| {
                passed += 1;
                rest = (passed == SHORT_RANGE).then(|| position.clone());
                rest.is_some()
            };
            Ok(self.check(bounds, (validation, own_writes), stop)?
                && rest.map_or(Ok(true), |start| {
                    self.check_long((start, bounds.1), validation, own_writes)
                })?)
        })
    }

    fn subscribe(&self, subscription: &mut Subscription, _: usize) {
        View::patient(self.all_parts(|(lower, upper)| {
            let bounds = (lower.cloned().map(At), upper.cloned().map(At));
            subscription.add_keys::<K, Position<K, V, I>, _>(self.map.0, bounds, self.aspect);
            Ok(true)
        }));
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        fn ranked<P>(bound: &Bound<P>) -> Option<(&P, bool)> {
            match bound {
                Included(end) => Some((end, true)),
                Excluded(end) => Some((end, false)),
                Unbounded => None,
            }
        }
        other.downcast_ref().map_or(Ordering::Less, |other: &Self| {
            let [own, others] = [self, other].map(|read| {
                (
                    read.time,
                    read.aspect,
                    ranked(&read.bounds.0),
                    ranked(&read.bounds.1),
                )
            });
            own.cmp(&others)
                .then_with(|| self.ends().cmp(&other.ends()))
        })
    }

    fn own_keys(&mut self) {
        if let Some(ends) = self.ends() {
            self.walked = Walked::ToPositions(ends);
        }
    }

    fn is_open(&self) -> bool {
        matches!(self.walked, Walked::Unknown)
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }
}
