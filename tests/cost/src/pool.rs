//! The shipped pool, but its blocks are counted, in place of the chunks that it cuts them from.

#[path = "../../../mvcc-core/src/pool/mod.rs"]
mod shipped;

use std::alloc::Layout;
use std::ptr::NonNull;

use crate::meter;

pub(crate) fn alloc(layout: Layout) -> NonNull<u8> {
    meter::allocated(layout.size());
    meter::ignoring_memory(|| shipped::alloc(layout))
}

/// # Safety
/// `block` came from [`alloc`] with this `layout`, and is not used again.
pub(crate) unsafe fn free(block: NonNull<u8>, layout: Layout) {
    meter::freed(layout.size());
    // SAFETY: the caller's promise.
    meter::ignoring_memory(|| unsafe { shipped::free(block, layout) });
}

pub(crate) fn maintain(transactions: usize) {
    meter::ignoring_memory(|| shipped::maintain(transactions));
}

pub(crate) fn release() {
    meter::ignoring_memory(shipped::release);
}
