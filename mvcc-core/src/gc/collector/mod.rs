//! Working off a slot's tasks.
//!
//! **The bound.** A pass costs a constant for each unit of *work* since the slot's last one: a
//! transaction is one unit, and a task a few. Each part keeps to that:
//!
//! - The scan of the registry is paid for by a limit on work that grows with the number of slots.
//! - Freeing a version is paid for by the commit that made it.
//! - A task's first two tries stop after a few versions that have to stay.
//! - Further tries, which walk whole chains, spend credit that work has earned.
//!
//! **Its memory** follows its slot's own work, and not what others have left. Any thread makes passes, and
//! an allocator with a heap for each thread keeps the most that each has ever needed. So a pass takes few
//! parked tasks at a time, takes over a long list without copying it, and hands on its results in batches.
//!
//! A pass has two phases. The first gathers tasks and [tries] them. Only the [second](destructors) runs users'
//! code, and by then every unfinished task is where other threads can get at it.

mod destructors;
mod tries;

use std::cell::Cell;
use std::mem;

use super::local::{self, Buffers, Pacing, REGISTRY, Slot};
use super::parked::PARKED;
use super::task::{Task, URGENT};
use crate::chain::{Chain, PruneTask};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::sync::Ordering::Relaxed;
use crate::sync::{Patience, local};
use crate::tuning::{
    CREDIT_PER_STEP, DISTURBED_ROUNDS, NESTED_PASSES, PARKED_TRIES, RETIRED_BYTES, SHORT_WALK,
    VALUES_PER_PASS, WATERMARK_ROUNDS, WORK_PER_INSPECTION, WORK_PER_PASS, WORK_PER_SLOT,
};
use crate::user_code::{self, Phase};
use crate::{epoch, hooks, pool, support};

local! {
    /// How many passes are running users' code on this thread.
    static DEPTH: Cell<usize> = Cell::new(0);
}

/// A pass by the holder of `slot`.
struct Collector<'a> {
    slot: &'static Slot,
    buffers: &'a mut Buffers,
    /// How many slots the last scan found in use, and how many of them others had taken.
    slots: usize,
    others: usize,
    /// Only a routine pass does.
    leaves_spares: bool,
    /// A slot that was pruning at this inspection, and had not begun since the one before.
    held_up: Option<&'static Slot>,
}

fn with_collector<R>(slot: &'static Slot, collect: impl FnOnce(&mut Collector<'_>) -> R) -> R {
    let buffers = &mut *slot.local.private.buffers.borrow_mut();
    collect(&mut Collector {
        slot,
        buffers,
        slots: 0,
        others: 0,
        leaves_spares: false,
        held_up: None,
    })
}

/// The routine pass, as a transaction leaves its slot.
#[cold]
#[inline(never)]
pub(super) fn collect(slot: &'static Slot) {
    slot.range.end();
    // Each `Drop` could run a transaction that starts another pass.
    if DEPTH.with(Cell::get) >= NESTED_PASSES || user_code::phase() == Phase::Commit {
        let fresh = mem::take(&mut slot.local.queue.lock().fresh);
        return URGENT.put(fresh);
    }
    let private = &slot.local.private;
    with_collector(slot, |collector| {
        let piles_up_values = private.work_limit.get() == 0 && private.relies_on_others.get();
        slot.local.is_pruning.store(true, Relaxed);
        collector.routine(&mut private.pacing.borrow_mut(), private.work.take());
        slot.local.is_pruning.store(false, Relaxed);
        let limit = WORK_PER_PASS + WORK_PER_SLOT * collector.slots;
        private.work_limit.set(limit);
        // With nobody else to look at or to wait for, each commit drops what it has replaced.
        private.values_allowed.set(match collector.others {
            0 => collector.slots / 8,
            _ => collector.slots / 8 + VALUES_PER_PASS,
        });
        collector.run_destructors();
        if let Some(other) = collector.held_up.filter(|_| piles_up_values) {
            give_way_while(|| other.local.is_pruning.load(Relaxed));
        }
    });
}

