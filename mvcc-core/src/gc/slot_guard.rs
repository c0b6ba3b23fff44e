//! A transaction's hold on a slot of the registry.

use std::any::Any;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Weak;

use super::local::{Private, REGISTRY, Slot};
use super::task::{Owner, Task, URGENT};
use super::{collector, unread};
use crate::chain::{Chain, PruneTask};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::epoch::EpochHandle;
use crate::index::Guard;
use crate::support::{self, Address};
use crate::sync::local;
use crate::tuning::{BYTES_PER_WORK, WORK_PER_TASK};
use crate::{pool, user_code};

local! {
    /// The slot that this thread took or left last, and tries first.
    static LAST_SLOT: Cell<Option<&'static Slot>> = Cell::new(None);
}

/// The use of one slot. It may move between threads. Dropping it collects garbage if that is due.
pub(crate) struct SlotGuard {
    slot: &'static Slot,
    not_sync: PhantomData<Cell<()>>,
}

impl SlotGuard {
    /// A slot that covers no time.
    #[track_caller]
    pub(crate) fn new() -> Self {
        user_code::forbid_in_commit();
        let slot = REGISTRY.take(LAST_SLOT.with(Cell::get));
        LAST_SLOT.with(|last| last.set(Some(slot)));
        Self::of(slot)
    }

    /// A slot, and the snapshot that it covers. The caller is not in a commit.
    #[inline(always)]
    pub(crate) fn begin() -> (Self, Timestamp) {
        if let Some(slot) = LAST_SLOT.with(Cell::get) {
            if let Some(snapshot) = slot.range.try_begin() {
                return (Self::of(slot), snapshot);
            }
        }
        Self::begin_elsewhere()
    }

    #[cold]
    #[inline(never)]
    fn begin_elsewhere() -> (Self, Timestamp) {
        let this = Self::new();
        let snapshot = this.slot.range.catch_up();
        this.cover(snapshot, snapshot);
        (this, snapshot)
    }

    #[inline(always)]
    fn of(slot: &'static Slot) -> Self {
        let not_sync = PhantomData;
        Self { slot, not_sync }
    }

    #[inline(always)]
    fn private(&self) -> &Private {
        &self.slot.local.private
    }

    /// Covers all from `start`, which it covers already, to the present, and gives that.
    pub(crate) fn extend_to_now(&self, start: Timestamp) -> Timestamp {
        let now = self.slot.range.catch_up();
        self.cover(start, now);
        now
    }

