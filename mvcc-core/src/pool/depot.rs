//! The blocks that no thread holds, by class. A class's lock is taken before that of the chunks.

use std::ptr::NonNull;

use crossbeam_utils::CachePadded;

use super::chunk::{Chunks, PAGE, Taken};
use super::class::{Class, MAX_ALIGN};
use super::{Mutex, MutexGuard, lock, os};
use crate::sync::will_write;

/// Unused memory, each piece of which holds the address of the next in its first word.
#[derive(Clone, Copy)]
pub(super) struct FreeList(Option<NonNull<FreeList>>);

impl FreeList {
    pub(super) const EMPTY: Self = Self(None);

    pub(super) fn is_empty(self) -> bool {
        self.0.is_none()
    }

    /// # Safety
    /// `piece` is unused, can hold a pointer, and belongs to the list until it is popped. Of the
    /// copies of a list, only one is used from then on.
    #[inline(always)]
    pub(super) unsafe fn push(&mut self, piece: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { piece.cast().write(*self) };
        self.0 = Some(piece.cast());
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<NonNull<u8>> {
        let piece = self.0?;
        // SAFETY: `push` wrote the link, and the piece has belonged to the list since.
        *self = unsafe { piece.read() };
        Some(piece.cast())
    }

    /// Puts all of `front` before this list's pieces.
    ///
    /// # Safety
    /// `last` is the last piece of `front`, which is not used again.
    pub(super) unsafe fn prepend(&mut self, front: Self, last: NonNull<u8>) {
        // SAFETY: the piece belongs to `front`, which the caller gives up.
        unsafe { last.cast().write(*self) };
        *self = front;
    }
}

pub(super) struct Depot {
    shelves: [CachePadded<Mutex<Shelf>>; Class::COUNT],
    chunks: Mutex<Chunks>,
}

/// The pages of one class. Its lock guards all their headers, listed or not.
struct Shelf {
    /// Exactly those that are not exhausted.
    open: PageList,
    #[cfg(test)]
    pages: usize,
}

// SAFETY: the headers belong to the shelf, and not to any thread.
unsafe impl Send for Shelf {}

impl Depot {
    pub(super) const fn new() -> Self {
        Self {
            shelves: [const {
                CachePadded::new(Mutex::new(Shelf {
                    open: PageList(None),
                    #[cfg(test)]
                    pages: 0,
                }))
            }; Class::COUNT],
            chunks: Mutex::new(Chunks::new()),
        }
    }

    /// At least one block and at most the class's cache limit, with their number.
    pub(super) fn take(&self, class: Class) -> (FreeList, usize) {
        let (mut blocks, mut count) = (FreeList::EMPTY, 0);
        let mut shelf = lock(&self.shelves[class.index()]);
        while let Some(mut page) = shelf.open.0 {
            // SAFETY: the shelf's lock guards the header, and the page is listed.
            unsafe {
                count += page.as_mut().lend_returned(&mut blocks);
                let run = (count == 0).then(|| page.as_mut().lend_fresh(class));
                let exhausted = page.as_ref().is_exhausted();
                if exhausted {
                    shelf.open.remove(page);
                }
                if let Some(run) = run {
                    drop(shelf);
                    return run.link();
                }
                if !exhausted || count >= class.batch() {
                    break;
                }
            }
        }
        drop(shelf);
        if count == 0 {
            return self.take_from_new_page(class);
        }
        (blocks, count)
    }

    /// The first touch of a page may fault, so it happens under no lock.
    fn take_from_new_page(&self, class: Class) -> (FreeList, usize) {
        let Taken { memory, will_fault } = self.chunks().take_page();
        if will_fault {
            os::populate(memory, PAGE);
        }
        // SAFETY: no other thread knows the page until it is listed or a block of it is given back.
        let run = unsafe {
            let mut page = Page::create(memory, class);
            let run = page.as_mut().lend_fresh(class);
            let mut shelf = lock(&self.shelves[class.index()]);
            #[cfg(test)]
            (shelf.pages += 1);
            if !page.as_ref().is_exhausted() {
                shelf.open.push_front(page);
            }
            run
        };
        run.link()
    }