/// Runs `work`, which holds a lock, so that its transactions leave garbage and its destructors to others (I9).
#[cfg(feature = "store")]
pub(crate) fn without_passes<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(usize);

    impl Drop for Restore {
        fn drop(&mut self) {
            DEPTH.with(|depth| depth.set(self.0));
        }
    }

    let _restore = Restore(DEPTH.with(|depth| depth.replace(NESTED_PASSES)));
    work()
}

/// Waits a while for a thread that keeps a chain from being pruned. It may have lost its core, and the
/// chain's writers would pile up values until it got one again.
#[inline(never)]
fn give_way_while(is_in_the_way: impl Fn() -> bool) {
    let mut patience = Patience::default();
    (0..WATERMARK_ROUNDS)
        .take_while(|_| is_in_the_way())
        .for_each(|_| patience.wait());
}

/// Collects all that can be, in every slot, until that frees nothing more.
pub(super) fn collect_until_done(slot: &'static Slot) {
    with_collector(slot, |collector| {
        // Other threads that go on committing would keep it going for ever.
        let mut disturbed_rounds = 0;
        while disturbed_rounds < DISTURBED_ROUNDS {
            let commits = local::total(Event::Commit);
            for other in REGISTRY.all() {
                collector.steal_from(other);
                collector.seal(other);
            }
            URGENT.take_all(&mut collector.buffers.old);
            PARKED.take_all(&mut collector.buffers.unparked);
            let Buffers { fresh, old, .. } = collector.buffers;
            old.append(fresh);
            collector.scan_registry();
            let finished = collector.run_old(usize::MAX) + collector.run_unparked(isize::MAX).0;
            collector.set_reserved_aside(Collector::park);
            collector.park_unfinished();
            let freed = collector.buffers.garbage.versions + collector.buffers.sealed.len();
            collector.defer_retired(1);
            disturbed_rounds += usize::from(commits != local::total(Event::Commit));
            collector.run_destructors();
            if finished + freed == 0 {
                break;
            }
        }
    });
    epoch::drain();
}

/// Prunes one chain down to `history` values and what readers need. The caller has a reference to it.
pub(super) fn prune_one(slot: &'static Slot, chain: Chain, history: fn(Chain) -> usize) {
    with_collector(slot, |collector| {
        chain.wait_for_pruner();
        collector.scan_registry();
        let task = Task::Prune(chain, PruneTask::Requested);
        collector.run(task, usize::MAX, history, Collector::park);
        collector.park_unfinished();
        collector.defer_retired(RETIRED_BYTES);
        collector.run_destructors();
    });
}

