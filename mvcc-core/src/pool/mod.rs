//! Memory for versions, chains and index nodes: a slab allocator with no header per block.
//!
//! A thread takes blocks from its own `cache`. Caches trade batches with the `depot`, which keeps
//! each size `class` in pages, and cuts those from `chunk`s of the global allocator. `large` blocks
//! bypass all that. `pace` decides when memory comes in huge pages, and when it goes back.
//!
//! With `--cfg mvcc_system_alloc` every block comes straight from the global allocator, so that
//! valgrind and the sanitizers see each one.

mod cache;
mod chunk;
mod class;
mod depot;
mod large;
mod os;
mod pace;
#[cfg(test)]
mod tests;

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cache::DEPOT;
use class::Class;
use large::LargeBlocks;

static LARGE: Mutex<LargeBlocks> = Mutex::new(LargeBlocks::new());

/// A block that fits `layout`, whose size must not be zero.
#[inline(always)]
pub(crate) fn alloc(layout: Layout) -> NonNull<u8> {
    match pooled(layout) {
        Some(class) => cache::pop(class),
        None => alloc_unpooled(layout),
    }
}

/// Gives a block back, on any thread.
///
/// # Safety
/// `block` came from [`alloc`] with this `layout`, and is not used again.
#[inline(always)]
pub(crate) unsafe fn free(block: NonNull<u8>, layout: Layout) {
    // SAFETY: the caller's promise; the same layout leads to the same source as in `alloc`.
    unsafe {
        match pooled(layout) {
            Some(class) => cache::push(class, block),
            None => free_unpooled(block, layout),
        }
    }
}

/// Lets memory that has lain unused for a while go back to the system. Each thread calls it now and
/// then, with the number of transactions that it has run since. They are the pool's measure of time.
pub(crate) fn maintain(transactions: usize) {
    let mut chunks = DEPOT.chunks();
    let (before, surpluses) = (chunks.surpluses(), chunks.maintain(transactions as u64));
    drop(chunks);
    cache::flush_after(surpluses);
    if surpluses > before {
        os::trim_heap();
    }
}

/// Empties this thread's cache, and gives all unused memory back at once.
pub(crate) fn release() {
    cache::flush();
    DEPOT.chunks().release();
}

fn alloc_unpooled(layout: Layout) -> NonNull<u8> {
    if large::suits(layout) {
        lock(&LARGE).take(layout.size())
    } else {
        global_alloc(layout)
    }
}

/// # Safety
/// `block` came from [`alloc_unpooled`] with this `layout`, and is not used again.
unsafe fn free_unpooled(block: NonNull<u8>, layout: Layout) {
    if large::suits(layout) {
        lock(&LARGE).give(block, layout.size());
    } else {
        // SAFETY: the caller's promise.
        unsafe { alloc::dealloc(block.as_ptr(), layout) }
    }
}

#[inline(always)]
fn pooled(layout: Layout) -> Option<Class> {
    if cfg!(mvcc_system_alloc) {
        None
    } else {
        Class::of(layout)
    }
}

fn global_alloc(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0, "a block cannot be empty");
    // SAFETY: the size is not zero.
    let block = unsafe { alloc::alloc(layout) };
    NonNull::new(block).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// No code that can unwind runs under the pool's locks, so poison means nothing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
