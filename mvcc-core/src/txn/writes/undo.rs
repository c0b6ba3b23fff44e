//! The undo log of the open blocks. A write that a block has added needs no record: undoing removes it.

use std::mem;
use std::ops::Range;

use super::update::Run;
use super::{Op, Write, WriteSet};
use crate::chain::Value;
use crate::support;

/// A write as it was before a block first changed it.
struct Saved {
    position: usize,
    op: Op,
    /// `None` while the write still has it.
    value: Option<Option<Value>>,
    updates: Run,
    /// The write's `saved_at` before this.
    earlier: u32,
}

/// The lengths of the lists when a block began.
#[derive(Clone, Copy, Default)]
pub(in crate::txn) struct Checkpoint {
    writes: usize,
    saved: usize,
    updates: usize,
}

impl Checkpoint {
    pub(in crate::txn) fn len(self) -> usize {
        self.writes
    }

    pub(super) fn updates(self) -> usize {
        self.updates
    }
}

#[derive(Default)]
pub(super) struct UndoLog {
    saved: Vec<Saved>,
    checkpoints: Vec<Checkpoint>,
}

impl WriteSet {
    /// Outside any block, that of one which began with the transaction.
    #[inline]
    pub(in crate::txn) fn innermost_block(&self) -> Checkpoint {
        self.undo.checkpoints.last().copied().unwrap_or_default()
    }

    /// Whether an open block began when the transaction had made so many updates.
    pub(super) fn has_block_begun_in(&self, updates: Range<u32>) -> bool {
        let blocks = &self.undo.checkpoints;
        let first = blocks.partition_point(|block| block.updates < updates.start as usize);
        blocks
            .get(first)
            .is_some_and(|block| block.updates < updates.end as usize)
    }

    /// Where the innermost block has its record of an earlier write.
    fn record(&self, position: usize) -> Option<usize> {
        let at = (self.writes[position].saved_at as usize).checked_sub(1)?;
        (at >= self.innermost_block().saved).then_some(at)
    }

    /// Makes sure that the innermost block can restore a write, and gives its record if that takes one.
    #[inline]
    pub(super) fn save(&mut self, position: usize) -> Option<usize> {
        if position >= self.innermost_block().writes {
            return None;
        }
        self.record(position).or_else(|| {
            let (write, saved) = (&mut self.writes[position], &mut self.undo.saved);
            let at = u32::try_from(saved.len() + 1).expect("nested blocks cannot make 2^32 writes");
            saved.push(Saved {
                position,
                op: write.op,
                value: None,
                updates: write.updates,
                earlier: mem::replace(&mut write.saved_at, at),
            });
            Some(saved.len() - 1)
        })
    }

    /// Makes a write put `value`, or delete.
    #[inline]
    pub(in crate::txn) fn replace(&mut self, position: usize, value: Option<Value>) {
        let record = self.save(position);
        let write = &mut self.writes[position];
        write.op = if value.is_some() { Op::Put } else { Op::Delete };
        write.updates = Run::EMPTY;
        let old = mem::replace(&mut write.value, value);
        if let Some(at) = record {
            self.undo.saved[at].value.get_or_insert(old);
        }
    }

    /// A write's value, if it has no updates and no enclosing block would need it back.
    #[inline]
    pub(in crate::txn) fn changeable(&self, position: usize) -> Option<&Value> {
        let is_ours = position >= self.innermost_block().writes
            || self
                .record(position)
                .is_some_and(|at| self.undo.saved[at].value.is_some());
        let write = &self.writes[position];
        write
            .value
            .as_ref()
            .filter(|_| is_ours && write.updates.is_empty())
    }

    pub(in crate::txn) fn open_block(&mut self) {
        self.undo.checkpoints.push(Checkpoint {
            writes: self.writes.len(),
            saved: self.undo.saved.len(),
            updates: self.updates.len(),
        });
    }

    /// Hands the block's records to its parent, but for those that the parent has or does not need.
    pub(in crate::txn) fn keep_block(&mut self) {
        let block = self.undo.checkpoints.pop().expect("a block is open");
        let (parent, mut kept) = (self.innermost_block(), block.saved);
        let saved = &mut self.undo.saved;
        for at in block.saved..saved.len() {
            let Saved {
                position, earlier, ..
            } = saved[at];
            self.writes[position].saved_at = if position >= parent.writes {
                0
            } else if earlier as usize > parent.saved {
                if saved[earlier as usize - 1].value.is_none() {
                    saved[earlier as usize - 1].value = saved[at].value.take();
                }
                earlier
            } else {
                saved.swap(kept, at);
                kept += 1;
                kept as u32
            };
        }
        saved.truncate(kept);
    }

    /// Ends the block, and restores the earlier writes. `restored` gets each, and whether it had been
    /// leaving a value. The caller then [pops](WriteSet::pop) the block's own.
    pub(in crate::txn) fn undo_block(&mut self, mut restored: impl FnMut(usize, &Write, bool)) {
        let block = self.undo.checkpoints.pop().expect("a block is open");
        for saved in self.undo.saved.drain(block.saved..) {
            let write = &mut self.writes[saved.position];
            let was_present = !write.deletes();
            (write.op, write.updates, write.saved_at) = (saved.op, saved.updates, saved.earlier);
            if let Some(value) = saved.value {
                write.value = value;
            }
            restored(saved.position, write, was_present);
        }
        self.updates.truncate(block.updates);
    }

    pub(in crate::txn) fn clear_blocks(&mut self) {
        support::reset(&mut self.undo.saved);
        support::reset(&mut self.undo.checkpoints);
    }
}
