//! Counting the bytes that the process holds.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use mvcc_core::reclaim;

/// Relaxed throughout: the thread that reads it is the only one at work.
static HELD: AtomicIsize = AtomicIsize::new(0);

/// The same for the blocks that [`in_own_heap`] has allocated, and the most that those have come to.
static IN_OWN_HEAP: AtomicIsize = AtomicIsize::new(0);
static OWN_HEAP_PEAK: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static HAS_OWN_HEAP: Cell<bool> = const { Cell::new(false) };
}

/// The pool's chunks serve all threads, and only they are aligned so.
const CHUNK_ALIGN: usize = 4096;

/// A byte after each block says whether it is in that heap. As in glibc, a block that is enlarged stays in its heap.
struct Counting;

fn count(bytes: isize, is_in_own_heap: bool) {
    HELD.fetch_add(bytes, Relaxed);
    if is_in_own_heap {
        OWN_HEAP_PEAK.fetch_max(IN_OWN_HEAP.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

fn with_mark(layout: Layout) -> Layout {
    Layout::from_size_align(layout.size() + 1, layout.align()).unwrap()
}

// SAFETY: it passes every call on to the system allocator, with room for the mark.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let is_in_own_heap = HAS_OWN_HEAP.get() && layout.align() < CHUNK_ALIGN;
        count(layout.size() as isize, is_in_own_heap);
        // SAFETY: the caller's promise, and the mark lies within the block.
        unsafe {
            let block = System.alloc(with_mark(layout));
            if !block.is_null() {
                block.add(layout.size()).write(is_in_own_heap.into());
            }
            block
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        unsafe {
            let mark = block.add(layout.size()).read();
            count(size as isize - layout.size() as isize, mark == 1);
            let block = System.realloc(block, with_mark(layout), size + 1);
            if !block.is_null() {
                block.add(size).write(mark);
            }
            block
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe {
            count(
                -(layout.size() as isize),
                block.add(layout.size()).read() == 1,
            );
            System.dealloc(block, with_mark(layout));
        }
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

/// Runs `work` as if on a thread that has a heap of its own.
pub fn in_own_heap<R>(work: impl FnOnce() -> R) -> R {
    HAS_OWN_HEAP.set(true);
    let result = work();
    HAS_OWN_HEAP.set(false);
    result
}

/// The most bytes that `work` adds to that heap at any time.
pub fn own_heap_peak(work: impl FnOnce()) -> isize {
    let before = IN_OWN_HEAP.load(Relaxed);
    OWN_HEAP_PEAK.store(before, Relaxed);
    work();
    OWN_HEAP_PEAK.load(Relaxed) - before
}
