//! The index for dense numbers: each, from zero up, gets an entry once and loses it once, in any order.
//!
//! Consecutive numbers share a *block* of slots, in which one is found by arithmetic, and a tree holds the
//! blocks. A block leaves the tree once all its numbers have come and gone. So it cannot leave under a thread
//! that has a slot of it to fill or to empty, and it needs no latch. The cost of old entries that stay is
//! their own blocks, however many numbers have passed since.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::era::{Attempt, Restart};
use super::{Claimed, Entry, Era, Find, Guard, Index, Tree};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicUsize};
use crate::tuning::BLOCK_SLOTS;
use crate::{pool, sync};

/// Dropping it releases its entries.
pub(crate) struct Dense<E: Entry> {
    blocks: Tree<BlockRef>,
    /// The block that was last inserted into, or null. The next numbers are there, and need no search.
    latest: AtomicPtr<Block>,
    entries: PhantomData<E>,
}

#[repr(C, align(8))]
struct Block {
    /// The number of its first slot.
    first: u64,
    birth: Era,
    slots: [AtomicPtr<u8>; BLOCK_SLOTS],
    /// How many slots have been filled and emptied again.
    spent: AtomicUsize,
}

/// A plain pointer to a block, which its user keeps allocated (X6).
#[derive(Clone, Copy)]
struct BlockRef(NonNull<Block>);

// SAFETY: a block is made of atomics, and of fields that never change.
unsafe impl Send for BlockRef {}
// SAFETY: as above.
unsafe impl Sync for BlockRef {}

/// The number of the first slot in the block for `number`.
#[inline(always)]
fn first_of(number: u64) -> u64 {
    number - number % BLOCK_SLOTS as u64
}

impl BlockRef {
    fn new(first: u64) -> Self {
        let block = pool::alloc(Layout::new::<Block>()).cast();
        // SAFETY: the memory is fresh, and fits.
        unsafe {
            block.write(Block {
                first,
                birth: Era::now(),
                slots: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
                spent: AtomicUsize::new(0),
            });
        }
        Self(block)
    }

    #[inline(always)]
    fn get(&self) -> &Block {
        sync::will_read(self.0.as_ptr());
        // SAFETY: see the type.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn slot(&self, number: u64) -> &AtomicPtr<u8> {
        debug_assert_eq!(self.get().first, first_of(number));
        &self.get().slots[(number % BLOCK_SLOTS as u64) as usize]
    }
}

// SAFETY: each block is an allocation of its own, aligned to 8, which only `release` frees.
unsafe impl Entry for BlockRef {
    type Key = u64;

    #[inline(always)]
    fn into_raw(self) -> NonNull<u8> {
        self.0.cast()
    }

    #[inline(always)]
    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw.cast())
    }

    #[inline(always)]
    unsafe fn key<'a>(self) -> &'a u64 {
        // SAFETY: the caller's promise.
        &unsafe { self.0.as_ref() }.first
    }

    fn birth(self) -> Era {
        self.get().birth
    }

    unsafe fn release(raw: NonNull<u8>) {
        // SAFETY: `new` used this layout, and there is no other reference.
        unsafe { pool::free(raw, Layout::new::<Block>()) }
    }
}

impl<E: Entry<Key = u64>> Dense<E> {
    pub(crate) fn new() -> Self {
        Self {
            blocks: Tree::new(),
            latest: AtomicPtr::new(ptr::null_mut()),
            entries: PhantomData,
        }
    }

    /// The latest block, if that is the one for `number`.
    #[inline(always)]
    fn latest_for(&self, number: u64, attempt: Attempt<'_>) -> Option<BlockRef> {
        // Acquire: pairs with the release in `claim_block`.
        let block = BlockRef(NonNull::new(self.latest.load(Acquire))?);
        attempt.check().ok()?;
        (block.get().first == first_of(number)).then_some(block)
    }

    /// Links an entry whose number has never had one.
    #[inline]
    pub(crate) fn insert(&self, entry: E, guard: &Guard<'_>) {
        // SAFETY: the entry is the caller's until it is linked.
        let number = *unsafe { entry.key() };
        let block = (self.latest_for(number, guard.attempt()))
            .unwrap_or_else(|| self.claim_block(number, guard));
        let slot = block.slot(number);
        debug_assert!(slot.load(Relaxed).is_null(), "two entries have one number");
        // Release: pairs with the acquire in `entry_in`.
        slot.store(entry.into_raw().as_ptr(), Release);
    }