impl Collector<'_> {
    /// The first phase of a routine pass.
    fn routine(&mut self, pacing: &mut Pacing, work: usize) {
        let local = &self.slot.local;
        self.leaves_spares = true;
        self.gather(pacing, work);
        pacing.credit += work as isize;
        let can_afford_parked = pacing.credit >= PARKED_TRIES as isize * CREDIT_PER_STEP;
        let tries_parked = can_afford_parked && PARKED.is_filled();
        if can_afford_parked && !tries_parked {
            pacing.credit = 0;
        }
        if self.buffers.fresh.is_empty()
            && self.buffers.old.is_empty()
            && !tries_parked
            && self.buffers.sealed.is_empty()
        {
            return;
        }
        self.wait_for_watermark(pacing);

        // A chain that gains versions is walked in full before it has grown by much.
        let (short_walk, mut cut_short) = (SHORT_WALK + self.others.min(8 * SHORT_WALK), 0);
        if tries_parked {
            // Several for each task that the work can have left. Credit beyond that stays.
            self.run_parked(pacing, 2 * work.max(WORK_PER_PASS));
        }
        if !self.buffers.old.is_empty() {
            self.run_old(short_walk);
        }
        self.park_unfinished();
        self.set_reserved_aside(Self::try_later);
        let mut fresh = mem::take(&mut self.buffers.fresh);
        for task in fresh.drain(..) {
            let tried = self.run(task, short_walk, hooks::values_to_keep, Self::try_later);
            cut_short += isize::from(!tried.is_finished && tried.kept >= short_walk);
            self.defer_full_batch();
        }
        pacing.credit += cut_short * SHORT_WALK as isize * CREDIT_PER_STEP;
        support::reset(&mut fresh);
        self.buffers.fresh = fresh;

        if !self.buffers.unfinished.is_empty() {
            let second_try = &mut local.queue.lock().second_try;
            support::merge(second_try, &mut self.buffers.unfinished);
            support::reset(&mut self.buffers.unfinished);
        }
        self.defer_retired(RETIRED_BYTES);
    }

    /// Takes the tasks that are due. These are taken before the scan that judges them.
    fn gather(&mut self, pacing: &mut Pacing, work: usize) {
        let (slot, local) = (self.slot, &self.slot.local);
        let mut queue = local.queue.lock();
        mem::swap(&mut queue.fresh, &mut self.buffers.fresh);
        mem::swap(&mut queue.second_try, &mut self.buffers.old);
        drop(queue);
        local.is_lagging.store(false, Relaxed);
        URGENT.take_all(&mut self.buffers.fresh);

        pacing.work_since_inspection += work;
        let inspects = pacing.work_since_inspection >= WORK_PER_INSPECTION;
        if inspects {
            pacing.work_since_inspection = 0;
            let commits = local.counters.get(Event::Commit);
            pool::maintain(
                (commits - mem::replace(&mut pacing.commits_at_inspection, commits)) as usize,
            );
            epoch::advance();
        }
        if inspects || local.reservation.retired_bytes() >= RETIRED_BYTES {
            self.seal(slot);
        }
        if local.private.relies_on_others.take() || inspects {
            REGISTRY.scan(|other| {
                if !std::ptr::eq(other, slot) {
                    self.inspect(other, inspects);
                }
            });
        }
    }

    /// Takes over from a slot that has not collected since it was last inspected. Its holder may be in a
    /// long transaction, while others go on adding to the chains that it has queued.
    fn inspect(&mut self, other: &'static Slot, may_make_idle: bool) {
        let is_unused = may_make_idle && other.range.take_if_unused();
        if is_unused || other.local.is_lagging.swap(true, Relaxed) {
            self.steal_from(other);
            self.seal(other);
            if other.local.is_pruning.load(Relaxed) {
                self.held_up = Some(other);
            }
        }
        if is_unused {
            // An idle slot holds next to nothing.
            let private = &other.local.private;
            drop((private.buffers.take(), private.workspace.take()));
            other.make_idle();
        }
    }

    fn steal_from(&mut self, other: &Slot) {
        let mut queue = mem::take(&mut *other.local.queue.lock());
        support::merge(&mut self.buffers.fresh, &mut queue.fresh);
        support::merge(&mut self.buffers.old, &mut queue.second_try);
        self.buffers.garbage.retired.append(&mut queue.retired);
    }

    /// Takes what a slot's transactions have unlinked from indexes.
    fn seal(&mut self, slot: &Slot) {
        slot.local.reservation.seal(&mut self.buffers.sealed);
    }

    /// Gives the time of the scan.
    fn scan_registry(&mut self) -> Timestamp {
        let Buffers { active, eras, .. } = self.buffers;
        let now = REGISTRY.begin_scan();
        active.start(now);
        eras.clear();
        (self.slots, self.others) = (0, 0);
        REGISTRY.scan(|slot| {
            self.slots += 1;
            if !std::ptr::eq(slot, self.slot)
                && slot.range.each_range(|from, to| active.add(from, to))
            {
                self.others += 1;
                eras.add(&slot.local.reservation);
            }
        });
        active.finish();
        eras.finish();
        now
    }

    /// Scans the registry. If one slot has held the watermark down since the last pass, its thread
    /// has lost its core, and garbage would pile up without limit. So this one gives way for a while.
    fn wait_for_watermark(&mut self, pacing: &mut Pacing) {
        let mut patience = Patience::default();
        for round in 0.. {
            let now = self.scan_registry();
            let watermark = self.buffers.active.watermark();
            if pacing.low_watermark != Some(watermark) || round == WATERMARK_ROUNDS {
                pacing.low_watermark = (watermark < now).then_some(watermark);
                return;
            }
            patience.wait();
        }
    }
}
