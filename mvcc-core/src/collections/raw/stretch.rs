//! The record of an unbroken stretch of keys that an ordered scan has walked.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::ops::{Bound, ControlFlow, RangeBounds};

use super::entry::Entry;
use super::handle::CoreRef;
use super::intervals::Intervals;
use super::witness::Witness;
use super::{Aspect, Found, Ordered, Stored};
use crate::chain::Version;
use crate::hooks::Trigger;
use crate::index::{self, Direction};
use crate::tuning::SHORT_STRETCH;
use crate::txn::{Probe, Question};

/// A key to mark the end of a stretch with.
pub(super) enum Mark<K, V> {
    Key(K),
    /// That of an entry that the scan has handed out, which spares a clone.
    Of(Found<K, V>),
}

impl<K: Clone, V> Clone for Mark<K, V> {
    fn clone(&self) -> Self {
        match self {
            Self::Key(key) => Self::Key(key.clone()),
            Self::Of(found) => Self::Of(*found),
        }
    }
}

pub(super) type Edge<K, V> = Bound<Mark<K, V>>;

#[inline]
pub(super) fn bound<K: Stored, V: Stored>(edge: &Edge<K, V>) -> Bound<&K> {
    edge.as_ref().map(|mark| match mark {
        Mark::Key(key) => key,
        // SAFETY: the entry lasts while it is in the buffer or the transaction sees a value in it (I8).
        // No snapshot moves past its removal: see `Stretch::holds`.
        Mark::Of(found) => unsafe { index::Entry::key(found.entry) },
    })
}

/// Puts the ends of a walk in key order.
#[inline]
pub(super) fn in_key_order<T>(direction: Direction, near: T, far: T) -> (T, T) {
    match direction {
        Direction::Forward => (near, far),
        Direction::Backward => (far, near),
    }
}

/// An entry that a probe has come across, ordered by its key. It goes no further than the probe's notes.
struct Pinned<K, V>(Entry<K, V>);

impl<K: Stored, V: Stored> Pinned<K, V> {
    fn key(&self) -> &K {
        // SAFETY: the probe's pin keeps the entry (X4).
        unsafe { index::Entry::key(self.0) }
    }
}

impl<K, V> Clone for Pinned<K, V> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<K: Stored + Ord, V: Stored> Ord for Pinned<K, V> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(other.key())
    }
}

impl<K: Stored + Ord, V: Stored> PartialOrd for Pinned<K, V> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<K: Stored + Ord, V: Stored> PartialEq for Pinned<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<K: Stored + Ord, V: Stored> Eq for Pinned<K, V> {}

pub(super) struct Stretch<K: Stored + Ord + Clone, V: Stored> {
    pub(super) core: CoreRef<K, V, Ordered>,
    pub(super) witness: Witness,
    pub(super) direction: Direction,
    pub(super) near: Bound<K>,
    /// Moved before each entry is handed out, as an iterator need never be dropped.
    pub(super) far: RefCell<Option<Edge<K, V>>>,
}

impl<K: Stored + Ord + Clone, V: Stored> Stretch<K, V> {
    /// Checks the entries within the bounds, until `stop` says so. That is shown each, and whether it has
    /// changed. Gives whether all were as the scan saw them.
    #[inline]
    fn check(
        &self,
        (lower, upper): (Bound<&K>, Bound<&K>),
        probe: &Probe<'_>,
        mut stop: impl FnMut(Pinned<K, V>, bool) -> bool,
    ) -> bool {
        let mut holds = true;
        let visit = |entry: Entry<K, V>| {
            let changed = self.witness.has_changed(entry.chain(), probe);
            holds = !changed || self.witness.was_hidden(entry.chain());
            if !holds || stop(Pinned(entry), changed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        self.core
            .index()
            .scan(lower, upper, Direction::Forward, probe.pin, visit);
        holds
    }

    /// Checks from `start` on, skipping what is known to be `unchanged` and adding to that.
    fn check_rest(
        &self,
        (start, upper): (Pinned<K, V>, Bound<&K>),
        probe: &Probe<'_>,
        unchanged: &mut Intervals<Pinned<K, V>>,
    ) -> bool {
        // Nothing strictly between `first` and `last` has changed.
        let (mut first, mut last) = (start.clone(), start.clone());
        let (mut next, mut jumps) = (Some(start), unchanged.len());
        while let Some(from) = next.take() {
            let holds = self.check(
                (Bound::Included(from.key()), upper),
                probe,
                |entry, changed| {
                    if changed {
                        unchanged.add(std::mem::replace(&mut first, entry.clone()), entry.clone());
                    } else if jumps > 0 {
                        next = unchanged.exit(&entry, Direction::Forward).cloned();
                    }
                    last = next.clone().unwrap_or(entry);
                    next.is_some()
                },
            );
            if !holds {
                return false;
            }
            jumps = jumps.saturating_sub(1);
        }
        unchanged.add(first, last);
        true
    }
}

impl<K: Stored + Ord + Clone, V: Stored> Question for Stretch<K, V> {
    fn holds(&self, probe: &Probe<'_>) -> bool {
        let Some(far) = &*self.far.borrow() else {
            return true;
        };
        // The walk below would notice this too, but only if the key's `Ord` is sound (X5).
        if let Bound::Included(Mark::Of(found)) | Bound::Excluded(Mark::Of(found)) = far {
            let is_live = || {
                found
                    .entry
                    .chain()
                    .read_below(probe.bound, probe.pin)
                    .is_live()
            };
            if found.version != Version::ORIGIN && !is_live() {
                return false;
            }
        }
        let bounds = in_key_order(self.direction, self.near.as_ref(), bound(far));
        let (mut passed, mut rest) = (0, None);
        let starts_well = self.check(bounds, probe, |entry, _| {
            passed += 1;
            rest = (passed == SHORT_STRETCH).then_some(entry);
            rest.is_some()
        });
        starts_well
            && rest.is_none_or(|start| {
                self.witness
                    .with_unchanged(self.core.address(), probe, |unchanged| {
                        self.check_rest((start, bounds.1), probe, unchanged)
                    })
            })
    }

    fn trigger(&self) -> Trigger {
        let far = self.far.borrow().as_ref().map(|far| bound(far).cloned());
        let keys = far.map(|far| in_key_order(self.direction, self.near.clone(), far));
        let covers = move |key: &K| keys.as_ref().is_some_and(|keys| keys.contains(key));
        Trigger {
            presence_only: self.witness.aspect == Aspect::Keys,
            cover: Some(self.core.cover(covers)),
        }
    }
}
