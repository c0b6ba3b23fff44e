//! The write buffer: one entry for each chain, and an undo log for the open blocks.

use std::mem;

use super::Target;
use super::update::{Run, Updates};
use super::write::{Arrival, Base, Write};
use crate::chain::{Chain, Value, Version};
use crate::reclaim::{self, Chore, Occupant};
use crate::support::{self, Positions};

/// A write as it was before a block first touched it.
struct Saved {
    position: usize,
    /// `None` while the write still has it.
    base: Option<Base>,
    updates: Run,
    earlier: Option<u32>,
}

#[derive(Clone, Copy)]
struct Checkpoint {
    undo: usize,
    updates: usize,
}

#[derive(Default)]
pub(super) struct WriteSet {
    pub(super) writes: Vec<Write>,
    pub(super) updates: Updates,
    pub(super) has_entries: bool,
    /// Whether any is [`Arrival::Unlinked`].
    pub(super) has_unlinked: bool,
    /// Whether any write may be other than a plain value.
    irregular: bool,
    /// The writes that [`WriteSet::gather`] found to write nothing.
    void: Vec<Write>,
    /// No earlier write has a read of its own.
    detached: usize,
    positions: Positions,
    undo: Vec<Saved>,
    checkpoints: Vec<Checkpoint>,
}

impl WriteSet {
    #[inline]
    pub(super) fn find(&self, chain: Chain) -> Option<usize> {
        self.positions.find(chain.address())
    }

    /// Adds a chain that is not in the buffer, with nothing written to it.
    #[inline]
    pub(super) fn add(&mut self, target: Target, arrival: Arrival) -> usize {
        self.irregular = true;
        self.push(target, arrival, Version::ORIGIN);
        self.writes.len() - 1
    }

    /// Adds a chain that is not in the buffer, with its value, which no block can undo.
    #[inline(always)]
    pub(super) fn add_value(
        &mut self,
        target: Target,
        arrival: Arrival,
        value: impl FnOnce() -> Value,
        seen: Version,
    ) -> &mut Write {
        let write = self.push(target, arrival, seen);
        // There is nothing to drop, and saying so lets the value be built in place.
        mem::forget(mem::replace(&mut write.base, Base::Value(value())));
        write
    }

    #[inline(always)]
    fn push(&mut self, target: Target, arrival: Arrival, seen: Version) -> &mut Write {
        self.positions.add(target.chain.address());
        self.has_entries |= target.group.is_some();
        self.has_unlinked |= arrival == Arrival::Unlinked;
        support::push(&mut self.writes, move || Write::new(target, arrival, seen))
    }

    /// Takes the reads out of the writes, for those who need them all in the read set.
    pub(super) fn detach_reads(&mut self, mut each: impl FnMut(Target, Version)) {
        self.irregular = true;
        let (start, end) = (self.detached, self.writes.len());
        for write in &mut self.writes[start..] {
            if let Some((target, version)) = write.read() {
                write.seen = Version::ORIGIN;
                each(target, version);
            }
        }
        self.detached = end;
    }

    /// The innermost block's record of a write.
    #[inline]
    fn record(&self, position: usize) -> Option<usize> {
        let checkpoint = self.checkpoints.last()?;
        self.writes[position]
            .saved_at
            .map(|at| at as usize)
            .filter(|&at| at >= checkpoint.undo)
    }

    /// Makes sure that the innermost block, if there is one, can restore a write.
    #[inline]
    pub(super) fn save(&mut self, position: usize) -> Option<usize> {
        self.irregular = true;
        self.checkpoints.last()?;
        self.record(position).or_else(|| {
            let write = &mut self.writes[position];
            let at = u32::try_from(self.undo.len()).expect("nested blocks cannot make 2^32 writes");
            self.undo.push(Saved {
                position,
                base: None,
                updates: write.updates,
                earlier: write.saved_at.replace(at),
            });
            Some(at as usize)
        })
    }

    #[inline]
    pub(super) fn replace(&mut self, position: usize, base: Base) {
        let record = self.save(position);
        let write = &mut self.writes[position];
        write.updates = Run::EMPTY;
        let old = mem::replace(&mut write.base, base);
        if let Some(at) = record {
            self.undo[at].base.get_or_insert(old);
        }
    }

