//! What is left of a range of an ordered map, and the records of what has been taken from each end.

use std::cell::RefCell;
use std::ops::{Bound, ControlFlow};

use super::entry::Entry;
use super::handle::CoreRef;
use super::stretch::{Edge, Mark, Stretch, bound};
use super::witness::Look;
use super::{Found, Map, Ordered, Stored};
use crate::index::{self, Direction};

/// It holds no pin between calls: each walk starts from the root.
pub(super) struct Cursor<'a, K: Stored + Ord + Clone, V: Stored> {
    map: &'a Map<K, V, Ordered>,
    pub(super) look: Look<'a>,
    /// The lower end, then the upper.
    edges: [Edge<K, V>; 2],
    stretches: [Option<&'a Stretch<K, V>>; 2],
}

/// The end from which a walk sets out.
#[inline]
fn near(direction: Direction) -> usize {
    usize::from(direction == Direction::Backward)
}

impl<'a, K: Stored + Ord + Clone, V: Stored> Cursor<'a, K, V> {
    #[inline]
    pub(super) fn new(
        map: &'a Map<K, V, Ordered>,
        look: Look<'a>,
        (lower, upper): (Bound<K>, Bound<K>),
    ) -> Self {
        Self {
            map,
            look,
            edges: [lower.map(Mark::Key), upper.map(Mark::Key)],
            stretches: [None; 2],
        }
    }

    /// Shows `visit` each entry that is left, as found if the transaction sees a value in it. This
    /// neither moves the cursor nor counts as a read.
    #[inline]
    pub(super) fn walk(
        &mut self,
        direction: Direction,
        mut visit: impl FnMut(&K, Option<Found<K, V>>) -> ControlFlow<()>,
    ) {
        let witness = self.stretch(direction).map(|stretch| &stretch.witness);
        let (look, pin, mut empty) = (self.look, self.look.tx.pin(), 0);
        let (lower, upper) = (bound(&self.edges[0]), bound(&self.edges[1]));
        self.map
            .index()
            .scan(lower, upper, direction, &pin, |entry: Entry<K, V>| {
                let version = look.at(entry.chain(), witness, &pin);
                empty += usize::from(version.is_none());
                let found = version.map(|version| Found {
                    entry,
                    group: look.group,
                    version,
                });
                // SAFETY: the pin keeps the entry (X4).
                visit(unsafe { index::Entry::key(entry) }, found)
            });
        look.passed_empty(empty);
    }

    /// Moves past a key that a walk has reached, and records all up to it as read.
    #[inline]
    pub(super) fn pass(&mut self, direction: Direction, mark: Mark<K, V>) {
        self.record(direction, || Bound::Included(mark.clone()));
        self.edges[near(direction)] = Bound::Excluded(mark);
    }

    /// Records all that is left as read, once a walk has reached the other end.
    #[inline]
    pub(super) fn pass_all(&self, direction: Direction) {
        self.record(direction, || self.edges[1 - near(direction)].clone());
    }

    /// Moves on to just before `key`, over keys that need no record.
    pub(super) fn jump_to(&mut self, direction: Direction, key: K) {
        self.stretches[near(direction)] = None;
        self.edges[near(direction)] = Bound::Included(Mark::Key(key));
    }

    /// The record at this end, which is begun on first use. `None` if reads are not recorded.
    #[inline]
    fn stretch(&mut self, direction: Direction) -> Option<&'a Stretch<K, V>> {
        let end = near(direction);
        if self.stretches[end].is_none() {
            self.stretches[end] = self.look.record(|witness| Stretch {
                core: CoreRef::new(self.map),
                witness,
                direction,
                near: bound(&self.edges[end]).cloned(),
                far: RefCell::new(None),
            });
        }
        self.stretches[end]
    }

    #[inline]
    fn record(&self, direction: Direction, far: impl FnOnce() -> Edge<K, V>) {
        if let Some(stretch) = self.stretches[near(direction)] {
            drop(stretch.far.replace(Some(far())));
        }
    }
}
