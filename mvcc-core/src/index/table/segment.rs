//! Segments: small tables with linear probing, each for the codes that share a prefix.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::bucket::{Bucket, SLOTS, Slot};
use super::span::Code;
use crate::index::LINE;
use crate::index::latch::{Latch, Seen};
use crate::pool;
use crate::sync::{AtomicUsize, Ordering, prefetch, will_read, will_write};
use crate::tuning::SEGMENT_LINES;

const _: () = assert!(SEGMENT_LINES.is_power_of_two() && SEGMENT_LINES >= 2);

/// The base-2 logarithm of a segment's cache lines: one of head, and the rest buckets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Size(usize);

impl Size {
    pub(super) const SMALLEST: Self = Self(1);
    pub(super) const USUAL: Self = Self(SEGMENT_LINES.ilog2() as usize);

    /// The smallest size that holds `entries` with room to spare.
    pub(super) fn fitting(entries: usize) -> Self {
        let mut size = Self::SMALLEST;
        while size.roomy() < entries {
            size.0 += 1;
        }
        size
    }

    #[inline(always)]
    fn buckets(self) -> usize {
        (1 << self.0) - 1
    }

    /// How many slots may be used. As some stay free, every probe comes to an end.
    #[inline]
    pub(super) fn limit(self) -> usize {
        self.buckets() * SLOTS * 5 / 6
    }

    /// A copy gets at most this many entries, or it would soon be copied again.
    #[inline]
    pub(super) fn roomy(self) -> usize {
        self.limit() * 3 / 4
    }

    fn layout(self) -> Layout {
        let buckets = Layout::array::<Bucket>(self.buckets());
        let whole = buckets.and_then(|buckets| Layout::new::<Head>().extend(buckets));
        whole.expect("a segment is smaller than memory").0
    }
}

/// The buckets follow it. Look-ups never read it, so writers' traffic here costs them nothing.
#[repr(C, align(64))]
struct Head {
    latch: Latch,
    /// Both counts are relaxed: they change under the latch, which orders them.
    used: AtomicUsize,
    live: AtomicUsize,
    depth: u32,
    size: Size,
}

/// A segment that stays allocated for `'p`, as do the entries it shows (X4).
#[derive(Clone, Copy)]
pub(super) struct Segment<'p> {
    head: NonNull<Head>,
    size: Size,
    pin: PhantomData<&'p Head>,
}

impl<'p> Segment<'p> {
    /// An empty, unlinked segment for codes that share `depth` bits.
    pub(super) fn allocate(size: Size, depth: u32) -> Self {
        let head = pool::alloc(size.layout()).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, with room for a head and then the buckets.
        unsafe {
            head.write(Head {
                latch: Latch::new(0),
                used: AtomicUsize::new(0),
                live: AtomicUsize::new(0),
                depth,
                size,
            });
            let buckets = head.add(1).cast::<Bucket>();
            (0..size.buckets()).for_each(|index| buckets.add(index).write(Bucket::new()));
        }
        let pin = PhantomData;
        Self { head, size, pin }
    }

