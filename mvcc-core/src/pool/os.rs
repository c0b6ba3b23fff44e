//! Memory from the global allocator, and advice to the kernel about it. Advice is given on Linux
//! only, and may be ignored.

use std::alloc::{self, Layout};
use std::ops::Range;
use std::ptr::NonNull;

pub(super) const HUGE_PAGE: usize = 2 << 20;

pub(super) const TAKES_ADVICE: bool = cfg!(all(target_os = "linux", not(miri)));

#[derive(Clone, Copy)]
pub(super) enum Pages {
    /// This also keeps the kernel from filling the gaps between them, to make a huge page.
    Small,
    /// For memory that is in use already, the kernel joins its pages in the background.
    Huge,
}

enum Advice {
    SmallPages,
    HugePages,
    Populate,
    Discard,
}

/// An allocation that is lent out in parts, as raw pointers. Whoever uses one must have stopped by
/// the time that part is discarded or the region dropped.
pub(super) struct Region {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: the region owns its memory, which belongs to no thread.
unsafe impl Send for Region {}

impl Region {
    pub(super) fn new(size: usize, align: usize) -> Self {
        let layout = Layout::from_size_align(size, align).expect("a region is smaller than memory");
        let start = super::global_alloc(layout);
        Self { start, layout }
    }

    pub(super) fn address(&self) -> usize {
        self.start.addr().get()
    }

    pub(super) fn size(&self) -> usize {
        self.layout.size()
    }

    pub(super) fn may_have_huge_pages(&self) -> bool {
        TAKES_ADVICE && self.layout.align() == HUGE_PAGE
    }

    pub(super) fn at(&self, offset: usize) -> NonNull<u8> {
        assert!(offset < self.size());
        // SAFETY: just checked.
        unsafe { self.start.add(offset) }
    }

    /// Asks for a size of page, in a part that is made of whole huge pages.
    pub(super) fn prefer(&self, pages: Pages, part: Range<usize>) {
        if self.may_have_huge_pages() {
            let advice = match pages {
                Pages::Small => Advice::SmallPages,
                Pages::Huge => Advice::HugePages,
            };
            self.advise(advice, part);
        }
    }

    /// Takes a part that is not lent out of resident memory.
    pub(super) fn discard(&self, part: Range<usize>) {
        self.advise(Advice::Discard, part);
    }

    fn advise(&self, advice: Advice, part: Range<usize>) {
        assert!(part.end <= self.size());
        if !part.is_empty() {
            // SAFETY: the part lies in this region, whose borrowers expect a discard.
            unsafe { advise(advice, self.at(part.start), part.len()) };
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // The global allocator might leave the memory resident, or let huge pages fill it again.
        self.prefer(Pages::Small, 0..self.size());
        self.discard(0..self.size());
        // SAFETY: `new` allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

/// Faults a stretch of small pages in with one call, which costs less than a fault for each.
pub(super) fn populate(start: NonNull<u8>, size: usize) {
    // SAFETY: this advice changes no contents.
    unsafe { advise(Advice::Populate, start, size) };
}

/// Covers only the system's pages that lie wholly within the stretch. They may be larger than ours.
///
/// # Safety
/// For a discard, the caller owns the stretch and no longer needs its contents.
#[cfg(all(target_os = "linux", not(miri)))]
unsafe fn advise(advice: Advice, start: NonNull<u8>, size: usize) {
    let advice = match advice {
        Advice::SmallPages => libc::MADV_NOHUGEPAGE,
        Advice::HugePages => libc::MADV_HUGEPAGE,
        Advice::Populate => libc::MADV_POPULATE_WRITE,
        Advice::Discard => libc::MADV_DONTNEED,
    };
    // SAFETY: `sysconf` only reads, and the advice stays within the caller's stretch.
    unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let skipped = start.addr().get().wrapping_neg() % page;
        let size = size.saturating_sub(skipped) / page * page;
        libc::madvise(start.as_ptr().wrapping_add(skipped).cast(), size, advice);
    }
}

/// # Safety
/// It does nothing.
#[cfg(not(all(target_os = "linux", not(miri))))]
unsafe fn advise(_advice: Advice, _start: NonNull<u8>, _size: usize) {}

/// Has glibc's allocator give back its free pages too. When a large collection goes, so does what its
/// keys and values owned, and glibc keeps all of that which is not at the top of its heap.
pub(super) fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: it touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
