//! Memory for versions, chains and index nodes.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// A block that fits `layout`, whose size must not be zero.
#[inline]
pub(crate) fn alloc(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0);
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { alloc::alloc(layout) }).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// Gives a block back, on any thread.
///
/// # Safety
/// `block` came from [`alloc`] with this `layout`, and is not used again.
#[inline]
pub(crate) unsafe fn free(block: NonNull<u8>, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe { alloc::dealloc(block.as_ptr(), layout) }
}

/// Returns as much unused memory as possible to the global allocator.
pub(crate) fn release() {}
