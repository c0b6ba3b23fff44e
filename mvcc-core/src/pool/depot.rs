//! The blocks that no thread holds, by class. A class's lock is taken before that of the chunks.

use std::ptr::NonNull;
use std::sync::Mutex;

use crossbeam_utils::CachePadded;

use super::chunk::{Chunks, Taken};
use super::class::Class;
use super::list::{FreeList, List};
use super::page::{PAGE, Page};
use super::{lock, os};

pub(super) struct Depot {
    shelves: [CachePadded<Mutex<Shelf>>; Class::COUNT],
    chunks: Mutex<Chunks>,
}

/// The pages of one class. Its lock guards all their headers, listed or not.
struct Shelf {
    /// Exactly those that are not exhausted.
    open: List<Page>,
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
                    open: List::EMPTY,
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
        while let Some(mut page) = shelf.open.first() {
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
        let Taken {
            memory,
            chunk,
            will_fault,
        } = lock(&self.chunks).take_page();
        if will_fault {
            os::populate(memory, PAGE);
        }
        // SAFETY: no other thread knows the page until it is listed or a block of it is given back.
        let run = unsafe {
            let mut page = Page::create(memory, chunk, class);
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
                    let chunk = page.as_ref().chunk;
                    lock(&self.chunks).give_page(page.cast(), chunk);
                }
            }
        }
    }

    /// Returns every unused chunk to the global allocator.
    pub(super) fn release(&self) {
        lock(&self.chunks).trim_to(0);
    }

    #[cfg(test)]
    pub(super) fn pages(&self, class: Class) -> usize {
        lock(&self.shelves[class.index()]).pages
    }

    #[cfg(test)]
    pub(super) fn held(&self) -> usize {
        lock(&self.chunks).held
    }
}
