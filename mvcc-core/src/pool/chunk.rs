//! Memory from the global allocator, cut into pages that any class can use.
//!
//! A page that is not lent is *idle* while it is resident, and *absent* before its first use and
//! after it has been discarded. The books are kept outside the pages, so they survive a discard.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::ptr::NonNull;

use super::os::{HUGE_PAGE, Pages, Region};
use super::pace::{Decay, Growth};
use crate::sync::Instant;

pub(super) const PAGE: usize = 16 << 10;

const _: () = assert!(HUGE_PAGE / PAGE == u128::BITS as usize);

/// A huge page is resident as a whole, so a pool gets none until it holds this much.
pub(super) const HUGE_FROM: usize = 2 * HUGE_PAGE;

/// Unused memory is kept up to this size, or an eighth of what is lent, however long it lies.
pub(super) const SPARE: usize = 2 * HUGE_PAGE;

/// One call discards this much, or a quarter of the surplus, so that no transaction waits for all.
const DISCARD_STEP: usize = 4 * HUGE_PAGE;

struct Chunk {
    region: Region,
    extents: Vec<Extent>,
    lent: usize,
}

/// A huge page's worth of a chunk, or all of a small one, with a bit for each page.
struct Extent {
    idle: u128,
    absent: u128,
}

impl Chunk {
    /// The extent at an address, and its place in the region.
    fn extent(&mut self, address: usize) -> (&Region, &mut Extent, Range<usize>) {
        let index = (address - self.region.address()) / HUGE_PAGE;
        let part = index * HUGE_PAGE..self.region.size().min((index + 1) * HUGE_PAGE);
        (&self.region, &mut self.extents[index], part)
    }
}

fn chunk_at(chunks: &mut BTreeMap<usize, Chunk>, address: usize) -> &mut Chunk {
    let chunk = chunks.range_mut(..=address).next_back();
    chunk.expect("every page lies in a chunk").1
}

fn bytes(pages: u128) -> usize {
    pages.count_ones() as usize * PAGE
}

/// An unused page.
pub(super) struct Taken {
    pub(super) memory: NonNull<u8>,
    /// Whether using it is likely to fault, once for each small page.
    pub(super) will_fault: bool,
}

/// All of a pool's chunks. Low addresses are used first, which lets the high ones drain.
pub(super) struct Chunks {
    chunks: BTreeMap<usize, Chunk>,
    /// The addresses of the extents that have idle pages, and of those that have absent ones.
    with_idle: BTreeSet<usize>,
    with_absent: BTreeSet<usize>,
    /// The addresses of the chunks that have no page lent.
    unused: BTreeSet<usize>,
    /// Bytes in all chunks, in unused chunks, in lent pages and in idle pages.
    pub(super) held: usize,
    unused_bytes: usize,
    lent: usize,
    pub(super) idle: usize,
    /// Idle bytes that are still to be discarded, and how many periods have ended with some.
    surplus: usize,
    surpluses: u64,
    transactions: u64,
    growth: Growth,
    decay: Decay,
}

impl Chunks {
    pub(super) const fn new() -> Self {
        Self {
            chunks: BTreeMap::new(),
            with_idle: BTreeSet::new(),
            with_absent: BTreeSet::new(),
            unused: BTreeSet::new(),
            held: 0,
            unused_bytes: 0,
            lent: 0,
            idle: 0,
            surplus: 0,
            surpluses: 0,
            transactions: 0,
            growth: Growth::new(),
            decay: Decay::new(),
        }
    }

    /// The page stays valid until it is given back.
    pub(super) fn take_page(&mut self) -> Taken {
        let (address, will_fault) = match self.with_idle.first() {
            Some(&address) => (address, false),
            None => self.make_idle(),
        };
        let chunk = chunk_at(&mut self.chunks, address);
        if chunk.lent == 0 {
            self.unused.remove(&chunk.region.address());
            self.unused_bytes -= chunk.region.size();
        }
        chunk.lent += PAGE;
        let (region, extent, part) = chunk.extent(address);
        let memory = region.at(part.start + extent.idle.trailing_zeros() as usize * PAGE);
        extent.idle &= extent.idle - 1;
        if extent.idle == 0 {
            self.with_idle.remove(&address);
        }
        self.lent += PAGE;
        self.idle -= PAGE;
        self.decay.note_idle(self.idle);
        Taken { memory, will_fault }
    }

    /// Counts an absent page as idle, or a whole huge page. Gives its extent, and whether it is one
    /// of many small pages that are about to fault.
    fn make_idle(&mut self) -> (usize, bool) {
        self.decay.note_growth(self.transactions);
        let address = (self.with_absent.first().copied()).unwrap_or_else(|| self.allocate());
        let (region, extent, part) = chunk_at(&mut self.chunks, address).extent(address);
        let is_untouched = region.may_have_huge_pages() && extent.absent == u128::MAX;
        let as_a_whole = is_untouched && self.growth.is_loading(Instant::now(), self.transactions);
        extent.idle = if as_a_whole {
            extent.absent
        } else {
            1 << extent.absent.trailing_zeros()
        };
        extent.absent &= !extent.idle;
        if extent.absent == 0 {
            region.prefer(Pages::Huge, part);
            self.with_absent.remove(&address);
        } else if is_untouched {
            region.prefer(Pages::Small, part);
        }
        self.with_idle.insert(address);
        self.idle += bytes(extent.idle);
        (address, region.may_have_huge_pages() && !as_a_whole)
    }

