//! Large blocks. They lie side by side in regions, so that they can share huge pages: on its own, a
//! block could use only those that it covers entirely. A block that is freed is discarded at once.

use std::alloc::Layout;
use std::collections::BTreeMap;
use std::ops::Range;
use std::ptr::NonNull;

use super::chunk::HUGE_FROM;
use super::os::{HUGE_PAGE, Pages, Region, TAKES_ADVICE};

const SMALLEST: usize = 128 << 10;

/// Blocks begin and end on multiples of this.
const GRAIN: usize = 4096;

/// Regions grow with the pool up to this size, unless one block needs more.
const LARGEST_REGION: usize = 32 * HUGE_PAGE;

/// Without advice there would be no huge pages to gain, and no way to give a part of a region back.
pub(super) fn suits(layout: Layout) -> bool {
    TAKES_ADVICE && !cfg!(mvcc_system_alloc) && layout.size() >= SMALLEST && layout.align() <= GRAIN
}

struct Arena {
    region: Region,
    /// From the start to the end of each part that is not lent. No two touch.
    holes: BTreeMap<usize, usize>,
}

pub(super) struct LargeBlocks {
    /// By address. Each has a block lent.
    arenas: BTreeMap<usize, Arena>,
    lent: usize,
}

impl LargeBlocks {
    pub(super) const fn new() -> Self {
        Self {
            arenas: BTreeMap::new(),
            lent: 0,
        }
    }

    /// The block stays valid until it is given back.
    pub(super) fn take(&mut self, size: usize) -> NonNull<u8> {
        let size = size.next_multiple_of(GRAIN);
        let (address, hole) = self.first_fit(size).unwrap_or_else(|| self.allocate(size));
        let arena = self
            .arenas
            .get_mut(&address)
            .expect("a hole lies in an arena");
        let end = hole.start + size;
        arena.holes.remove(&hole.start);
        if end < hole.end {
            arena.holes.insert(end, hole.end);
        }
        self.lent += size;

        // A huge page is resident as a whole. So the one in which the block ends stays small, unless
        // that is little beside what is lent and there is room for more such blocks to fill it.
        let room = hole.end.saturating_sub(end.next_multiple_of(HUGE_PAGE));
        let may_overshoot = self.lent >= HUGE_FROM && room >= size + size / 8;
        for start in huge_pages(hole.start..end).step_by(HUGE_PAGE) {
            let mut holes = arena.holes.range(..start + HUGE_PAGE).rev();
            let gap = holes.find(|&(&at, _)| !(may_overshoot && at == end));
            if gap.is_none_or(|(_, &gap_end)| gap_end <= start) {
                arena.region.prefer(Pages::Huge, start..start + HUGE_PAGE);
            }
        }
        arena.region.at(hole.start)
    }

    /// Ends the loan of a block from [`Self::take`] with this `size`.
    pub(super) fn give(&mut self, block: NonNull<u8>, size: usize) {
        let size = size.next_multiple_of(GRAIN);
        let arena = self.arenas.range_mut(..=block.addr().get()).next_back();
        let (&address, arena) = arena.expect("every block lies in an arena");
        self.lent -= size;
        let offset = block.addr().get() - address;
        let end = (arena.holes.remove(&(offset + size))).unwrap_or(offset + size);
        let start = match arena.holes.range(..offset).next_back() {
            Some((&before, &until)) if until == offset => before,
            _ => offset,
        };
        if end - start == arena.region.size() {
            self.arenas.remove(&address);
            return;
        }
        arena.holes.insert(start, end);
        let touched = huge_pages(offset..offset + size);
        arena.region.prefer(Pages::Small, touched.clone());
        (arena.region).discard(start.max(touched.start)..end.min(touched.end));
    }

    fn first_fit(&self, size: usize) -> Option<(usize, Range<usize>)> {
        self.arenas.iter().find_map(|(&address, arena)| {
            let mut holes = arena.holes.iter().map(|(&start, &end)| start..end);
            Some((address, holes.find(|hole| hole.len() >= size)?))
        })
    }

    /// A new arena, and its one hole, which the caller takes from.
    fn allocate(&mut self, size: usize) -> (usize, Range<usize>) {
        let size = (self.lent.min(LARGEST_REGION).max(size)).next_multiple_of(HUGE_PAGE);
        let (region, holes) = (Region::new(size, HUGE_PAGE), BTreeMap::new());
        region.prefer(Pages::Small, 0..size);
        let address = region.address();
        self.arenas.insert(address, Arena { region, holes });
        (address, 0..size)
    }
}

/// The huge pages that a part of a region touches.
fn huge_pages(part: Range<usize>) -> Range<usize> {
    part.start / HUGE_PAGE * HUGE_PAGE..part.end.next_multiple_of(HUGE_PAGE)
}
