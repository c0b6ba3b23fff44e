//! A transaction's hold on a slot of the registry.

#![forbid(unsafe_code)]

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::local::{REGISTRY, Slot};
use super::task::URGENT;
use super::{OwnSlot, collector};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::sync::local;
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

    /// For a holder that has left no task and no hazard.
    pub(crate) fn leave_without_collecting(self) {
        ManuallyDrop::new(self).slot.range.leave();
    }

    #[inline(always)]
    fn of(slot: &'static Slot) -> Self {
        let not_sync = PhantomData;
        Self { slot, not_sync }
    }
}

impl Deref for SlotGuard {
    type Target = OwnSlot;

    #[inline(always)]
    fn deref(&self) -> &OwnSlot {
        OwnSlot::of(self.slot)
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
