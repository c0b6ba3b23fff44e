//! The write set: one [`Write`] for each chain, in the order in which they were first written.

mod entries;
mod undo;
mod update;
mod write;

use std::cell::Cell;

pub(super) use entries::Retained;
pub(super) use undo::Checkpoint;
pub(super) use update::{Previews, Updates};
pub(super) use write::{Op, Write};
pub(crate) use write::{Role, Target};

use super::Uses;
use crate::chain::Chain;
use crate::support::{self, Address};
use crate::tuning::KEPT_CAPACITY;
use undo::UndoLog;

/// A position plus the set's `base`. One below the base is left from an earlier transaction, and means none.
type Mark = usize;

const LEAST_BUCKETS: usize = 128;

pub(super) struct WriteSet {
    writes: Vec<Write>,
    /// A hash table of the writes by address: the latest in each bucket, which links to the one before.
    buckets: Vec<Mark>,
    shift: u32,
    base: Mark,
    pub(super) updates: Updates,
    undo: UndoLog,
}

impl Default for WriteSet {
    fn default() -> Self {
        Self {
            writes: Vec::new(),
            buckets: vec![0; LEAST_BUCKETS],
            shift: u64::BITS - LEAST_BUCKETS.ilog2(),
            base: 1,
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

    #[inline(always)]
    fn bucket(&self, chain: Address) -> usize {
        let bucket = chain.hash(self.shift);
        // SAFETY: `shift` leaves as many bits as the table has buckets for.
        unsafe { std::hint::assert_unchecked(bucket < self.buckets.len()) };
        bucket
    }

    /// The position of the write to a chain.
    #[inline(always)]
    pub(super) fn find(&self, chain: Chain) -> Option<usize> {
        self.find_address(chain.address())
    }

    #[inline(always)]
    pub(super) fn find_address(&self, chain: Address) -> Option<usize> {
        let mut position = self.buckets[self.bucket(chain)].wrapping_sub(self.base);
        while let Some(write) = self.writes.get(position) {
            if write.target.chain.address() == chain {
                return Some(position);
            }
            position = write.previous.wrapping_sub(self.base);
        }
        None
    }

    /// Adds the first write to `chain`.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        chain: Chain,
        uses: &Cell<Uses>,
        write: impl FnOnce() -> Write,
    ) -> &mut Write {
        if self.writes.len() == self.writes.capacity() {
            self.grow(uses);
        }
        let (bucket, mark) = (
            self.bucket(chain.address()),
            self.base.wrapping_add(self.writes.len()),
        );
        // SAFETY: there is room, and the length grows only once the write is there. It is built in place,
        // as `Vec::push` would build it on the stack in case growing failed.
        unsafe {
            let place = self.writes.as_mut_ptr().add(self.writes.len());
            place.write(write());
            self.writes.set_len(self.writes.len() + 1);
            (*place).previous = std::mem::replace(self.buckets.get_unchecked_mut(bucket), mark);
            &mut *place
        }
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, uses: &Cell<Uses>) {
        assert!(
            self.writes.len() < u32::MAX as usize / 2,
            "a transaction cannot make 2^31 writes"
        );
        self.writes.reserve(1);
        uses.set(uses.get() | Uses::MEMORY.when(self.writes.capacity() > KEPT_CAPACITY));
        self.rehash(
            (2 * self.writes.capacity())
                .next_power_of_two()
                .max(LEAST_BUCKETS),
        );
    }

    fn rehash(&mut self, buckets: usize) {
        (self.buckets, self.base) = (vec![0; buckets], 1);
        self.shift = u64::BITS - buckets.ilog2();
        for position in 0..self.writes.len() {
            let bucket = self.bucket(self.writes[position].target.chain.address());
            self.writes[position].previous =
                std::mem::replace(&mut self.buckets[bucket], 1 + position);
        }
    }

    /// Removes the latest write.
    pub(super) fn pop(&mut self) -> Write {
        let write = self.writes.pop().expect("a block has made it");
        let bucket = self.bucket(write.target.chain.address());
        self.buckets[bucket] = write.previous;
        write
    }

    /// Empties a set whose values have nothing to drop and no box.
    #[inline(always)]
    pub(super) fn forget_all(&mut self) {
        self.base += self.writes.len();
        // SAFETY: shortening is sound whatever the elements own.
        unsafe { self.writes.set_len(0) };
        // The marks run out only where a word has 32 bits.
        if usize::BITS < u64::BITS && self.base > usize::MAX / 4 {
            self.rehash(self.buckets.len());
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.writes.iter_mut().for_each(|write| write.value = None);
        self.forget_all();
        if self.writes.capacity() > KEPT_CAPACITY {
            support::reset(&mut self.writes);
            self.rehash(LEAST_BUCKETS);
        }
    }
}