    /// A write's value, if it is final and no enclosing block would need it back.
    #[inline]
    pub(super) fn changeable(&self, position: usize) -> Option<&Value> {
        let write = &self.writes[position];
        let ours = self.checkpoints.is_empty()
            || self
                .record(position)
                .is_some_and(|at| self.undo[at].base.is_some());
        match &write.base {
            Base::Value(value) if ours && write.updates.is_empty() => Some(value),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.checkpoints.len()
    }

    pub(super) fn open_block(&mut self) {
        self.irregular = true;
        self.checkpoints.push(Checkpoint {
            undo: self.undo.len(),
            updates: self.updates.len(),
        });
    }

    /// Hands the block's records to its parent, but for those that the parent has or does not need.
    pub(super) fn keep_block(&mut self) {
        let block = self.checkpoints.pop().expect("a block is open");
        let parent = self.checkpoints.last().map(|parent| parent.undo);
        let mut kept = block.undo;
        for at in block.undo..self.undo.len() {
            let Saved {
                position, earlier, ..
            } = self.undo[at];
            self.writes[position].saved_at = match (parent, earlier) {
                (None, _) => None,
                (Some(start), Some(parents)) if parents as usize >= start => {
                    if self.undo[parents as usize].base.is_none() {
                        self.undo[parents as usize].base = self.undo[at].base.take();
                    }
                    earlier
                }
                (Some(_), _) => {
                    self.undo.swap(kept, at);
                    kept += 1;
                    Some(kept as u32 - 1)
                }
            };
        }
        self.undo.truncate(kept);
    }

    /// Undoes the block. `restored` gets each write, and its presence before the undoing.
    pub(super) fn undo_block(&mut self, mut restored: impl FnMut(&Write, Option<bool>)) {
        let block = self.checkpoints.pop().expect("a block is open");
        for saved in self.undo.drain(block.undo..) {
            let write = &mut self.writes[saved.position];
            let presence = write.presence();
            (write.updates, write.saved_at) = (saved.updates, saved.earlier);
            if let Some(base) = saved.base {
                write.base = base;
            }
            restored(write, presence);
        }
        self.updates.truncate(block.updates);
    }

    /// Gets ready to commit: leaves only the writes that write something, in order. Positions mean
    /// nothing afterwards.
    #[inline]
    pub(super) fn gather(&mut self) {
        if self.irregular {
            self.set_void_aside();
        }
    }

    #[inline(never)]
    fn set_void_aside(&mut self) {
        let mut count = 0;
        for position in 0..self.writes.len() {
            if let Some(present) = self.writes[position].presence() {
                self.writes[position].deletes = !present;
                if count != position {
                    self.writes.swap(count, position);
                }
                count += 1;
            }
        }
        if count < self.writes.len() {
            self.void.extend(self.writes.drain(count..));
        }
        self.detached = 0;
    }

    /// Gives up the references to entries, and has those vacated that may be left empty.
    #[inline]
    pub(super) fn release_entries(&mut self, committed: bool, seat: &Occupant) {
        if mem::take(&mut self.has_entries) {
            self.has_unlinked = false;
            self.release_each(committed, seat);
        }
    }

    fn release_each(&self, committed: bool, seat: &Occupant) {
        for write in self.writes.iter().chain(&self.void) {
            let Target {
                chain,
                group: Some(group),
            } = write.target
            else {
                continue;
            };
            let written = committed && write.pending.version() != Version::ORIGIN;
            let may_be_empty = if written {
                write.deletes
            } else {
                write.arrival == Arrival::Blind
            };
            if may_be_empty && chain.start_vacating() {
                seat.assign(Chore::Vacate(chain, group.weak_directory()));
                seat.add_debt(1);
            }
            reclaim::destroy(chain.release());
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        support::reset(&mut self.writes);
        self.positions.clear();
        if mem::take(&mut self.irregular) {
            self.clear_the_rest();
        }
    }

    fn clear_the_rest(&mut self) {
        support::reset(&mut self.void);
        self.detached = 0;
        self.updates.clear();
        // Blocks are left open only in a transaction that was swapped out from under them.
        if !self.checkpoints.is_empty() || self.undo.capacity() > crate::tuning::KEPT_CAPACITY {
            (self.undo, self.checkpoints) = (Vec::new(), Vec::new());
        }
    }
}