    /// Ends the loan of a page from [`Self::take_page`].
    pub(super) fn give_page(&mut self, page: NonNull<u8>) {
        let address = page.addr().get();
        let chunk = chunk_at(&mut self.chunks, address);
        let (region, extent, part) = chunk.extent(address);
        let start = region.address() + part.start;
        if extent.idle == 0 {
            self.with_idle.insert(start);
        }
        extent.idle |= 1 << ((address - start) / PAGE);
        chunk.lent -= PAGE;
        self.lent -= PAGE;
        self.idle += PAGE;
        if chunk.lent == 0 {
            self.unused.insert(chunk.region.address());
            self.unused_bytes += chunk.region.size();
            self.free_chunks(self.spare());
        }
    }

    /// Discards some of the surplus, if there is any. Gives the number of surpluses so far.
    pub(super) fn maintain(&mut self, transactions: u64) -> u64 {
        self.transactions += transactions;
        if let Some(unneeded) = self.decay.end_period(self.transactions, self.idle) {
            self.surplus = unneeded.saturating_sub(self.spare());
            self.surpluses += u64::from(self.surplus > 0);
        }
        self.surplus = self.surplus.min(self.idle.saturating_sub(self.spare()));
        if self.surplus > 0 {
            let step = DISCARD_STEP.max(self.surplus / 4).min(self.surplus);
            self.surplus -= step;
            self.discard_pages(self.idle - step);
            self.decay.note_shrinking();
        }
        self.surpluses
    }

    /// How often it has found that memory lay unused.
    pub(super) fn surpluses(&self) -> u64 {
        self.surpluses
    }

    /// Frees every unused chunk, and discards every idle page of the others.
    pub(super) fn release(&mut self) {
        self.free_chunks(0);
        self.discard_pages(0);
    }

    fn spare(&self) -> usize {
        SPARE.max(self.lent / 8)
    }

    /// Discards idle pages until at most `kept` bytes of them are left.
    fn discard_pages(&mut self, kept: usize) {
        while self.idle > kept {
            let address = (self.with_idle.pop_last()).expect("idle pages lie in some extent");
            let (region, extent, part) = chunk_at(&mut self.chunks, address).extent(address);
            if extent.absent == 0 {
                region.prefer(Pages::Small, part.clone());
            }
            self.with_absent.insert(address);
            self.idle -= bytes(extent.idle);
            extent.absent |= extent.idle;
            while extent.idle != 0 {
                let first = extent.idle.trailing_zeros();
                let count = (extent.idle >> first).trailing_ones();
                let start = part.start + first as usize * PAGE;
                region.discard(start..start + count as usize * PAGE);
                extent.idle &= u128::MAX.checked_shl(first + count).unwrap_or(0);
            }
        }
        self.decay.note_idle(self.idle);
    }

    /// Frees unused chunks until at most `kept` bytes of them are left.
    fn free_chunks(&mut self, kept: usize) {
        while self.unused_bytes > kept {
            let address = self.unused.pop_last();
            let chunk = address.and_then(|address| self.chunks.remove(&address));
            let Chunk {
                region, extents, ..
            } = chunk.expect("unused bytes lie in some chunk");
            for (address, extent) in (region.address()..).step_by(HUGE_PAGE).zip(extents) {
                self.with_idle.remove(&address);
                self.with_absent.remove(&address);
                self.idle -= bytes(extent.idle);
            }
            self.held -= region.size();
            self.unused_bytes -= region.size();
        }
        self.decay.note_idle(self.idle);
    }

    /// Chunks grow with the pool: each may cost a mapping, of which a process has only so many.
    fn allocate(&mut self) -> usize {
        let region = if self.held < HUGE_FROM {
            Region::new((self.held / 4 / PAGE).clamp(4, 16) * PAGE, PAGE)
        } else {
            Region::new(
                (self.held / 32 / HUGE_PAGE).clamp(1, 16) * HUGE_PAGE,
                HUGE_PAGE,
            )
        };
        let (address, size) = (region.address(), region.size());
        let starts = (address..address + size).step_by(HUGE_PAGE);
        let absent = u128::MAX >> (HUGE_PAGE.saturating_sub(size) / PAGE);
        let extents = starts.clone().map(|_| Extent { idle: 0, absent }).collect();
        self.chunks.insert(
            address,
            Chunk {
                region,
                extents,
                lent: 0,
            },
        );
        self.with_absent.extend(starts);
        self.unused.insert(address);
        self.held += size;
        self.unused_bytes += size;
        address
    }
}
