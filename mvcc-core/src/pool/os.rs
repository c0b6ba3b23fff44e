//! Advice to the kernel about large chunks. It is given on Linux only, and may be ignored.

use std::ptr::NonNull;

pub(super) const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages. The advice covers the chunk alone, so whatever slack the global allocator
/// left around it to align it stays untouched.
pub(super) fn prefer_huge_pages(chunk: NonNull<u8>, size: usize) {
    #[cfg(all(target_os = "linux", not(miri)))]
    // SAFETY: this advice changes no contents.
    unsafe {
        libc::madvise(chunk.as_ptr().cast(), size, libc::MADV_HUGEPAGE);
    }
    #[cfg(not(all(target_os = "linux", not(miri))))]
    let _ = (chunk, size);
}

/// Takes a chunk out of resident memory, where the global allocator might leave it once freed.
///
/// # Safety
/// The caller owns the chunk, which is aligned to huge pages, and no longer needs its contents.
pub(super) unsafe fn discard(chunk: NonNull<u8>, size: usize) {
    #[cfg(all(target_os = "linux", not(miri)))]
    // SAFETY: the caller's promise.
    unsafe {
        libc::madvise(chunk.as_ptr().cast(), size, libc::MADV_DONTNEED);
    }
    #[cfg(not(all(target_os = "linux", not(miri))))]
    let _ = (chunk, size);
}