    /// Finds or adds the block for a number that the caller has yet to insert, and makes it the latest.
    #[inline(never)]
    fn claim_block(&self, number: u64, guard: &Guard<'_>) -> BlockRef {
        // SAFETY: a block that the tree discards was never linked.
        let discard = |block: BlockRef| unsafe { BlockRef::release(block.into_raw()) };
        let (Claimed::Found(block) | Claimed::Inserted(block)) =
            (self.blocks).claim(first_of(number), |_| true, BlockRef::new, discard, guard);
        // Release: pairs with the acquire in `latest_for`. The caller's slot is not spent, so this precedes
        // `remove_block`.
        self.latest.store(block.0.as_ptr(), Release);
        block
    }

    /// Unlinks and retires an entry. Only one call may be made for each, and after its insertion.
    #[inline]
    pub(crate) fn remove(&self, entry: E, guard: &Guard<'_>) {
        // SAFETY: it is linked, and so allocated, until this call retires it.
        let number = *unsafe { entry.key() };
        let block = (self.latest_for(number, guard.attempt()))
            .or_else(|| self.blocks.find(&first_of(number), guard))
            .expect("a block stays while it has an entry");
        let slot = block.slot(number);
        assert!(slot.load(Relaxed) == entry.into_raw().as_ptr());
        // Relaxed: null leads nowhere, and the fence in `Reservation::seal` shows it to later eras.
        slot.store(ptr::null_mut(), Relaxed);
        // SAFETY: this thread has just unlinked it.
        unsafe { guard.retire_entry(entry) };
        // Both orderings pair with those of other removals, so the last follows every use by a writer.
        if block.get().spent.fetch_add(1, AcqRel) + 1 == BLOCK_SLOTS {
            self.remove_block(block, guard);
        }
    }

    #[inline(never)]
    fn remove_block(&self, block: BlockRef, guard: &Guard<'_>) {
        // Nothing may lead to it once the tree retires it (X4). Relaxed: as for a slot.
        let _ = (self.latest).compare_exchange(block.0.as_ptr(), ptr::null_mut(), Relaxed, Relaxed);
        let was_linked = self.blocks.remove(block, guard);
        debug_assert!(was_linked, "X4: a block is unlinked once");
    }

    /// The entry in the block's slot for `number`. The block was found during `attempt`.
    #[inline(always)]
    fn entry_in(block: BlockRef, number: u64, attempt: Attempt<'_>) -> Result<Option<E>, Restart> {
        // Acquire: pairs with the release in `insert`.
        let raw = NonNull::new(block.slot(number).load(Acquire));
        attempt.check()?;
        // SAFETY: `insert` stored it.
        Ok(raw.map(|raw| unsafe { E::from_raw(raw) }))
    }

    #[inline(never)]
    fn search(&self, number: u64, guard: &Guard<'_>) -> Option<E> {
        guard.retry(|attempt| match self.blocks.find(&first_of(number), guard) {
            Some(block) => Self::entry_in(block, number, attempt),
            None => Ok(None),
        })
    }

    #[cfg(test)]
    pub(super) fn block_count(&self, guard: &Guard<'_>) -> usize {
        let (open, mut count) = (std::ops::Bound::Unbounded, 0);
        (self.blocks).walk(open, open, super::Direction::Forward, guard, |_, _| {
            count += 1;
            std::ops::ControlFlow::Continue(())
        });
        count
    }
}

impl<E: Entry> Drop for Dense<E> {
    fn drop(&mut self) {
        self.blocks.drain(|block| {
            // Relaxed: nobody else has the index.
            let slots = block.get().slots.iter().map(|slot| slot.load(Relaxed));
            // SAFETY: the index has one reference to each entry and to the block, and gives it up here.
            unsafe {
                slots
                    .filter_map(NonNull::new)
                    .for_each(|raw| E::release(raw));
                BlockRef::release(block.into_raw());
            }
        });
    }
}

impl<E: Entry<Key = u64>> Find<E, u64> for Dense<E> {
    #[inline]
    fn find(&self, &number: &u64, guard: &Guard<'_>) -> Option<E> {
        let attempt = guard.attempt();
        (self.latest_for(number, attempt))
            .and_then(|block| Self::entry_in(block, number, attempt).ok())
            .unwrap_or_else(|| self.search(number, guard))
    }
}
