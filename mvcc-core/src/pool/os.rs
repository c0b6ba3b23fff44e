//! Advice to the kernel about large chunks. It is given on Linux only, and may be ignored.

use std::ptr::NonNull;

pub(super) const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pages {
    Small,
    /// For memory that is in use already, the kernel joins its pages in the background.
    Huge,
}

/// Asks for a size of page. The advice covers the one huge page's worth at `start`, so whatever slack
/// the global allocator left around a chunk to align it stays untouched.
pub(super) fn prefer(pages: Pages, start: NonNull<u8>) {
    #[cfg(all(target_os = "linux", not(miri)))]
    {
        let advice = match pages {
            Pages::Small => libc::MADV_NOHUGEPAGE,
            Pages::Huge => libc::MADV_HUGEPAGE,
        };
        // SAFETY: this advice changes no contents.
        unsafe { libc::madvise(start.as_ptr().cast(), HUGE_PAGE, advice) };
    }
    #[cfg(not(all(target_os = "linux", not(miri))))]
    let _ = (pages, start);
}

/// Faults a stretch of small pages in with one call, which costs less than a fault for each.
pub(super) fn populate(start: NonNull<u8>, size: usize) {
    #[cfg(all(target_os = "linux", not(miri)))]
    // SAFETY: this advice changes no contents.
    unsafe {
        libc::madvise(start.as_ptr().cast(), size, libc::MADV_POPULATE_WRITE);
    }
    #[cfg(not(all(target_os = "linux", not(miri))))]
    let _ = (start, size);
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
