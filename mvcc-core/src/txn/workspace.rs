//! All that a transaction records, and the clearing of it when the transaction ends.

use std::cell::{Cell, RefCell};
use std::ops::BitOr;
use std::sync::Arc;

use super::actions::Actions;
use super::collection::{Accounts, SnapshotState};
use super::commit::{Notifications, Tallies};
use super::nesting::Blocks;
use super::reads::ReadSet;
use super::writes::{Previews, Retained, WriteSet};
use super::{Subscription, Txn};
use crate::chain::Value;
use crate::support;
use crate::user_code::{self, Callbacks};

/// What a transaction has used, so that one test can skip the steps for all that it has not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Uses(u16);

impl Uses {
    pub(super) const NOTHING: Self = Self(0);
    /// It has written to a chain whose values have a destructor.
    pub(super) const DESTRUCTORS: Self = Self(1);
    /// It has a boxed value, or a buffer that is too large to keep.
    pub(super) const MEMORY: Self = Self(1 << 1);
    /// It has written to a chain of a collection.
    pub(super) const COLLECTIONS: Self = Self(1 << 2);
    /// It may add or remove entries, or has references to some.
    pub(super) const ENTRIES: Self = Self(1 << 3);
    pub(super) const PREDICATES: Self = Self(1 << 4);
    pub(super) const UPDATES: Self = Self(1 << 5);
    pub(super) const ACTIONS: Self = Self(1 << 6);
    pub(super) const PRIORITY: Self = Self(1 << 7);
    pub(super) const ACCOUNTS: Self = Self(1 << 8);
    pub(super) const BLOCKS: Self = Self(1 << 9);
    /// Its commit has left tasks for the garbage collector.
    pub(super) const TASKS: Self = Self(1 << 10);
    /// Its commit has met listeners or hooks.
    pub(super) const NOTIFICATIONS: Self = Self(1 << 11);

    /// All that leaves something to do at the end.
    const CLEAN_UP: Self = Self(!Self::COLLECTIONS.0);

    #[inline(always)]
    pub(super) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    #[inline(always)]
    pub(super) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NOTHING }
    }
}

impl BitOr for Uses {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What changes under `&Txn` is in cells.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) reads: RefCell<ReadSet>,
    pub(super) writes: WriteSet,
    pub(super) previews: RefCell<Previews>,
    pub(super) retained: RefCell<Retained>,
    pub(super) accounts: RefCell<Accounts>,
    /// How many entries its scans have passed.
    pub(super) scanned: Cell<usize>,
    pub(super) blocks: Blocks,
    pub(super) actions: Actions,
    pub(super) priority: RefCell<Option<Subscription>>,
    /// The held snapshot that it is a view of.
    pub(super) snapshot: Option<Arc<SnapshotState>>,
    pub(super) tallies: Tallies,
    pub(super) notifications: Notifications,
    /// Values that its commit has displaced, to be dropped afterwards.
    pub(super) displaced: Vec<Value>,
}

impl Txn {
    /// Ends the transaction, and runs what is due. All that may follow is its drop.
    #[inline(always)]
    pub(crate) fn finish(&mut self, committed: bool) {
        if self.uses(Uses::CLEAN_UP) {
            return self.finish_in_full(committed);
        }
        self.slot.clear_hazards();
        let workspace = self.workspace_mut();
        workspace.reads.get_mut().clear_reads();
        workspace.writes.forget_all();
    }

    /// The same for one that only reads.
    #[inline(always)]
    pub(crate) fn finish_reading(&mut self) {
        if self.uses(Uses::CLEAN_UP) {
            self.finish_in_full(false);
        }
    }

    #[inline(never)]
    fn finish_in_full(&mut self, committed: bool) {
        let (workspace, context) = self.parts();
        let uses = context.uses.replace(Uses::NOTHING);
        if uses.any(Uses::ENTRIES) {
            workspace.writes.release_entries(committed, context.slot);
            workspace.retained.get_mut().release(context.slot);
            workspace.tallies.clear();
        }
        if uses.any(Uses::ENTRIES | Uses::TASKS) {
            context.slot.queue_tasks();
        }
        context.slot.end();

        // Users' code comes last, and none of it unwinds.
        let mut callbacks = Callbacks::default();
        if uses.any(Uses::NOTIFICATIONS) && committed {
            workspace.notifications.wake(&mut callbacks);
        }
        workspace.clear(uses);
        if uses.any(Uses::NOTIFICATIONS) {
            workspace.notifications.finish(committed, &mut callbacks);
        }
        if uses.any(Uses::PREDICATES | Uses::NOTIFICATIONS | Uses::ENTRIES) {
            user_code::drop_deferred();
        }
        if uses.any(Uses::ACTIONS) {
            workspace.actions.run(0, committed, &mut callbacks);
        }
        callbacks.finish();
    }
}

impl Workspace {
    #[inline]
    fn clear(&mut self, uses: Uses) {
        if uses.any(Uses::PRIORITY) {
            self.priority.take();
        }
        if uses.any(Uses::PREDICATES | Uses::MEMORY | Uses::BLOCKS) {
            self.reads.get_mut().clear();
        } else {
            self.reads.get_mut().clear_reads();
        }
        self.writes.clear();
        if uses.any(Uses::UPDATES) {
            self.writes.updates.clear();
            self.previews.get_mut().clear();
        }
        if uses.any(Uses::DESTRUCTORS | Uses::UPDATES) {
            support::reset(&mut self.displaced);
        }
        if uses.any(Uses::ACCOUNTS) {
            self.accounts.get_mut().clear();
            self.snapshot = None;
        }
        if uses.any(Uses::BLOCKS | Uses::PREDICATES) {
            self.writes.clear_blocks();
            self.blocks.clear();
            self.scanned.set(0);
        }
    }
}