    /// Narrows the range to a part of what it covers.
    #[inline]
    pub(crate) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.slot.range.cover(from, to);
    }

    /// Takes a commit timestamp, and has `install` link the versions. The watermark waits for that, so it
    /// must neither wait nor run users' code.
    #[inline(always)]
    pub(crate) fn with_timestamp(
        &self,
        snapshot: Timestamp,
        install: impl FnOnce(Timestamp),
    ) -> Timestamp {
        let ts = self.slot.range.tick();
        install(ts);
        self.slot.range.installed(ts, snapshot);
        ts
    }

    /// Keeps an object or a collection, whose handle the caller is borrowing, until [`SlotGuard::end`].
    #[inline(always)]
    pub(crate) fn protect(&self, address: Address) {
        self.slot.hazards.add(address);
    }

    /// Ends the range and the hazards.
    #[inline(always)]
    pub(crate) fn end(&self) {
        self.slot.hazards.clear();
        self.slot.range.end();
    }

    /// Ends the hazards, for a transaction that runs no users' code before it leaves.
    #[inline(always)]
    pub(crate) fn clear_hazards(&self) {
        self.slot.hazards.clear();
    }

    #[inline(always)]
    pub(crate) fn epoch(&self) -> &EpochHandle {
        &self.private().epoch
    }

    #[inline(always)]
    pub(crate) fn enter_index(&self) -> Guard<'_> {
        self.slot.local.reservation.enter()
    }

    #[inline]
    pub(crate) fn number(&self) -> usize {
        self.slot.number()
    }

    #[inline(always)]
    pub(crate) fn count(&self, event: Event, times: usize) {
        self.slot.local.counters.add(event, times);
    }

    #[inline(always)]
    pub(crate) fn is_unread(&self, written: Timestamp, replaced: Timestamp) -> bool {
        unread::is_unread(self.slot, written, replaced)
    }

    /// The slot's workspace, which is the caller's until this guard is dropped.
    ///
    /// # Safety
    /// Every call in the program has the same `W`, and a guard gets only one.
    #[inline(always)]
    pub(crate) unsafe fn workspace<W: Any + Default + Send>(&self) -> NonNull<W> {
        #[cold]
        #[inline(never)]
        fn make<W: Any + Default + Send>(place: &mut Option<Box<dyn Any + Send>>) -> NonNull<W> {
            NonNull::from(&mut **place.insert(Box::new(W::default()))).cast()
        }
        // SAFETY: only the slot's holder comes here, and nothing else borrows the cell.
        match unsafe { &mut *self.private().workspace.as_ptr() } {
            Some(workspace) => NonNull::from(&mut **workspace).cast(),
            empty => make(empty),
        }
    }

    /// Brings the next collection nearer, as so many tasks would.
    #[inline]
    pub(crate) fn add_work(&self, tasks: usize) {
        let work = &self.private().work;
        work.set(work.get() + tasks * WORK_PER_TASK);
    }

    /// Sees to it that a chain which has gained a version is pruned. [`SlotGuard::queue_tasks`] follows.
    #[inline(never)]
    pub(crate) fn request_pruning(&self, chain: Chain) {
        self.note_garbage(chain);
        if chain.request_pruning() {
            self.private()
                .new_tasks
                .borrow_mut()
                .push(Task::Prune(chain, PruneTask::Queued));
        } else {
            self.private().relies_on_others.set(true);
        }
    }

    /// The same for an entry that may be empty now.
    #[inline(never)]
    pub(crate) fn request_unlinking(&self, entry: Chain, owner: impl FnOnce() -> Weak<dyn Owner>) {
        if entry.request_unlinking() {
            self.note_garbage(entry);
            self.private()
                .new_tasks
                .borrow_mut()
                .push(Task::Unlink(entry, owner()));
        } else {
            // That task may be parked, and the chain must not grow meanwhile.
            self.request_pruning(entry);
        }
    }

    #[inline]
    fn note_garbage(&self, chain: Chain) {
        let (private, shape) = (self.private(), chain.shape());
        self.add_work(1 + shape.value_size() / BYTES_PER_WORK);
        if shape.drops_values() {
            // It may own any amount of memory, so few of these may wait.
            match private.values_allowed.get().checked_sub(1) {
                Some(left) => private.values_allowed.set(left),
                None => private.work_limit.set(0),
            }
        }
    }

    /// Puts the requested tasks where other threads can take them over, before users' code can run.
    #[inline]
    pub(crate) fn queue_tasks(&self) {
        let mut tasks = self.private().new_tasks.borrow_mut();
        if !tasks.is_empty() {
            self.slot.local.queue.lock().fresh.append(&mut tasks);
            support::reset(&mut tasks);
        }
    }
}

impl Drop for SlotGuard {
    /// The hazards must have ended.
    #[inline(always)]
    fn drop(&mut self) {
        let private = self.private();
        private.work.set(private.work.get() + 1);
        if private.work.get() >= private.work_limit.get() || URGENT.is_filled() {
            collector::collect(self.slot);
        }
        LAST_SLOT.with(|last| last.set(Some(self.slot)));
        self.slot.range.leave();
    }
}

#[track_caller]
pub(crate) fn collect_everything() {
    collector::collect_until_done(SlotGuard::new().slot);
    pool::release();
}

/// Prunes one chain down to `history` values and what readers need. The caller has a reference to it.
#[track_caller]
pub(crate) fn prune_now(chain: Chain, history: fn(Chain) -> usize) {
    collector::prune_one(SlotGuard::new().slot, chain, history);
}