    /// # Safety
    /// Each block came from [`Self::take`] with this `class`, and is not used again.
    pub(super) unsafe fn give(&self, class: Class, blocks: impl Iterator<Item = NonNull<u8>>) {
        let mut shelf = lock(&self.shelves[class.index()]);
        for block in blocks {
            // SAFETY: the block's page is of this class, so the lock guards its header. A page that
            // is not exhausted is listed, and one with nothing lent is known to nobody else.
            unsafe {
                let mut page = Page::of(block);
                if page.as_ref().is_exhausted() {
                    shelf.open.push_front(page);
                }
                page.as_mut().take_back(block);
                if page.as_ref().is_unused() {
                    shelf.open.remove(page);
                    #[cfg(test)]
                    (shelf.pages -= 1);
                    self.chunks().give_page(page.cast());
                }
            }
        }
    }

    pub(super) fn chunks(&self) -> MutexGuard<'_, Chunks> {
        lock(&self.chunks)
    }

    #[cfg(test)]
    pub(super) fn pages(&self, class: Class) -> usize {
        lock(&self.shelves[class.index()]).pages
    }
}

/// The header of a page, which blocks of one class follow. The page's alignment leads from any of
/// them to the header. It fills a cache line, so that writing it disturbs no block.
#[repr(align(64))]
struct Page {
    /// Its neighbours in a [`PageList`].
    before: Option<NonNull<Page>>,
    after: Option<NonNull<Page>>,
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

impl Page {
    /// # Safety
    /// `memory` is an unused page.
    unsafe fn create(memory: NonNull<u8>, class: Class) -> NonNull<Self> {
        let start = if class.size() % MAX_ALIGN == 0 {
            MAX_ALIGN
        } else {
            size_of::<Self>()
        };
        // SAFETY: the page is ours, and both the header and `start` lie within it.
        unsafe {
            memory.cast().write(Self {
                before: None,
                after: None,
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
    unsafe fn of(block: NonNull<u8>) -> NonNull<Self> {
        // SAFETY: pages are aligned to their size, so this stays within the block's page.
        unsafe { block.sub(block.addr().get() % PAGE).cast() }
    }

    fn is_exhausted(&self) -> bool {
        self.returned_count == 0 && self.fresh == 0
    }

    fn is_unused(&self) -> bool {
        self.lent == 0
    }

    /// Moves all returned blocks to `blocks` without visiting them, and says how many they were.
    fn lend_returned(&mut self, blocks: &mut FreeList) -> usize {
        will_write(self);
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
    fn lend_fresh(&mut self, class: Class) -> Run {
        will_write(self);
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
    unsafe fn take_back(&mut self, block: NonNull<u8>) {
        will_write(self);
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
struct Run {
    first: NonNull<u8>,
    count: usize,
    size: usize,
}

impl Run {
    /// The blocks in rising order of address, and their number.
    fn link(self) -> (FreeList, usize) {
        let mut blocks = FreeList::EMPTY;
        for index in (0..self.count).rev() {
            // SAFETY: `lend_fresh` set these blocks aside for this run alone.
            unsafe { blocks.push(self.first.add(index * self.size)) };
        }
        (blocks, self.count)
    }
}

/// A list that any page can leave in constant time.
struct PageList(Option<NonNull<Page>>);

impl PageList {
    /// # Safety
    /// `page` is in no list, and stays valid until removed. Nothing borrows it or the others.
    unsafe fn push_front(&mut self, mut page: NonNull<Page>) {
        let after = self.0.replace(page);
        // SAFETY: the caller's promise.
        unsafe {
            (page.as_mut().before, page.as_mut().after) = (None, after);
            if let Some(mut after) = after {
                after.as_mut().before = Some(page);
            }
        }
    }

    /// # Safety
    /// `page` is in this list. Nothing borrows it or the others.
    unsafe fn remove(&mut self, page: NonNull<Page>) {
        // SAFETY: the caller's promise, and pages stay valid while they are listed.
        unsafe {
            let Page { before, after, .. } = *page.as_ref();
            match before {
                Some(mut before) => before.as_mut().after = after,
                None => self.0 = after,
            }
            if let Some(mut after) = after {
                after.as_mut().before = before;
            }
        }
    }
}
