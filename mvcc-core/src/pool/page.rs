//! A page: a header, then blocks of one class. Its alignment leads from any block to the header.

use std::ptr::NonNull;

use super::chunk::Chunk;
use super::class::{Class, MAX_ALIGN};
use super::list::{FreeList, Links, Member};

pub(super) const PAGE: usize = 16 << 10;

/// The header. It fills a cache line, so that writing it disturbs no block.
#[repr(align(64))]
pub(super) struct Page {
    links: Links<Page>,
    pub(super) chunk: NonNull<Chunk>,
    /// Blocks that have come back, how many they are, and the last in the list.
    returned: FreeList,
    returned_count: usize,
    last_returned: NonNull<u8>,
    /// How many blocks are in use or in a thread's cache.
    lent: u32,
    /// How many blocks, at the end of the page, have never been handed out.
    fresh: u32,
    next_fresh: NonNull<u8>,
}

impl Member for Page {
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.links
    }
}

impl Page {
    /// # Safety
    /// `memory` is an unused page of `chunk`.
    pub(super) unsafe fn create(
        memory: NonNull<u8>,
        chunk: NonNull<Chunk>,
        class: Class,
    ) -> NonNull<Self> {
        let start = if class.size() % MAX_ALIGN == 0 {
            MAX_ALIGN
        } else {
            size_of::<Self>()
        };
        // SAFETY: the page is ours, and both the header and `start` lie within it.
        unsafe {
            memory.cast().write(Self {
                links: Links::NONE,
                chunk,
                returned: FreeList::EMPTY,
                returned_count: 0,
                last_returned: NonNull::dangling(),
                lent: 0,
                fresh: ((PAGE - start) / class.size()) as u32,
                next_fresh: memory.add(start),
            });
        }
        memory.cast()
    }

    /// # Safety
    /// `block` lies in a page.
    pub(super) unsafe fn of(block: NonNull<u8>) -> NonNull<Self> {
        // SAFETY: pages are aligned to their size, so this stays within the block's page.
        unsafe { block.sub(block.addr().get() % PAGE).cast() }
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.returned_count == 0 && self.fresh == 0
    }

    pub(super) fn is_unused(&self) -> bool {
        self.lent == 0
    }

    /// Moves all returned blocks to `blocks` without visiting them, and says how many they were.
    pub(super) fn lend_returned(&mut self, blocks: &mut FreeList) -> usize {
        let count = std::mem::take(&mut self.returned_count);
        if count > 0 {
            let returned = std::mem::replace(&mut self.returned, FreeList::EMPTY);
            // SAFETY: `take_back` noted the last piece, and the page has given the list up.
            unsafe { blocks.prepend(returned, self.last_returned) };
            self.lent += count as u32;
        }
        count
    }

    /// Sets aside up to a batch of adjacent blocks. `class` is the page's own.
    pub(super) fn lend_fresh(&mut self, class: Class) -> Run {
        let run = Run {
            first: self.next_fresh,
            count: class.batch().min(self.fresh as usize),
            size: class.size(),
        };
        self.fresh -= run.count as u32;
        self.lent += run.count as u32;
        // SAFETY: `fresh` counted the blocks that fit before the end of the page.
        self.next_fresh = unsafe { run.first.add(run.count * run.size) };
        run
    }

    /// # Safety
    /// This page lent `block`, which is not used again.
    pub(super) unsafe fn take_back(&mut self, block: NonNull<u8>) {
        if self.returned_count == 0 {
            self.last_returned = block;
        }
        // SAFETY: the caller's promise.
        unsafe { self.returned.push(block) };
        self.returned_count += 1;
        self.lent -= 1;
    }
}

/// Adjacent blocks that nothing has touched yet. Linking them misses the cache, so it is left until
/// the depot's lock is released.
pub(super) struct Run {
    first: NonNull<u8>,
    count: usize,
    size: usize,
}

impl Run {
    /// The blocks in rising order of address, and their number.
    pub(super) fn link(self) -> (FreeList, usize) {
        let mut blocks = FreeList::EMPTY;
        for index in (0..self.count).rev() {
            // SAFETY: `lend_fresh` set these blocks aside for this run alone.
            unsafe { blocks.push(self.first.add(index * self.size)) };
        }
        (blocks, self.count)
    }
}
