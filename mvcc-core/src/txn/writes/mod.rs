//! The write set: one [`Write`] for each chain, in the order in which they were first written.

mod entries;
mod positions;
mod preview;
mod undo;
mod update;
mod write;

use std::cell::Cell;

pub(super) use entries::Retained;
pub(super) use preview::Previews;
pub(super) use undo::Checkpoint;
pub(super) use update::Updates;
pub(super) use write::{Op, Write};
pub(crate) use write::{Role, Target};

use super::Uses;
use crate::chain::{Chain, Value};
use crate::support::{self, Address};
use crate::tuning::FEW_WRITES;
use positions::Positions;
use undo::UndoLog;

pub(super) struct WriteSet {
    /// It always has room for a few.
    writes: Vec<Write>,
    /// Of all the writes, once there are more than a few.
    positions: Positions,
    pub(super) updates: Updates,
    undo: UndoLog,
}

impl Default for WriteSet {
    fn default() -> Self {
        Self {
            writes: Vec::with_capacity(FEW_WRITES),
            positions: Positions::default(),
            updates: Updates::default(),
            undo: UndoLog::default(),
        }
    }
}

impl WriteSet {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.writes.len()
    }

    #[inline(always)]
    pub(super) fn all(&self) -> &[Write] {
        &self.writes
    }

    #[inline(always)]
    pub(super) fn all_mut(&mut self) -> &mut [Write] {
        &mut self.writes
    }

    /// The position of the write to a chain.
    #[inline(always)]
    pub(super) fn find(&self, chain: Chain) -> Option<usize> {
        self.find_address(chain.address())
    }

    #[inline(always)]
    pub(super) fn find_address(&self, chain: Address) -> Option<usize> {
        let mut writes = self.writes.iter();
        match self.writes.len() {
            0 => None,
            1..=FEW_WRITES => writes.position(|write| write.target.chain.address() == chain),
            _ => self.positions.find(chain),
        }
    }

    /// Adds the first write to `chain`. It is built in place, as `Vec::push` would build it on the stack in
    /// case growing failed.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        chain: Chain,
        uses: &Cell<Uses>,
        write: impl FnOnce() -> Write,
    ) -> &mut Write {
        let len = self.writes.len();
        if len >= FEW_WRITES {
            self.make_room_for(chain.address(), uses);
        }
        // SAFETY: there is room, and the length grows only once the write is there.
        unsafe {
            let place = self.writes.as_mut_ptr().add(len);
            place.write(write());
            self.writes.set_len(len + 1);
            &mut *place
        }
    }

    #[inline(never)]
    fn make_room_for(&mut self, chain: Address, uses: &Cell<Uses>) {
        if self.writes.len() == FEW_WRITES {
            uses.set(uses.get() | Uses::MEMORY);
            self.positions.clear();
            self.writes
                .iter()
                .for_each(|write| self.positions.push(write.target.chain.address()));
        }
        support::grow(&mut self.writes);
        self.positions.push(chain);
    }

    /// Removes the latest write.
    pub(super) fn pop(&mut self) -> Write {
        if self.writes.len() > FEW_WRITES {
            self.positions.pop();
        }
        self.writes.pop().expect("a block has made it")
    }

    /// Empties a set of a few writes whose values and updates have nothing to drop and no box.
    #[inline(always)]
    pub(super) fn forget_all(&mut self) {
        // SAFETY: shortening is sound whatever the elements own.
        unsafe { self.writes.set_len(0) };
        self.updates.forget_all();
    }

    #[inline(always)]
    pub(super) fn drop_writes(&mut self) {
        self.writes.clear();
    }

    /// Undoes the growth of a set whose writes have been dropped.
    #[inline]
    pub(super) fn shrink(&mut self) {
        if self.writes.capacity() > FEW_WRITES {
            self.positions.clear();
            support::reset(&mut self.writes);
            self.writes.reserve(FEW_WRITES);
        }
    }
}

/// The two moves of a value that a commit makes, once `cp_lock` has given the write its claim.
impl Write {
    /// Takes the old value out of a recycled version.
    #[inline(always)]
    pub(super) fn evict(&mut self, displaced: &mut Vec<Value>) {
        // SAFETY: the claim is on this chain.
        unsafe { self.target.chain.evict(&mut self.claim, displaced) };
    }

    /// Moves the value, if it still has one, into the pending version. The commit can no longer fail.
    #[inline(always)]
    pub(super) fn fill(&mut self) {
        // SAFETY: the version is pending and empty, a deletion has no value, and any other write's is of the
        // chain's type.
        unsafe {
            self.claim
                .version
                .fill(&mut self.value, self.target.chain.shape())
        };
    }
}
