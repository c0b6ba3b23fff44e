//! The directory: a link to a segment for each prefix of some depth.
//!
//! A segment of lesser depth has several links, side by side.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::segment::Segment;
use super::span::{Code, Span};
use crate::index::LINE;
use crate::index::latch::{Latch, Seen};
use crate::pool;
use crate::sync::{AtomicPtr, AtomicUsize, Ordering, will_read, will_write};

/// The links follow it. Look-ups never read it.
#[repr(C, align(64))]
struct Head {
    latch: Latch,
    /// Both counts are relaxed: they change under the latch, which orders them.
    segments: AtomicUsize,
    /// The segments that have only one link. The directory can halve when there are none.
    deepest: AtomicUsize,
    depth: u32,
}

/// A directory that stays allocated for `'p`, as do its segments (X4).
#[derive(Clone, Copy)]
pub(super) struct Directory<'p> {
    head: NonNull<Head>,
    depth: u32,
    pin: PhantomData<&'p Head>,
}

fn layout(depth: u32) -> Layout {
    let links = Layout::array::<AtomicPtr<u8>>(1 << depth);
    let whole = links.and_then(|links| Layout::new::<Head>().extend(links));
    whole.expect("a directory is smaller than memory").0
}

impl<'p> Directory<'p> {
    /// An unlinked directory. `segment` gives the one for each prefix of `depth` bits.
    pub(super) fn build(depth: u32, segment: impl Fn(usize) -> Segment<'p>) -> Self {
        let head = pool::alloc(layout(depth)).cast::<Head>();
        will_write(head.as_ptr());
        let (mut segments, mut deepest, mut previous) = (0, 0, std::ptr::null_mut());
        // Counted from the links, as reading each segment's depth would be a cache miss.
        for prefix in 0..1 << depth {
            let link = segment(prefix).tagged();
            segments += usize::from(link != previous);
            deepest += 2 * usize::from(link != previous && prefix % 2 == 1);
            previous = link;
            // SAFETY: the block is new, with room for this many links after the head.
            unsafe {
                (head.add(1).cast::<AtomicPtr<u8>>().add(prefix)).write(AtomicPtr::new(link))
            };
        }
        // SAFETY: the block is new, and begins with room for a head.
        unsafe {
            head.write(Head {
                latch: Latch::new(0),
                segments: AtomicUsize::new(segments),
                deepest: AtomicUsize::new(if depth == 0 { 1 } else { deepest }),
                depth,
            });
        }
        let pin = PhantomData;
        Self { head, depth, pin }
    }

    /// Frees the directory alone.
    ///
    /// # Safety
    /// `block` came from [`Directory::block`], and nothing uses the directory again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: the block begins with a head, which has the depth that `build` used.
        unsafe { pool::free(block, layout(block.cast::<Head>().as_ref().depth)) }
    }

    pub(super) fn block(self) -> NonNull<u8> {
        self.head.cast()
    }

    /// The address with the depth in its low bits, from which a look-up goes straight to a link.
    pub(super) fn tagged(self) -> *mut u8 {
        self.block().as_ptr().wrapping_add(self.depth as usize)
    }

    /// # Safety
    /// `tagged` came from [`Directory::tagged`], and all it leads to stays allocated for `'p`.
    #[inline(always)]
    pub(super) unsafe fn from_tagged(tagged: NonNull<u8>) -> Self {
        let depth = tagged.addr().get() % LINE;
        Self {
            // SAFETY: this undoes `tagged`.
            head: unsafe { tagged.sub(depth) }.cast(),
            depth: depth as u32,
            pin: PhantomData,
        }
    }

    fn head(self) -> &'p Head {
        will_read(self.head.as_ptr());
        // SAFETY: the directory is allocated for `'p`, and only its atomics change.
        unsafe { self.head.as_ref() }
    }

    #[inline(always)]
    fn links(self) -> &'p [AtomicPtr<u8>] {
        will_read(self.head.as_ptr());
        // SAFETY: `build` put this many links after the head.
        unsafe { std::slice::from_raw_parts(self.head.add(1).cast().as_ptr(), 1 << self.depth) }
    }

    pub(super) fn see(self) -> Seen<'p> {
        self.head().latch.see()
    }

    pub(super) fn depth(self) -> u32 {
        self.depth
    }

    #[inline(always)]
    fn at(self, prefix: usize) -> Segment<'p> {
        // Acquire: pairs with the release in `link`.
        let tagged = self.links()[prefix].load(Ordering::Acquire);
        // SAFETY: every link is a tagged segment, which lasts as long as the directory (X4).
        unsafe { Segment::from_tagged(tagged) }
    }

    #[inline(always)]
    pub(super) fn segment(self, code: Code) -> Segment<'p> {
        self.at(code.prefix(self.depth))
    }

    /// Whether a segment of `depth` may split. Skewed hashes must not blow the directory up, and
    /// some bits of the code must be left to tell a segment's keys apart.
    pub(super) fn allows_split(self, depth: u32) -> bool {
        depth < self.depth || (self.depth < 24 && self.links_per_segment() < 16)
    }

    fn links_per_segment(self) -> usize {
        self.links().len() / self.head().segments.load(Ordering::Relaxed)
    }

    /// An unlinked copy with twice the links. The caller holds this directory.
    pub(super) fn doubled(self) -> Self {
        Self::build(self.depth + 1, |prefix| self.at(prefix / 2))
    }

    /// An unlinked copy with half the links, if most are spare. The caller holds this directory.
    pub(super) fn halved(self) -> Option<Self> {
        (self.head().deepest.load(Ordering::Relaxed) == 0 && self.links_per_segment() >= 4)
            .then(|| Self::build(self.depth - 1, |prefix| self.at(prefix * 2)))
    }

    /// Links `new`, in order, in place of `old`. Each covers the same codes, `code` among them, with
    /// one segment or two halves. The caller holds the directory and all these segments.
    pub(super) fn link(self, code: Code, old: &[Segment<'p>], new: &[Segment<'p>]) {
        let whole = Span::around(code, old[0].depth() - old.len().ilog2());
        let prefixes = whole.first().prefix(self.depth)..=whole.last().prefix(self.depth);
        let links = &self.links()[prefixes];
        for (links, segment) in links.chunks(links.len() / new.len()).zip(new) {
            for link in links {
                // Release: pairs with the acquire in `at`.
                link.store(segment.tagged(), Ordering::Release);
            }
        }
        let deepest = |all: &[Segment<'_>]| {
            if all.len() == links.len() {
                all.len()
            } else {
                0
            }
        };
        for (count, gained, lost) in [
            (&self.head().segments, new.len(), old.len()),
            (&self.head().deepest, deepest(new), deepest(old)),
        ] {
            let sum = count.load(Ordering::Relaxed) + gained - lost;
            count.store(sum, Ordering::Relaxed);
        }
    }
}
