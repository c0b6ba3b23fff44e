//! Tasks that have to wait, grouped by what is in their way.
//!
//! A long-lived reader may hold up millions. In one queue, the values that a brief reader has seen would wait
//! until all of those had been tried again. So the groups take turns.
//! The grouping is only a hint: every task is tried in the end.

#![forbid(unsafe_code)]

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::{Excluded, Unbounded};

use super::task::Task;
use crate::clock::Timestamp;
use crate::support::PoolBox;
use crate::sync::{AtomicBool, CachePadded, Mutex, Ordering::Relaxed, lazy_global};
use crate::tuning::KEPT_CAPACITY;

/// What kept a task from finishing.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    Reader(Timestamp),
    Hazard,
    Reservation,
    #[default]
    Other,
}

/// It lies in the pool, which all threads share, and keeps its place there from one try to the next.
pub(super) struct Parked {
    pub(super) obstacle: Obstacle,
    /// `None` during a try.
    pub(super) task: PoolBox<Option<Task>>,
}

impl Parked {
    pub(super) fn new(task: Task, obstacle: Obstacle) -> Self {
        let task = PoolBox::new(Some(task));
        Self { obstacle, task }
    }
}

/// Finding it empty writes nothing.
#[derive(Default)]
pub(super) struct ParkedTasks {
    /// A hint, so relaxed.
    filled: AtomicBool,
    groups: Mutex<Groups>,
}

#[derive(Default)]
struct Groups {
    /// None is empty.
    queues: BTreeMap<Obstacle, VecDeque<PoolBox<Option<Task>>>>,
    /// The last that has had its turn.
    served: Obstacle,
}

lazy_global! {
    /// Collectors try them again, as far as their credit goes.
    pub(super) static PARKED: CachePadded<ParkedTasks> = CachePadded::default();
}

impl ParkedTasks {
    pub(super) fn put(&self, new: impl IntoIterator<Item = Parked>) {
        let queues = &mut self.groups.lock().queues;
        for Parked { obstacle, task } in new {
            queues.entry(obstacle).or_default().push_back(task);
        }
        self.filled.store(!queues.is_empty(), Relaxed);
    }

    #[inline(always)]
    pub(super) fn is_filled(&self) -> bool {
        self.filled.load(Relaxed)
    }

    /// Moves the oldest of one group, `most` at most, and gives the group. That is `wanted` if it has any, and
    /// otherwise the next in turn.
    pub(super) fn take(
        &self,
        wanted: Option<Obstacle>,
        most: usize,
        into: &mut Vec<Parked>,
    ) -> Option<Obstacle> {
        let groups = &mut *self.groups.lock();
        let wanted = wanted.filter(|wanted| groups.queues.contains_key(wanted));
        let obstacle = wanted.or_else(|| groups.next_in_turn())?;
        groups.take_from(obstacle, most, into);
        self.filled.store(!groups.queues.is_empty(), Relaxed);
        Some(obstacle)
    }

    pub(super) fn take_all(&self, into: &mut Vec<Parked>) {
        if self.is_filled() {
            let queues = &mut self.groups.lock().queues;
            for (obstacle, queue) in std::mem::take(queues) {
                into.extend(queue.into_iter().map(|task| Parked { obstacle, task }));
            }
            self.filled.store(false, Relaxed);
        }
    }
}

impl Groups {
    fn next_in_turn(&mut self) -> Option<Obstacle> {
        let mut later = self.queues.range((Excluded(self.served), Unbounded));
        self.served = *later.next().or_else(|| self.queues.first_key_value())?.0;
        Some(self.served)
    }

    fn take_from(&mut self, obstacle: Obstacle, most: usize, into: &mut Vec<Parked>) {
        let queue = self.queues.get_mut(&obstacle).expect("it is its turn");
        let (taken, left) = (most.min(queue.len()), queue.len().saturating_sub(most));
        into.extend(queue.drain(..taken).map(|task| Parked { obstacle, task }));
        if left == 0 {
            self.queues.remove(&obstacle);
        } else if queue.capacity() > KEPT_CAPACITY.max(4 * left) {
            queue.shrink_to(2 * left);
        }
    }
}
