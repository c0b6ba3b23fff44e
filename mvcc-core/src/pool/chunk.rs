//! Memory from the global allocator, cut into pages that any class can use.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::time::Instant;

use super::list::{FreeList, Links, List, Member};
use super::os::{self, HUGE_PAGE, Pages};
use super::pace::Pace;
use super::page::PAGE;
use crate::clock;

/// A huge page is resident as a whole, so a pool gets none until it holds this much.
const HUGE_FROM: usize = 2 * HUGE_PAGE;

/// Unused chunks are kept up to this size, or an eighth of the pool, so that a load which swings
/// to and fro does not fault the same memory in again and again.
pub(super) const SPARE: usize = 2 * HUGE_PAGE;

pub(super) struct Chunk {
    links: Links<Chunk>,
    memory: NonNull<u8>,
    layout: Layout,
    returned: FreeList,
    /// How many bytes from the start have ever been handed out.
    cut: usize,
    /// How many bytes are handed out now.
    lent: usize,
    /// What was asked for the memory that is being cut, if anything was.
    pages: Option<Pages>,
}

/// An unused page.
pub(super) struct Taken {
    pub(super) memory: NonNull<u8>,
    /// To be named when it is given back.
    pub(super) chunk: NonNull<Chunk>,
    /// Whether using it is likely to fault, once for each small page.
    pub(super) will_fault: bool,
}

impl Chunk {
    /// # Safety
    /// A page is still uncut.
    unsafe fn cut_page(&mut self, pace: &mut Pace) -> NonNull<u8> {
        let offset = self.cut % HUGE_PAGE;
        // SAFETY: the caller's promise.
        let (page, start) = unsafe {
            (
                self.memory.add(self.cut),
                self.memory.add(self.cut - offset),
            )
        };
        self.cut += PAGE;
        if cfg!(target_os = "linux") && self.layout.align() == HUGE_PAGE {
            if offset == 0 {
                let is_loading = pace.is_loading(Instant::now(), clock::now());
                let pages = if is_loading {
                    Pages::Huge
                } else {
                    Pages::Small
                };
                os::prefer(*self.pages.insert(pages), start);
            } else if offset + PAGE == HUGE_PAGE {
                os::prefer(Pages::Huge, start);
            }
        }
        page
    }
}

impl Member for Chunk {
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.links
    }
}

/// All of a pool's chunks. One whose pages are all lent is in neither list.
pub(super) struct Chunks {
    /// Partly lent. One that was full until lately comes first, which lets the emptier ones drain.
    open: List<Chunk>,
    unused: List<Chunk>,
    unused_bytes: usize,
    pub(super) held: usize,
    pace: Pace,
}

// SAFETY: the chunks belong to this value, and not to any thread.
unsafe impl Send for Chunks {}

impl Chunks {
    pub(super) const fn new() -> Self {
        Self {
            open: List::EMPTY,
            unused: List::EMPTY,
            unused_bytes: 0,
            held: 0,
            pace: Pace::new(),
        }
    }

    pub(super) fn take_page(&mut self) -> Taken {
        let mut handle = self.open.first().unwrap_or_else(|| self.open_another());
        // SAFETY: `&mut self` guards every chunk's record. This one is listed as open, so if no page
        // has been returned, one is still uncut.
        unsafe {
            let chunk = handle.as_mut();
            let returned = chunk.returned.pop();
            let memory = returned.unwrap_or_else(|| chunk.cut_page(&mut self.pace));
            let will_fault = returned.is_none() && chunk.pages == Some(Pages::Small);
            chunk.lent += PAGE;
            if chunk.lent == chunk.layout.size() {
                self.open.remove(handle);
            }
            Taken {
                memory,
                chunk: handle,
                will_fault,
            }
        }
    }

    /// # Safety
    /// The two came from [`Self::take_page`], and the page is not used again.
    pub(super) unsafe fn give_page(&mut self, page: NonNull<u8>, mut handle: NonNull<Chunk>) {
        // SAFETY: the caller's promise; `&mut self` guards the record, and `lent` tells its list.
        unsafe {
            let size = handle.as_ref().layout.size();
            if handle.as_ref().lent == size {
                self.open.push_front(handle);
            }
            let chunk = handle.as_mut();
            chunk.returned.push(page);
            chunk.lent -= PAGE;
            if chunk.lent == 0 {
                (chunk.returned, chunk.cut) = (FreeList::EMPTY, 0);
                self.open.remove(handle);
                self.unused.push_front(handle);
                self.unused_bytes += size;
                self.trim_to(SPARE.max((self.held - self.unused_bytes) / 8));
            }
        }
    }

    /// Frees unused chunks until at most `spare` bytes of them are left.
    pub(super) fn trim_to(&mut self, spare: usize) {
        while self.unused_bytes > spare {
            let handle = self.pop_unused().expect("unused bytes lie in some chunk");
            // SAFETY: `allocate` made both the record and the memory, and nothing points to either.
            unsafe {
                let chunk = Box::from_raw(handle.as_ptr());
                self.held -= chunk.layout.size();
                if chunk.layout.align() == HUGE_PAGE {
                    os::discard(chunk.memory, chunk.layout.size());
                }
                alloc::dealloc(chunk.memory.as_ptr(), chunk.layout);
            }
        }
    }

    fn open_another(&mut self) -> NonNull<Chunk> {
        let handle = self.pop_unused().unwrap_or_else(|| self.allocate());
        // SAFETY: the chunk is in no list, and lives until `trim_to` finds it unused.
        unsafe { self.open.push_front(handle) };
        handle
    }

    fn pop_unused(&mut self) -> Option<NonNull<Chunk>> {
        let handle = self.unused.first()?;
        // SAFETY: the chunk is in this list, and `&mut self` guards its record.
        unsafe {
            self.unused.remove(handle);
            self.unused_bytes -= handle.as_ref().layout.size();
        }
        Some(handle)
    }

    /// Chunks grow with the pool: each may cost a mapping, of which a process has only so many.
    fn allocate(&mut self) -> NonNull<Chunk> {
        let (size, align) = if self.held < HUGE_FROM {
            ((self.held / 4 / PAGE).clamp(4, 16) * PAGE, PAGE)
        } else {
            let huge_pages = (self.held / 32 / HUGE_PAGE).clamp(1, 16);
            (huge_pages * HUGE_PAGE, HUGE_PAGE)
        };
        let layout = Layout::from_size_align(size, align).expect("a power of two and a small size");
        let memory = super::global_alloc(layout);
        self.held += size;
        NonNull::from(Box::leak(Box::new(Chunk {
            links: Links::NONE,
            memory,
            layout,
            returned: FreeList::EMPTY,
            cut: 0,
            lent: 0,
            pages: None,
        })))
    }
}
