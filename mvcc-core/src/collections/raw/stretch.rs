//! The record of an unbroken stretch of keys that an ordered scan has walked.

use std::cell::RefCell;
use std::ops::{Bound, ControlFlow, RangeBounds};

use super::entry::Entry;
use super::handle::CoreRef;
use super::witness::Witness;
use super::{Aspect, Ordered, Stored};
use crate::hooks::Trigger;
use crate::index::{self, Direction};
use crate::txn::{Probe, Question};

/// A key to mark the end of a stretch with.
pub(super) enum Mark<K, V> {
    Key(K),
    /// That of an entry in which the transaction sees a value, which spares a clone.
    Of(Entry<K, V>),
}

impl<K: Clone, V> Clone for Mark<K, V> {
    fn clone(&self) -> Self {
        match self {
            Self::Key(key) => Self::Key(key.clone()),
            Self::Of(entry) => Self::Of(*entry),
        }
    }
}

pub(super) type Edge<K, V> = Bound<Mark<K, V>>;

#[inline]
pub(super) fn bound<K: Stored, V: Stored>(edge: &Edge<K, V>) -> Bound<&K> {
    edge.as_ref().map(|mark| match mark {
        Mark::Key(key) => key,
        // SAFETY: the entry lasts while the transaction sees it (I8), and a snapshot moves only if
        // every stretch is unchanged.
        Mark::Of(entry) => unsafe { index::Entry::key(*entry) },
    })
}

/// Puts the ends of a walk in key order.
#[inline]
pub(super) fn in_key_order<T>(direction: Direction, near: T, far: T) -> (T, T) {
    if direction == Direction::Forward {
        (near, far)
    } else {
        (far, near)
    }
}

pub(super) struct Stretch<K: Stored + Ord + Clone, V: Stored> {
    pub(super) core: CoreRef<K, V, Ordered>,
    pub(super) witness: Witness,
    pub(super) direction: Direction,
    pub(super) near: Edge<K, V>,
    /// Moved before each entry is handed out, as an iterator need never be dropped.
    pub(super) far: RefCell<Option<Edge<K, V>>>,
}

impl<K: Stored + Ord + Clone, V: Stored> Question for Stretch<K, V> {
    fn holds(&self, probe: &Probe<'_>) -> bool {
        let Some(far) = &*self.far.borrow() else {
            return true;
        };
        let (lower, upper) = in_key_order(self.direction, bound(&self.near), bound(far));
        let mut holds = true;
        self.core
            .index()
            .scan(lower, upper, Direction::Forward, probe.pin, |entry| {
                holds = self.witness.agrees(entry.chain(), probe);
                if holds {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
        holds
    }

    fn trigger(&self) -> Trigger {
        let keys = self.far.borrow().as_ref().map(|far| {
            in_key_order(
                self.direction,
                bound(&self.near).cloned(),
                bound(far).cloned(),
            )
        });
        let cover = self
            .core
            .cover(move |key| keys.as_ref().is_some_and(|keys| keys.contains(key)));
        Trigger {
            presence_only: self.witness.aspect == Aspect::Keys,
            cover: Some(cover),
        }
    }
}
