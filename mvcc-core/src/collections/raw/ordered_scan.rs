//! Walking a range of an ordered map, from either end.

use std::cell::RefCell;
use std::ops::{Bound, ControlFlow};
use std::ptr::NonNull;

use super::entry::Entry;
use super::gaps::Gaps;
use super::handle::CoreRef;
use super::stretch::{Edge, Mark, Stretch, bound};
use super::witness::{Witness, sight};
use super::{Aspect, Found, Map, Ordered, Stored};
use crate::Txn;
use crate::chain::Version;
use crate::clock::Timestamp;
use crate::index::{self, Direction};
use crate::support::{PoolBox, pool_box};
use crate::tuning::{GAP_ENTRIES, SCAN_AHEAD};
use crate::txn::{GroupRef, Purpose, Question};

/// A scan has yielded so many entries when it first checks that the map can have that many.
const TRUSTED_ENTRIES: usize = 256;

/// It holds no pin between calls: each batch starts from the root, just past the last key yielded.
pub(in crate::collections) struct OrderedScan<'a, K: Stored + Ord + Clone, V: Stored> {
    map: &'a Map<K, V, Ordered>,
    tx: &'a Txn,
    group: GroupRef,
    time: Timestamp,
    aspect: Aspect,
    /// What has not been yielded lies between these, and `stretches` are the records at each end.
    edges: [Edge<K, V>; 2],
    stretches: [Option<&'a Stretch<K, V>>; 2],
    ahead: Ahead<K, V>,
    finished: bool,
    yielded: usize,
    limit: Option<usize>,
}

/// Entries found beyond the near edge. They are not recorded as read until they are yielded.
struct Ahead<K, V> {
    direction: Direction,
    entries: [Option<(Entry<K, V>, Version)>; SCAN_AHEAD],
    next: usize,
    len: usize,
    /// Why the batch ended.
    stop: Stop<K>,
}

enum Stop<K> {
    Full,
    /// At the far edge.
    Exhausted,
    /// At this key, in a run of empty entries.
    Gap(K),
}

fn near(direction: Direction) -> usize {
    usize::from(direction == Direction::Backward)
}

