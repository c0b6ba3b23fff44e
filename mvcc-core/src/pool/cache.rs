//! Each thread's own blocks: the fast path, with no atomic and no lock.

use std::cell::Cell;
use std::ptr::NonNull;

use super::class::Class;
use super::depot::{Depot, FreeList};

pub(super) static DEPOT: Depot = Depot::new();

/// A thread's blocks of one class. It starts with no blocks and no room, which sends the first call
/// of either kind down the slow path. It is left that way once the thread is exiting.
struct Bin {
    blocks: Cell<FreeList>,
    room: Cell<usize>,
}

struct FlushAtExit;

impl Drop for FlushAtExit {
    fn drop(&mut self) {
        flush();
    }
}

thread_local! {
    // Has no destructor, so reaching it takes no check, and other destructors can still use it.
    static BINS: [Bin; Class::COUNT] = const {
        [const { Bin { blocks: Cell::new(FreeList::EMPTY), room: Cell::new(0) } }; Class::COUNT]
    };
    static FLUSH_AT_EXIT: FlushAtExit = const { FlushAtExit };
    /// How many surpluses the pool had found when this thread last maintained it.
    static SURPLUSES_SEEN: Cell<u64> = const { Cell::new(0) };
}

#[inline(always)]
fn with_bin<R>(class: Class, body: impl FnOnce(&Bin) -> R) -> R {
    // Only the address is taken inside `with`, which is then small enough to be inlined always.
    let bins = BINS.with(std::ptr::from_ref);
    // SAFETY: a thread-local without a destructor lasts as long as its thread runs any code.
    body(unsafe { &(*bins)[class.index()] })
}

#[inline(always)]
pub(super) fn pop(class: Class) -> NonNull<u8> {
    with_bin(class, |bin| {
        let mut blocks = bin.blocks.get();
        let Some(block) = blocks.pop() else {
            return bin.refill_and_pop(class);
        };
        bin.blocks.set(blocks);
        bin.room.set(bin.room.get() + 1);
        block
    })
}

/// # Safety
/// `block` came from [`pop`] with this `class`, on any thread, and is not used again.
#[inline(always)]
pub(super) unsafe fn push(class: Class, block: NonNull<u8>) {
    with_bin(class, |bin| {
        let mut blocks = bin.blocks.get();
        // SAFETY: the caller's promise; every block can hold a pointer.
        unsafe { blocks.push(block) };
        bin.blocks.set(blocks);
        match bin.room.get().checked_sub(1) {
            Some(room) => bin.room.set(room),
            None => bin.overflow(class),
        }
    });
}

/// Hands all of this thread's blocks to the depot.
pub(super) fn flush() {
    for class in Class::all() {
        with_bin(class, |bin| bin.flush(class));
    }
}

/// Flushes once for each surplus, as every block in a cache may keep a whole page from going back.
pub(super) fn flush_after(surpluses: u64) {
    if SURPLUSES_SEEN.replace(surpluses) != surpluses {
        flush();
    }
}

/// Whether blocks left in the cache now will be flushed when the thread exits.
fn may_keep_blocks() -> bool {
    FLUSH_AT_EXIT.try_with(|_| ()).is_ok()
}

impl Bin {
    #[cold]
    #[inline(never)]
    fn refill_and_pop(&self, class: Class) -> NonNull<u8> {
        let keep = may_keep_blocks();
        let (mut blocks, count) = DEPOT.take(class);
        let block = blocks.pop().expect("the depot gives at least one block");
        self.blocks.set(blocks);
        self.room.set(class.cache_limit() - (count - 1));
        if !keep {
            self.flush(class);
        }
        block
    }

    #[cold]
    #[inline(never)]
    fn overflow(&self, class: Class) {
        if !may_keep_blocks() {
            return self.flush(class);
        }
        // The bin is either one over its limit or, on its first use, holds a single block.
        let limit = class.cache_limit();
        let mut rest = self.blocks.get();
        rest.pop();
        if rest.is_empty() {
            self.room.set(limit - 1);
        } else {
            self.give_back(class, limit / 2 + 1);
            self.room.set(limit / 2);
        }
    }

    fn flush(&self, class: Class) {
        if !self.blocks.get().is_empty() {
            self.give_back(class, usize::MAX);
        }
        self.room.set(0);
    }

    fn give_back(&self, class: Class, at_most: usize) {
        let mut blocks = self.blocks.get();
        // SAFETY: a bin holds only unused blocks of its class, all of them from this depot.
        unsafe { DEPOT.give(class, std::iter::from_fn(|| blocks.pop()).take(at_most)) };
        self.blocks.set(blocks);
    }
}

#[cfg(test)]
pub(super) fn cached(class: Class) -> usize {
    let mut blocks = with_bin(class, |bin| bin.blocks.get());
    std::iter::from_fn(|| blocks.pop()).count()
}
