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
use crate::gc::OwnSlot;
use crate::support;
use crate::user_code::{self, Callbacks};

/// What a transaction has used, so that one test can skip the steps for all that it has not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Uses(u16);

impl Uses {
    pub(super) const NOTHING: Self = Self(0);
    /// It has written to a chain whose values have a destructor.
    pub(super) const DESTRUCTORS: Self = Self(1);
    /// It has a boxed value, or more writes or reads than a few.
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
    /// Its commit, unless that is aborted, may leave versions that only pruning frees.
    pub(super) const GARBAGE: Self = Self(1 << 10);
    /// Its commit has met listeners, hooks or sinks.
    pub(super) const NOTIFICATIONS: Self = Self(1 << 11);

    /// It loses to any commit that has written what it writes.
    pub(super) const FIRST_COMMITTER: Self = Self(1 << 12);
    pub(super) const PREVIEWS: Self = Self(1 << 13);
    /// It has displaced values, or updates that own something or have outgrown their buffer.
    pub(super) const LEFTOVERS: Self = Self(1 << 14);
    /// It has taken items from a queue. Their entries are to be unlinked, but no count changes.
    pub(super) const TAKEN_ITEMS: Self = Self(1 << 15);

    const RARE: Self = Self(
        Self::PREDICATES.0
            | Self::MEMORY.0
            | Self::BLOCKS.0
            | Self::PREVIEWS.0
            | Self::ACCOUNTS.0
            | Self::PRIORITY.0
            | Self::NOTIFICATIONS.0,
    );
    /// All that leaves something to do at the end.
    const CLEAN_UP: Self = Self(!(Self::COLLECTIONS.0 | Self::FIRST_COMMITTER.0 | Self::UPDATES.0));

    #[inline(always)]
    pub(super) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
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
    /// How many entries its scans have found a value in.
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
        self.context.slot.clear_hazards();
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
        let slot: &OwnSlot = &context.slot;
        if uses.any(Uses::GARBAGE) {
            for write in workspace.writes.all_mut() {
                write.see_to_garbage(slot);
            }
        }
        if uses.any(Uses::ENTRIES | Uses::TAKEN_ITEMS) {
            for write in workspace.writes.all() {
                write.release_entry(committed, slot);
            }
            workspace.retained.get_mut().release(slot);
            workspace.tallies.clear();
        }

        slot.end();

        // Users' code comes last.
        if uses.any(Uses::NOTIFICATIONS | Uses::ACTIONS) {
            workspace.clear_and_notify(uses, committed);
        } else {
            workspace.clear(uses);
        }
    }
}

impl Workspace {
    #[inline(never)]
    fn clear_and_notify(&mut self, uses: Uses, committed: bool) {
        let mut callbacks = Callbacks::default();
        self.notifications.wake(committed, &mut callbacks);
        self.clear(uses);
        self.notifications.finish(committed, &mut callbacks);
        self.actions.run(0, committed, &mut callbacks);
        callbacks.finish();
    }

    /// It drops users' values, and does not unwind.
    #[inline(always)]
    fn clear(&mut self, uses: Uses) {
        if uses.any(Uses::DESTRUCTORS | Uses::MEMORY) {
            self.writes.drop_writes();
        }
        self.reads.get_mut().clear_reads();
        if uses.any(Uses::LEFTOVERS | Uses::RARE) {
            self.drop_leftovers();
            if uses.any(Uses::RARE) {
                self.clear_the_rest();
            }
        }
        self.writes.forget_all();
    }

    #[inline(never)]
    fn drop_leftovers(&mut self) {
        support::reset(&mut self.displaced);
        self.writes.updates.clear();
    }

    #[inline(never)]
    fn clear_the_rest(&mut self) {
        *self.priority.get_mut() = None;
        self.reads.get_mut().clear();
        self.previews.get_mut().clear();
        self.accounts.get_mut().clear();
        self.snapshot = None;
        self.writes.clear_blocks();
        self.writes.shrink();
        self.blocks.clear();
        self.scanned.set(0);
        user_code::drop_deferred();
    }
}
