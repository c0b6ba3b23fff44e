//! Counting the bytes that the process holds.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use mvcc_core::reclaim;

/// Relaxed throughout: the thread that reads it is the only one at work.
static HELD: AtomicIsize = AtomicIsize::new(0);

struct Counting;

// SAFETY: it passes every call on to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub const MIB: isize = 1 << 20;

/// Gives back what earlier work left in the engine's pools, where growth could hide.
pub fn empty_pools() {
    reclaim();
}

/// The bytes that `work` leaves allocated.
pub fn growth(work: impl FnOnce()) -> isize {
    let before = HELD.load(Relaxed);
    work();
    HELD.load(Relaxed) - before
}