    /// # Safety
    /// `block` came from [`Segment::block`], and nothing uses the segment again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: the block begins with a head, which has the size that `allocate` used.
        unsafe { pool::free(block, block.cast::<Head>().as_ref().size.layout()) }
    }

    pub(super) fn block(self) -> NonNull<u8> {
        self.head.cast()
    }

    /// The address with the size in its low bits, from which a look-up goes straight to a bucket.
    pub(super) fn tagged(self) -> *mut u8 {
        self.block().as_ptr().wrapping_add(self.size.0)
    }

    /// # Safety
    /// `tagged` came from [`Segment::tagged`], and the segment stays allocated for `'p`.
    #[inline(always)]
    pub(super) unsafe fn from_tagged(tagged: *mut u8) -> Self {
        let size = Size(tagged.addr() % LINE);
        // SAFETY: this undoes `tagged`.
        let head = unsafe { NonNull::new_unchecked(tagged.sub(size.0)) }.cast();
        let pin = PhantomData;
        Self { head, size, pin }
    }

    #[inline(always)]
    fn head(self) -> &'p Head {
        will_read(self.head.as_ptr());
        // SAFETY: the segment is allocated for `'p`, and only its atomics change.
        unsafe { self.head.as_ref() }
    }

    #[inline(always)]
    fn buckets(self) -> &'p [Bucket] {
        will_read(self.head.as_ptr());
        // SAFETY: `allocate` put this many buckets, all atomics, after the head.
        unsafe { std::slice::from_raw_parts(self.head.add(1).cast().as_ptr(), self.size.buckets()) }
    }

    /// Where probes for `code` begin. It rests on the low bits, as a segment's high ones are alike.
    #[inline(always)]
    fn home(self, code: Code) -> usize {
        ((u64::from(code.0.swap_bytes()) * self.size.buckets() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn after(self, bucket: usize) -> usize {
        let next = bucket + 1;
        if next == self.size.buckets() { 0 } else { next }
    }

    /// Overlaps the miss on the bucket with that on the latch.
    #[inline(always)]
    pub(super) fn see(self, code: Code) -> Seen<'p> {
        prefetch(self.buckets().as_ptr().wrapping_add(self.home(code)));
        self.head().latch.see()
    }

    #[inline]
    pub(super) fn size(self) -> Size {
        self.size
    }

    #[inline]
    pub(super) fn depth(self) -> u32 {
        self.head().depth
    }

    #[inline]
    pub(super) fn live(self) -> usize {
        self.head().live.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn has_room(self) -> bool {
        self.head().used.load(Ordering::Relaxed) < self.size.limit()
    }

    /// The first entry with this code that is `wanted`, and its slot.
    #[inline(always)]
    pub(super) fn probe(
        self,
        code: Code,
        wanted: impl Fn(NonNull<u8>) -> bool,
    ) -> Option<(Slot<'p>, NonNull<u8>)> {
        let mut index = self.home(code);
        loop {
            let bucket = &self.buckets()[index];
            let used = bucket.used();
            let mut matches = bucket.matches(code, used);
            while matches != 0 {
                let slot = bucket.slot(matches.trailing_zeros() as usize);
                if let Some(entry) = slot.get().filter(|&entry| wanted(entry)) {
                    return Some((slot, entry));
                }
                matches &= matches - 1;
            }
            if used < SLOTS {
                return None;
            }
            index = self.after(index);
        }
    }

    /// The caller holds the segment, or has not linked it yet.
    #[inline]
    pub(super) fn insert(self, code: Code, entry: NonNull<u8>) {
        assert!(self.has_room());
        let mut index = self.home(code);
        while !self.buckets()[index].push(code, entry) {
            index = self.after(index);
        }
        for count in [&self.head().used, &self.head().live] {
            count.store(count.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
        }
    }

    /// The caller holds the segment, and `slot` is a live one of it.
    #[inline]
    pub(super) fn remove(self, slot: Slot<'p>) {
        slot.set(None);
        self.head().live.store(self.live() - 1, Ordering::Relaxed);
    }

    /// Visits the entries, but never two of one key.
    ///
    /// A key may leave one slot and come back in a later one. So the slots in use are noted before
    /// any is read: if the later one is among them, the earlier one is by then seen to be empty.
    #[inline]
    pub(super) fn for_each(self, mut visit: impl FnMut(Code, NonNull<u8>)) {
        let (mut usual, mut oversized) = ([0; SEGMENT_LINES], Vec::new());
        let counts = if self.size <= Size::USUAL {
            &mut usual[..]
        } else {
            oversized.resize(self.size.buckets(), 0);
            &mut oversized[..]
        };
        for (count, bucket) in counts.iter_mut().zip(self.buckets()) {
            *count = bucket.used();
        }
        for (&count, bucket) in counts.iter().zip(self.buckets()) {
            for index in 0..count {
                if let Some(entry) = bucket.slot(index).get() {
                    visit(bucket.code(index), entry);
                }
            }
        }
    }
}
