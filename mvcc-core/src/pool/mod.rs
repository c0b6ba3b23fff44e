//! Memory for versions, chains and index nodes: a slab allocator with no header per block.
//!
//! A thread takes blocks from its own `cache`. Caches trade batches with the `depot`, which keeps
//! each size `class` in `page`s, and cuts those from `chunk`s of the global allocator.
//!
//! With `--cfg mvcc_system_alloc` every block comes straight from the global allocator, so that
//! valgrind and the sanitizers see each one.

mod cache;
mod chunk;
mod class;
mod depot;
mod list;
mod os;
mod pace;
mod page;
#[cfg(test)]
mod tests;

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

use class::Class;

/// A block that fits `layout`, whose size must not be zero.
#[inline(always)]
pub(crate) fn alloc(layout: Layout) -> NonNull<u8> {
    match pooled(layout) {
        Some(class) => cache::pop(class),
        None => global_alloc(layout),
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
            None => alloc::dealloc(block.as_ptr(), layout),
        }
    }
}

/// Empties this thread's cache, and returns every unused chunk to the global allocator.
pub(crate) fn release() {
    cache::flush();
    cache::DEPOT.release();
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