impl<'a, K: Stored + Ord + Clone, V: Stored> OrderedScan<'a, K, V> {
    #[inline]
    pub(in crate::collections) fn new(
        map: &'a Map<K, V, Ordered>,
        tx: &'a Txn,
        (lower, upper): (Bound<K>, Bound<K>),
        aspect: Aspect,
    ) -> Self {
        Self {
            map,
            tx,
            group: tx.protect_group(map.group()),
            time: tx.read_time(),
            aspect,
            edges: [lower.map(Mark::Key), upper.map(Mark::Key)],
            stretches: [None; 2],
            ahead: Ahead {
                direction: Direction::Forward,
                entries: [None; SCAN_AHEAD],
                next: 0,
                len: 0,
                stop: Stop::Full,
            },
            finished: false,
            yielded: 0,
            limit: None,
        }
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Option<Found<K, V>> {
        if self.ahead.direction != direction || self.ahead.next == self.ahead.len {
            self.refill(direction)?;
        }
        let (entry, version) = self.ahead.entries[self.ahead.next]?;
        self.ahead.next += 1;
        self.record_up_to(direction, || Bound::Included(Mark::Of(entry)));
        self.edges[near(direction)] = Bound::Excluded(Mark::Of(entry));
        Some(Found {
            entry,
            group: self.group,
            version,
        })
    }

    /// Finds at least one more entry, or finishes.
    fn refill(&mut self, direction: Direction) -> Option<()> {
        if self.ahead.direction != direction {
            (self.ahead.direction, self.ahead.stop, self.ahead.len) = (direction, Stop::Full, 0);
        }
        self.yielded += self.ahead.next;
        self.finished |= self.is_going_in_circles();
        // The first batch is one entry, for those who want no more. Then they grow.
        let wanted = (1 + 11 * self.ahead.len).min(SCAN_AHEAD);
        (self.ahead.next, self.ahead.len) = (0, 0);
        while !self.finished && self.ahead.len == 0 {
            match std::mem::replace(&mut self.ahead.stop, Stop::Full) {
                Stop::Full => self.find_batch(direction, wanted),
                Stop::Gap(key) => self.cross_gap(key, direction),
                Stop::Exhausted => {
                    self.record_up_to(direction, || self.edges[1 - near(direction)].clone());
                    self.finished = true;
                }
            }
        }
        (!self.finished).then_some(())
    }

    /// With an inconsistent `Ord`, starting again from the root may lead back to earlier entries.
    fn is_going_in_circles(&mut self) -> bool {
        self.yielded > TRUSTED_ENTRIES
            && self.yielded
                > *self
                    .limit
                    .get_or_insert_with(|| self.tx.size_limit(self.time, self.group))
    }

    /// Shows `visit` each entry from the near edge on, and its version if the transaction sees a value.
    #[inline]
    fn walk(
        &mut self,
        direction: Direction,
        mut visit: impl FnMut(&mut Ahead<K, V>, Entry<K, V>, Option<Version>) -> ControlFlow<()>,
    ) {
        let witness = self.stretch(direction).map(|stretch| &stretch.witness);
        let (pin, mut empty) = (self.tx.pin(), 0);
        self.map.index().scan(
            bound(&self.edges[0]),
            bound(&self.edges[1]),
            direction,
            &pin,
            |entry| {
                let version = sight(self.tx, entry.chain(), self.time, witness, &pin);
                empty += usize::from(version.is_none());
                visit(&mut self.ahead, entry, version)
            },
        );
        // Whoever has to pass removed entries helps to clear them away.
        self.tx.seat().add_debt(empty);
    }

    fn find_batch(&mut self, direction: Direction, wanted: usize) {
        let (mut run, may_jump) = (0, !self.tx.is_reader());
        let mut stop = Stop::Exhausted;
        self.walk(direction, |ahead, entry, version| {
            run = if version.is_some() { 0 } else { run + 1 };
            if let Some(version) = version {
                ahead.entries[ahead.len] = Some((entry, version));
                ahead.len += 1;
            }
            stop = match () {
                () if ahead.len == wanted => Stop::Full,
                () if may_jump && run == GAP_ENTRIES => Stop::Gap(key_of(entry).clone()),
                () => return ControlFlow::Continue(()),
            };
            ControlFlow::Break(())
        });
        self.ahead.stop = stop;
    }

    /// Goes on from the empty entry at `start` to the next with a value, jumping where it can, and
    /// remembers the whole run as one gap.
    #[cold]
    fn cross_gap(&mut self, start: K, direction: Direction) {
        let Some(mut gaps) = Gaps::take::<V>(self.tx, self.group, self.time) else {
            return;
        };
        let (mut first, mut last) = (start.clone(), start);
        let mut entered = gaps.enter(&last, direction);
        if let Some((near_end, _)) = &entered {
            first.clone_from(near_end);
        }
        // Everything up to `last` has been walked. Each jump uses up a gap, so this ends.
        loop {
            self.record_up_to(direction, || Bound::Included(Mark::Key(last.clone())));
            self.edges[near(direction)] = Bound::Excluded(Mark::Key(last.clone()));
            if let Some((_, far_end)) = entered.take() {
                self.stretches[near(direction)] = None;
                self.edges[near(direction)] = Bound::Included(Mark::Key(far_end.clone()));
                last = far_end;
            }
            let mut stop = Stop::Exhausted;
            self.walk(direction, |ahead, entry, version| {
                if let Some(version) = version {
                    (ahead.entries[0], ahead.len) = (Some((entry, version)), 1);
                } else {
                    last.clone_from(key_of(entry));
                    entered = gaps.enter(&last, direction);
                    if entered.is_none() {
                        return ControlFlow::Continue(());
                    }
                }
                stop = Stop::Full;
                ControlFlow::Break(())
            });
            if entered.is_none() {
                // The record comes first: later scans rely on it.
                let far = self.ahead.entries[0]
                    .filter(|_| self.ahead.len > 0)
                    .map(|(entry, _)| Bound::Included(Mark::Of(entry)));
                self.record_up_to(direction, || {
                    far.unwrap_or_else(|| self.edges[1 - near(direction)].clone())
                });
                self.ahead.stop = stop;
                break;
            }
        }
        gaps.add(first, last, direction);
        gaps.put_back(self.tx, self.group);
    }

    /// The record at this end, which is begun on first use. `None` if reads are not recorded.
    #[inline]
    fn stretch(&mut self, direction: Direction) -> Option<&'a Stretch<K, V>> {
        let binding = self.tx.binding(Purpose::Read)?;
        Some(*self.stretches[near(direction)].get_or_insert_with(|| {
            let question: PoolBox<dyn Question> = pool_box!(Stretch {
                core: CoreRef::new(self.map),
                witness: Witness::new(self.time, self.aspect),
                direction,
                near: self.edges[near(direction)].clone(),
                far: RefCell::new(None),
            });
            let stretch = NonNull::from(&*question).cast::<Stretch<K, V>>();
            self.tx.ask(self.group, binding, question);
            // SAFETY: it was just made with this type, and stays put while the transaction is borrowed.
            unsafe { stretch.as_ref() }
        }))
    }

    #[inline]
    fn record_up_to(&self, direction: Direction, far: impl FnOnce() -> Edge<K, V>) {
        if let Some(stretch) = self.stretches[near(direction)] {
            drop(stretch.far.replace(Some(far())));
        }
    }
}

/// For use within a walk.
fn key_of<'pin, K: Stored, V: Stored>(entry: Entry<K, V>) -> &'pin K {
    // SAFETY: the walk's pin keeps the entry.
    unsafe { index::Entry::key(entry) }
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
