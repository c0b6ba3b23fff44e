//! Segments: small tables with linear probing, each for the codes that share a prefix.

use std::alloc::Layout;
use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::bucket::{Bucket, SLOTS, Slot};
use super::code::Code;
use crate::index::era::{Attempt, Era, Guard, Restart};
use crate::index::latch::{Held, Latch, Seen};
use crate::index::{Entry, LINE};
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

    /// The smallest size that holds `entries` at all.
    pub(super) fn holding(entries: usize) -> Self {
        let mut size = Self::SMALLEST;
        while size.limit() < entries {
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
    fn limit(self) -> usize {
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
    /// How many more slots may be used. Both counts are relaxed: they change under the latch, which orders them.
    room: AtomicUsize,
    live: AtomicUsize,
    depth: u32,
    size: Size,
    birth: Era,
}

/// A segment that stays allocated for `'p` (X6).
#[derive(Clone, Copy)]
pub(super) struct Segment<'p, E> {
    head: NonNull<Head>,
    size: Size,
    entries: PhantomData<&'p E>,
}

impl<'p, E: Entry> Segment<'p, E> {
    /// An empty, unlinked segment for codes that share `depth` bits.
    pub(super) fn allocate(size: Size, depth: u32) -> Self {
        assert!(size.0 < LINE / 2, "a segment's size must fit its links");
        let head = pool::alloc(size.layout()).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, with room for a head and then the buckets.
        unsafe {
            head.write(Head {
                latch: Latch::new(),
                room: AtomicUsize::new(size.limit()),
                live: AtomicUsize::new(0),
                depth,
                size,
                birth: Era::now(),
            });
            let buckets = head.add(1).cast::<Bucket>();
            (0..size.buckets()).for_each(|index| buckets.add(index).write(Bucket::new()));
        }
        let entries = PhantomData;
        Self {
            head,
            size,
            entries,
        }
    }

    /// # Safety
    /// `block` came from [`Segment::block`], and nothing uses the segment again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: the block begins with a head, which has the size that `allocate` used.
        unsafe { pool::free(block, block.cast::<Head>().as_ref().size.layout()) }
    }

    /// # Safety
    /// This thread has just unlinked the segment (X4).
    pub(super) unsafe fn retire(self, guard: &Guard<'_>) {
        // SAFETY: the caller's promise.
        unsafe {
            guard.retire(
                self.block(),
                self.head().birth,
                LINE << self.size.0,
                Self::free,
            )
        }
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
        let entries = PhantomData;
        Self {
            head,
            size,
            entries,
        }
    }

    #[inline(always)]
    fn head(self) -> &'p Head {
        will_read(self.head.as_ptr());
        // SAFETY: the segment is allocated for `'p`, and only its atomics change.
        unsafe { self.head.as_ref() }
    }

    #[inline(always)]
    pub(super) fn buckets(self) -> &'p [Bucket] {
        will_read(self.head.as_ptr());
        // SAFETY: `allocate` put this many buckets, all atomics, after the head.
        unsafe { std::slice::from_raw_parts(self.head.add(1).cast().as_ptr(), self.size.buckets()) }
    }

    /// Where probes for `code` begin. It rests on all the bits, as any may be alike in one segment.
    #[inline(always)]
    fn home(self, code: Code) -> usize {
        let mixed = u64::from(code.0.wrapping_mul(0x2C1B_3C6D));
        // A product with the number of buckets.
        (((mixed << self.size.0) - mixed) >> 32) as usize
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
        self.head().room.load(Ordering::Relaxed) > 0
    }

    /// The first entry with this code's tag that is `wanted`, and its slot.
    #[inline(always)]
    fn probe(self, code: Code, mut wanted: impl FnMut(E) -> bool) -> Option<(Slot<'p>, E)> {
        let mut index = self.home(code);
        loop {
            // SAFETY: `home` and `after` stay below the number of buckets.
            let bucket = unsafe { self.buckets().get_unchecked(index) };
            let tags = bucket.tags();
            for index in tags.matches(code) {
                // SAFETY: tags match only at the bytes that stand for slots.
                unsafe { std::hint::assert_unchecked(index < SLOTS) };
                let slot = bucket.slot(index);
                if let Some(entry) = self.entry(slot).filter(|&entry| wanted(entry)) {
                    return Some((slot, entry));
                }
            }
            if !tags.is_full() {
                return None;
            }
            index = self.after(index);
        }
    }

    /// The outcome of [`Segment::search`] if the first slot that it would try settles it, as it does
    /// nine times in ten. Having no loop, this needs few registers.
    #[inline(always)]
    pub(super) fn search_first_slot<Q: Eq + ?Sized>(
        self,
        code: Code,
        key: &Q,
        attempt: Attempt<'p>,
    ) -> Option<Option<E>>
    where
        E::Key: Borrow<Q>,
    {
        // SAFETY: `home` stays below the number of buckets.
        let bucket = unsafe { self.buckets().get_unchecked(self.home(code)) };
        let tags = bucket.tags();
        let Some(index) = tags.matches(code).next() else {
            return (!tags.is_full()).then_some(None);
        };
        // SAFETY: tags match only at the bytes that stand for slots.
        unsafe { std::hint::assert_unchecked(index < SLOTS) };
        let entry = self.entry(bucket.slot(index))?;
        attempt.check().ok()?;
        entry.prefetch();
        // SAFETY: just checked (X6).
        (unsafe { entry.key() }.borrow() == key).then_some(Some(entry))
    }

    /// The entry for `key`, and its slot. `attempt` is the one that reached the segment.
    #[inline(always)]
    pub(super) fn search<Q: Eq + ?Sized>(
        self,
        code: Code,
        key: &Q,
        attempt: Attempt<'p>,
    ) -> Result<Option<(Slot<'p>, E)>, Restart>
    where
        E::Key: Borrow<Q>,
    {
        let mut checked = Ok(());
        let found = self.probe(code, |entry| {
            checked = attempt.check();
            if checked.is_err() {
                return true;
            }
            entry.prefetch();
            // SAFETY: just checked (X6).
            key == unsafe { entry.key() }.borrow()
        });
        checked.map(|()| found)
    }

    #[inline(always)]
    pub(super) fn slot_of(self, code: Code, entry: E) -> Option<Slot<'p>> {
        let found = self.probe(code, |other| other.into_raw() == entry.into_raw());
        found.map(|(slot, _)| slot)
    }

    /// What a slot of this segment holds now. Check the era before using it (X6).
    #[inline(always)]
    pub(super) fn entry(self, slot: Slot<'p>) -> Option<E> {
        // SAFETY: slots hold only what `into_raw` gave.
        slot.get().map(|raw| unsafe { E::from_raw(raw) })
    }

    /// The caller holds the segment, or has not linked it yet, and counts the entry.
    #[inline(always)]
    fn place(self, code: Code, entry: E) {
        let mut index = self.home(code);
        while !self.buckets()[index].push(code, entry.into_raw()) {
            index = self.after(index);
        }
    }

    #[inline]
    fn count(self, added: usize) {
        let Head { room, live, .. } = self.head();
        room.store(room.load(Ordering::Relaxed) - added, Ordering::Relaxed);
        live.store(live.load(Ordering::Relaxed) + added, Ordering::Relaxed);
    }

    #[inline]
    pub(super) fn insert(self, code: Code, entry: E, held: Held<'_>) {
        assert!(self.has_room());
        self.place(code, entry);
        self.count(1);
        held.changed();
    }

    /// Puts `new` in a live slot of this segment, and retires the entry that was there.
    #[inline(always)]
    pub(super) fn replace(self, slot: Slot<'p>, new: Option<E>, held: Held<'_>, guard: &Guard<'_>) {
        let old = self.entry(slot).expect("the slot is as it was seen");
        slot.set(new.map(E::into_raw));
        let live = self.live() - usize::from(new.is_none());
        self.head().live.store(live, Ordering::Relaxed);
        held.changed();
        // SAFETY: this thread has just unlinked it, under the latch (X4).
        unsafe { guard.retire_entry(old) };
    }

    /// Visits the entries of a segment that the caller holds, or has to itself.
    #[inline(always)]
    pub(super) fn for_each(self, mut visit: impl FnMut(Code, E)) {
        for bucket in self.buckets() {
            bucket.for_each_code(
                #[inline(always)]
                |index, code| {
                    if let Some(entry) = self.entry(bucket.slot(index)) {
                        visit(code, entry);
                    }
                },
            );
        }
    }

    /// Unlinked copies of held segments: one, or a lower and an upper half. Each comes with the
    /// number of entries that it will get, and a size that holds them.
    pub(super) fn copies<const N: usize>(
        sources: &[Self],
        depth: u32,
        shapes: [(usize, Size); N],
    ) -> [Self; N] {
        let copies = shapes.map(|(entries, size)| {
            assert!(entries <= size.limit());
            let copy = Self::allocate(size, depth);
            copy.count(entries);
            copy
        });
        for source in sources {
            source.for_each(
                #[inline(always)]
                |code, entry| {
                    let half = if N == 1 { 0 } else { code.bits(depth - 1, 1) };
                    copies[half].place(code, entry);
                },
            );
        }
        copies
    }
}
