//! Trying tasks, in the first phase of a pass, and parking those that cannot finish.

#![forbid(unsafe_code)]

use std::mem;

use super::{Collector, give_way_while};
use crate::chain::{Chain, Garbage, PruneTask, Pruned, Pruner};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::gc::destroy::has_hazard;
use crate::gc::local::{Buffers, Pacing};
use crate::gc::parked::{Obstacle, PARKED, Parked};
use crate::gc::task::Task;
use crate::tuning::{CREDIT_PER_STEP, KEPT_CAPACITY, PARKED_TRIES, RETIRED_BYTES, SHORT_WALK};
use crate::{epoch, hooks, support};

/// When the newest version that a task left for a reader was written, and when replaced.
pub(super) type Seen = Option<(Timestamp, Timestamp)>;

/// What one try of a task has come to.
pub(super) struct Tried {
    /// Whether it is finished but for users' code.
    pub(super) is_finished: bool,
    /// How many versions had to stay.
    pub(super) kept: usize,
}

impl Collector<'_> {
    /// Tries the old tasks, and gives how many it finished.
    pub(super) fn run_old(&mut self, limit: usize) -> usize {
        let (mut old, mut finished) = (mem::take(&mut self.buffers.old), 0);
        for task in old.drain(..) {
            let tried = self.run(task, limit, hooks::values_to_keep, Self::park);
            finished += usize::from(tried.is_finished);
            self.defer_full_batch();
        }
        support::reset(&mut old);
        self.buffers.old = old;
        finished
    }

    /// Gives the groups of parked tasks their turns, while credit lasts and for `most` tasks at most. A turn
    /// goes on, in batches that double, for as long as most of its tasks finish.
    pub(super) fn run_parked(&mut self, pacing: &mut Pacing, mut most: usize) {
        let mut batch = PARKED_TRIES;
        while pacing.credit > 0 && most > 0 {
            let unparked = &mut self.buffers.unparked;
            let Some(group) = PARKED.take(pacing.turn.take(), batch.min(most), unparked) else {
                return pacing.credit = 0;
            };
            let taken = unparked.len();
            // An earlier scan is merely cautious for the others, but these may have been sealed since.
            if (unparked.iter()).any(|parked| matches!(*parked.task, Some(Task::Free(_)))) {
                self.scan_registry();
            }
            let finished;
            (finished, pacing.credit) = self.run_unparked(pacing.credit);
            most -= taken;
            pacing.turn = (2 * finished > taken).then_some(group);
            batch = PARKED_TRIES.max(2 * finished);
        }
    }

    /// Tries those that were parked while `credit` lasts. Gives how many it finished, and the credit left.
    pub(super) fn run_unparked(&mut self, mut credit: isize) -> (usize, isize) {
        let (mut unparked, mut finished) = (mem::take(&mut self.buffers.unparked), 0);
        for mut parked in unparked.drain(..) {
            if let Some(task) = parked.task.take_if(|_| credit > 0) {
                let again = |this: &mut Self, task, seen| {
                    parked.obstacle = this.obstacle(&task, seen);
                    *parked.task = Some(task);
                };
                let Tried { is_finished, kept } =
                    self.run(task, usize::MAX, hooks::values_to_keep, again);
                // The commit that left a task has paid for the try that finishes it.
                let steps = if is_finished {
                    kept.saturating_sub(SHORT_WALK)
                } else {
                    kept.max(1)
                };
                credit -= steps as isize * CREDIT_PER_STEP;
                finished += usize::from(is_finished);
                self.defer_full_batch();
            }
            if parked.task.is_some() {
                self.buffers.to_park.push(parked);
            }
        }
        support::reset(&mut unparked);
        self.buffers.unparked = unparked;
        (finished, credit)
    }

    /// Tries a task, and hands what is left of it to `unfinished`.
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        task: Task,
        limit: usize,
        history: fn(Chain) -> usize,
        unfinished: impl FnOnce(&mut Self, Task, Seen),
    ) -> Tried {
        let (chain, reason, owner) = match task {
            Task::Prune(chain, reason) => {
                if reason == PruneTask::Queued && self.others > 0 && chain.shape().drops_values() {
                    give_way_while(|| chain.is_being_pruned());
                }
                (chain, reason, None)
            }
            Task::Unlink(entry, owner) => (entry, PruneTask::Unlinking, Some(owner)),
            task => {
                let left = self.try_to_free(task);
                let is_finished = left.map(|task| unfinished(self, task, None)).is_none();
                return Tried {
                    is_finished,
                    kept: 0,
                };
            }
        };
        let mut pruner = Pruner {
            active: &self.buffers.active,
            garbage: &mut self.buffers.garbage,
            history,
            leaves_spares: self.leaves_spares,
            limit,
            kept: 0,
            seen: None,
        };
        let (pruned, kept, seen) = (pruner.prune(chain, reason), pruner.kept, pruner.seen);
        match pruned {
            Pruned::Dead => {
                let owner = owner.expect("only unlinking finds an entry dead");
                support::push(&mut self.buffers.dead, support::grow, || (chain, owner));
            }
            Pruned::Again(reason) => {
                let owner = owner.filter(|_| reason == PruneTask::Unlinking);
                let again = owner.map_or(Task::Prune(chain, reason), |owner| {
                    Task::Unlink(chain, owner)
                });
                unfinished(self, again, seen);
            }
            Pruned::Done | Pruned::Delegated => {}
        }
        let is_finished = matches!(pruned, Pruned::Done | Pruned::Dead);
        Tried { is_finished, kept }
    }

    /// Tries a task that prunes nothing, and gives what is left of it.
    #[inline(never)]
    fn try_to_free(&mut self, task: Task) -> Option<Task> {
        match task {
            Task::Destroy(ref orphan) if has_hazard(orphan) => Some(task),
            Task::Free(ref retired) if self.buffers.eras.covers(retired) => Some(task),
            Task::FreeArray(array) => array.try_free().map(Task::FreeArray),
            task => {
                self.buffers.ready.push(task);
                None
            }
        }
    }

    /// Leaves in `sealed` only what no reservation covers.
    #[inline]
    pub(super) fn set_reserved_aside(&mut self, unfinished: impl Fn(&mut Self, Task, Seen)) {
        if self.buffers.eras.is_empty() {
            return;
        }
        for position in (0..self.buffers.sealed.len()).rev() {
            let Buffers { eras, sealed, .. } = self.buffers;
            if eras.covers(&sealed[position]) {
                let task = Task::Free(sealed.swap_remove(position));
                unfinished(self, task, None);
            }
        }
    }

    #[inline(always)]
    pub(super) fn try_later(&mut self, task: Task, _: Seen) {
        support::push(&mut self.buffers.unfinished, support::grow, || task);
    }

    #[inline(never)]
    pub(super) fn park(&mut self, task: Task, seen: Seen) {
        if self.buffers.to_park.len() >= KEPT_CAPACITY {
            self.park_unfinished();
        }
        let obstacle = self.obstacle(&task, seen);
        self.buffers.to_park.push(Parked::new(task, obstacle));
    }

    fn obstacle(&self, task: &Task, seen: Seen) -> Obstacle {
        match task {
            Task::Destroy(_) => Obstacle::Hazard,
            Task::Free(_) => Obstacle::Reservation,
            _ => seen
                .and_then(|(written, replaced)| self.buffers.active.first_reader(written, replaced))
                .map_or(Obstacle::Other, Obstacle::Reader),
        }
    }

    #[inline]
    pub(super) fn park_unfinished(&mut self) {
        if !self.buffers.to_park.is_empty() {
            PARKED.put(self.buffers.to_park.drain(..));
            support::reset(&mut self.buffers.to_park);
        }
    }

    #[inline(always)]
    pub(super) fn defer_full_batch(&mut self) {
        #[cold]
        #[inline(never)]
        fn defer(garbage: &mut Garbage) {
            epoch::defer(mem::take(&mut garbage.retired));
        }
        if self.buffers.garbage.retired.bytes() >= RETIRED_BYTES {
            defer(&mut self.buffers.garbage);
        }
    }

    /// Hands unlinked versions to the epochs, once they amount to `least` bytes.
    #[inline]
    pub(super) fn defer_retired(&mut self, least: usize) {
        let (local, garbage) = (&self.slot.local, &mut self.buffers.garbage);
        local
            .counters
            .add(Event::VersionReclaimed, mem::take(&mut garbage.versions));
        if garbage.retired.bytes() > 0 {
            let mut queue = local.queue.lock();
            queue.retired.append(&mut mem::take(&mut garbage.retired));
            let batch = (queue.retired.bytes() >= least).then(|| mem::take(&mut queue.retired));
            drop(queue);
            batch.into_iter().for_each(epoch::defer);
        }
    }
}
