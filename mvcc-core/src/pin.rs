//! Proof that an epoch is pinned, for the layers that walk shared memory.

use std::ptr::NonNull;

/// An epoch pin. Every call on one index must take its pin from the same collector.
pub(crate) trait Pinned {
    /// Calls `free(block)` once every pin now held has ended, at a point where users' code may run
    /// or panic.
    ///
    /// # Safety
    /// No later pin can reach `block`, and `free` may be called on it once, from any thread.
    unsafe fn retire(&self, block: NonNull<u8>, free: unsafe fn(NonNull<u8>));
}
