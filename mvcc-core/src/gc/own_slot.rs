//! What a transaction does with its slot of the registry.

use std::any::Any;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::Weak;

use super::local::{Local, Private, Slot};
use super::task::{Owner, Task};
use super::unread;
use crate::chain::{Chain, PruneTask};
use crate::clock::{self, Timestamp};
use crate::counters::Event;
use crate::index::Guard;
use crate::support::{self, Address};
use crate::tuning::{BYTES_PER_WORK, PILED_VALUE_WEIGHT, WORK_PER_TASK};

/// A slot as its holder sees it. It is not `Sync`.
#[repr(transparent)]
pub(crate) struct OwnSlot(Slot, PhantomData<Cell<()>>);

// SAFETY: all but `private` is `Sync`. That is used only by whoever has taken the slot, as an `OwnSlot` or in
// its pass, and neither is `Sync`. Between holders its buffers are empty.
unsafe impl Sync for Local {}
// SAFETY: as above.
unsafe impl Send for Local {}

impl OwnSlot {
    /// The caller has taken the slot, and keeps it for as long as the result is used.
    #[inline(always)]
    pub(super) fn of(slot: &Slot) -> &Self {
        // SAFETY: the wrapper is transparent.
        unsafe { &*ptr::from_ref(slot).cast() }
    }

    #[inline(always)]
    pub(super) fn private(&self) -> &Private {
        &self.0.local.private
    }

    /// Covers all from `start`, which it covers already, to the present, and gives that.
    pub(crate) fn extend_to_now(&self, start: Timestamp) -> Timestamp {
        let now = self.0.range.catch_up();
        self.cover(start, now);
        now
    }

    /// Narrows the range to a part of what it covers.
    #[inline]
    pub(crate) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.0.range.cover(from, to);
    }

    /// Takes a commit timestamp, and has `install` link the versions. The watermark waits for that, so it
    /// must neither wait for another commit nor run users' code.
    #[inline(always)]
    pub(crate) fn with_timestamp(
        &self,
        snapshot: &Cell<Timestamp>,
        install: impl FnOnce(Timestamp),
    ) -> Timestamp {
        let ts = self.0.range.tick(|| self.number());
        install(ts);
        self.0.range.installed(ts, snapshot.get());
        ts
    }

    /// Keeps an object or a collection, whose handle the caller is borrowing, until [`OwnSlot::end`].
    #[inline(always)]
    pub(crate) fn protect(&self, address: Address) {
        self.0.hazards.add(address);
    }

    /// Ends the range and the hazards.
    #[inline(always)]
    pub(crate) fn end(&self) {
        self.0.hazards.clear();
        self.0.range.end();
    }

    /// Ends the hazards, for a transaction that runs no users' code before it leaves.
    #[inline(always)]
    pub(crate) fn clear_hazards(&self) {
        self.0.hazards.clear();
    }

    #[inline(always)]
    pub(crate) fn enter_index(&self) -> Guard<'_> {
        self.0.local.reservation.enter()
    }

    #[inline]
    pub(crate) fn number(&self) -> usize {
        self.0.number()
    }

    #[inline(always)]
    pub(crate) fn count(&self, event: Event, times: usize) {
        self.0.local.counters.add(event, times);
    }

    #[inline(always)]
    pub(crate) fn is_unread(&self, written: Timestamp, replaced: Timestamp) -> bool {
        unread::is_unread(&self.0, written, replaced, false)
    }

    /// The same, as far as others are concerned, for a transaction that has committed.
    #[inline(always)]
    pub(crate) fn is_unread_by_others(&self, written: Timestamp, replaced: Timestamp) -> bool {
        unread::is_unread(&self.0, written, replaced, true)
    }

    /// The slot's workspace, which is the caller's until it leaves the slot.
    ///
    /// # Safety
    /// Every call in the program has the same `W`, and a holder gets only one.
    #[inline(always)]
    pub(crate) unsafe fn workspace<W: Any + Default + Send>(&self) -> NonNull<W> {
        #[cold]
        #[inline(never)]
        fn make<W: Any + Default + Send>(place: &mut Option<Box<dyn Any + Send>>) -> NonNull<W> {
            // Only transactions have a workspace, and none commits without one.
            clock::fix_choice();
            NonNull::from(&mut **place.insert(Box::new(W::default()))).cast()
        }
        // SAFETY: only the slot's holder comes here, and nothing else borrows the cell.
        match unsafe { &mut *self.private().workspace.as_ptr() } {
            Some(workspace) => NonNull::from(&mut **workspace).cast(),
            empty => make(empty),
        }
    }

    /// Brings the next pass nearer, as so many tasks would.
    #[inline]
    pub(crate) fn add_work(&self, tasks: usize) {
        let work = &self.private().work;
        work.set(work.get() + tasks * WORK_PER_TASK);
    }

    /// Sees to it that a chain which has gained a version is pruned.
    #[inline(never)]
    pub(crate) fn request_pruning(&self, chain: Chain) {
        self.note_garbage(chain);
        if chain.request_pruning() {
            self.queue(|| Task::Prune(chain, PruneTask::Queued));
        } else {
            self.private().relies_on_others.set(true);
            // Old values of different chains at most double the data. Those of one chain multiply it.
            self.note_values(chain, PILED_VALUE_WEIGHT - 1);
        }
    }

    /// The same for an entry that may be empty now.
    #[inline(always)]
    pub(crate) fn request_unlinking(&self, entry: Chain, owner: impl FnOnce() -> Weak<dyn Owner>) {
        if entry.request_unlinking() {
            self.note_garbage(entry);
            let owner = owner();
            self.queue(|| Task::Unlink(entry, owner));
        } else {
            // That task may be parked, and the chain must not grow meanwhile.
            self.request_pruning(entry);
        }
    }

    #[inline]
    fn note_garbage(&self, chain: Chain) {
        self.add_work(1 + chain.shape().value_size() / BYTES_PER_WORK);
        self.note_values(chain, 1);
    }

    #[inline]
    fn note_values(&self, chain: Chain, count: usize) {
        let private = self.private();
        if chain.shape().drops_values() {
            // It may own any amount of memory, so few of these may wait.
            match private.values_allowed.get().checked_sub(count) {
                Some(left) => private.values_allowed.set(left),
                None => private.work_limit.set(0),
            }
        }
    }

    /// Other threads can take it over from there, should this one be held up.
    #[inline(always)]
    fn queue(&self, task: impl FnOnce() -> Task) {
        let fresh = &mut self.0.local.queue.lock().fresh;
        support::push(fresh, support::grow, task);
    }
}
