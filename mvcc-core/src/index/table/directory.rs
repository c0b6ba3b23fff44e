//! The way from a hash code to its segment.
//!
//! The root links straight to a table's only segment, or else to a *directory*: a link for each value
//! of a code's highest bits. A segment of lesser depth has several links there, side by side. One of
//! greater depth, which the directory may not double for, lies behind *forks*: directories of one bit.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::code::Code;
use super::segment::{Segment, Size};
use crate::index::era::{Attempt, Era, Guard, Restart};
use crate::index::latch::{Held, Latch};
use crate::index::{Entry, LINE};
use crate::pool;
use crate::sync::{AtomicPtr, AtomicUsize, Ordering, Patience, prefetch, will_read, will_write};

/// The directory doubles only while it has fewer links than this for each segment, so that skewed
/// codes cannot blow it up, and halves when it has four times as many.
const LINKS_PER_SEGMENT: usize = 8;

/// A link's low bits are a segment's size, or this flag and a directory's number of bits.
const DIRECTORY: usize = LINE / 2;

#[repr(transparent)]
struct Link(AtomicPtr<u8>);

impl Link {
    #[inline(always)]
    fn load(&self) -> *mut u8 {
        // Acquire: pairs with the releases in `store` and `Root::plant`.
        self.0.load(Ordering::Acquire)
    }

    /// The caller holds the root's latch.
    fn store(&self, tagged: *mut u8) {
        // Release: pairs with the acquire in `load`.
        self.0.store(tagged, Ordering::Release);
    }
}

/// The links follow it. Look-ups never read it.
struct Head {
    birth: Era,
    bits: u32,
    /// Of the whole table, and kept up in the topmost directory only. Relaxed: it changes under the
    /// root's latch, which orders it.
    segments: AtomicUsize,
}

/// A directory or a fork that stays allocated for `'p`.
#[derive(Clone, Copy)]
struct Directory<'p> {
    head: NonNull<Head>,
    bits: u32,
    life: PhantomData<&'p Head>,
}

impl<'p> Directory<'p> {
    fn layout(bits: u32) -> Layout {
        let size = size_of::<Head>() + (size_of::<Link>() << bits);
        Layout::from_size_align(size, LINE).expect("a directory is smaller than memory")
    }

    /// A new directory, as a link would hold it.
    fn build(bits: u32, segments: usize, link: impl Fn(usize) -> *mut u8) -> *mut u8 {
        assert!((bits as usize) < DIRECTORY);
        let head = pool::alloc(Self::layout(bits)).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, with room for a head and then this many links.
        unsafe {
            head.write(Head {
                birth: Era::now(),
                bits,
                segments: AtomicUsize::new(segments),
            });
            let links = head.add(1).cast::<Link>();
            (0..1 << bits).for_each(|at| links.add(at).write(Link(AtomicPtr::new(link(at)))));
        }
        (head.as_ptr().cast::<u8>()).wrapping_add(DIRECTORY + bits as usize)
    }

    fn fork(halves: [*mut u8; 2]) -> *mut u8 {
        Self::build(1, 2, |half| halves[half])
    }

    /// `None` if the link is null or leads to a segment.
    ///
    /// # Safety
    /// `tagged` came from a link, and what it leads to stays allocated for `'p`.
    #[inline(always)]
    unsafe fn from_tagged(tagged: *mut u8) -> Option<Self> {
        (tagged.addr() & DIRECTORY != 0).then(|| Self {
            // SAFETY: this undoes the end of `build`.
            head: unsafe { NonNull::new_unchecked(tagged.map_addr(|at| at & !(LINE - 1))) }.cast(),
            bits: (tagged.addr() % DIRECTORY) as u32,
            life: PhantomData,
        })
    }

    fn head(self) -> &'p Head {
        will_read(self.head.as_ptr());
        // SAFETY: the directory is allocated for `'p`, and only its atomics change.
        unsafe { self.head.as_ref() }
    }

    #[inline(always)]
    fn links(self) -> &'p [Link] {
        will_read(self.head.as_ptr());
        // SAFETY: `build` put this many links after the head.
        unsafe { std::slice::from_raw_parts(self.head.add(1).cast().as_ptr(), 1 << self.bits) }
    }

    fn segments(self) -> usize {
        self.head().segments.load(Ordering::Relaxed)
    }

    /// Frees the directory alone.
    ///
    /// # Safety
    /// `block` is a directory's head, and nothing uses the directory again.
    unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: the head has the number of bits that `build` used.
        unsafe { pool::free(block, Self::layout(block.cast::<Head>().as_ref().bits)) }
    }

    /// # Safety
    /// This thread has just unlinked the directory (X4).
    unsafe fn retire(self, guard: &Guard<'_>) {
        let bytes = Self::layout(self.bits).size();
        // SAFETY: the caller's promise.
        unsafe { guard.retire(self.head.cast(), self.head().birth, bytes, Self::free) }
    }
}

/// The top of a table.
pub(super) struct Root<E> {
    /// Null until the first insertion.
    link: Link,
    /// Guards every link, in the directory and the forks too. Its holder waits for no other latch,
    /// so waiting for it while holding segments cannot deadlock.
    latch: Latch,
    entries: PhantomData<E>,
}

impl<E: Entry> Root<E> {
    pub(super) fn new() -> Self {
        Self {
            link: Link(AtomicPtr::new(ptr::null_mut())),
            latch: Latch::new(),
            entries: PhantomData,
        }
    }

    /// The segment for `code`, unless the table has none yet.
    #[inline(always)]
    pub(super) fn segment<'p>(
        &'p self,
        code: Code,
        attempt: Attempt<'p>,
    ) -> Result<Option<Segment<'p, E>>, Restart> {
        let (mut tagged, mut rest) = (self.link.load(), u64::from(code.0));
        if tagged.is_null() {
            return Ok(None);
        }
        loop {
            attempt.check()?;
            // SAFETY: just checked (X6). Only the root is ever null, and a shift by `bits` moves
            // just that many into the high half.
            unsafe {
                let Some(directory) = Directory::from_tagged(tagged) else {
                    return Ok(Some(Segment::from_tagged(tagged)));
                };
                rest = u64::from(rest as u32) << directory.bits;
                tagged = directory
                    .links()
                    .get_unchecked((rest >> 32) as usize)
                    .load();
            }
        }
    }

    /// [`Root::segment`] in a straight line. `None` if there is more to it, such as a fork.
    #[inline(always)]
    pub(super) fn segment_unless_forked<'p>(
        &'p self,
        code: Code,
        attempt: Attempt<'p>,
    ) -> Option<Segment<'p, E>> {
        let mut tagged = self.link.load();
        attempt.check().ok()?;
        // SAFETY: each link is checked before it is followed (X6). Only the root is ever null, and a
        // directory has a link for each value of its bits.
        unsafe {
            match Directory::from_tagged(tagged) {
                Some(top) => tagged = top.links().get_unchecked(code.bits(0, top.bits)).load(),
                None if tagged.is_null() => return None,
                None => {}
            }
            attempt.check().ok()?;
            (tagged.addr() & DIRECTORY == 0).then(|| Segment::from_tagged(tagged))
        }
    }

    /// About how many links a segment of `depth` has.
    pub(super) fn links_at(&self, depth: u32) -> usize {
        match self.link.load().addr() % LINE {
            tag @ DIRECTORY.. => 1 << (tag - DIRECTORY).saturating_sub(depth as usize),
            _ => 1,
        }
    }

    /// Gives the table its first segment, unless another thread just has.
    #[cold]
    pub(super) fn plant(&self) {
        let segment = Segment::<E>::allocate(Size::SMALLEST, 0);
        // Release: pairs with the acquire in `Link::load`. A failure reads nothing further.
        let (success, failure) = (Ordering::Release, Ordering::Relaxed);
        let link = &self.link.0;
        if (link.compare_exchange(ptr::null_mut(), segment.tagged(), success, failure)).is_err() {
            // SAFETY: it was never linked.
            unsafe { Segment::<E>::free(segment.block()) };
        }
    }

    /// Links `new` in place of `old`, which it kills and retires. Each covers the same codes, `code`
    /// among them, with one segment or with a lower and an upper half.
    pub(super) fn swap<const OLD: usize, const NEW: usize>(
        &self,
        code: Code,
        (old, old_held): ([Segment<'_, E>; OLD], [Held<'_>; OLD]),
        new: [Segment<'_, E>; NEW],
        guard: &Guard<'_>,
    ) {
        // Links change one by one. Until all have, the copies must stay equal to the originals.
        let new_held = new.map(|segment| segment.see(code).hold());
        let mut patience = Patience::default();
        let latched = loop {
            match self.latch.see().hold() {
                Ok(_held) => {
                    break Latched {
                        root: &self.link,
                        guard,
                        _held,
                    };
                }
                Err(Restart) => patience.wait(),
            }
        };
        if NEW > OLD {
            latched.double_for(new[0].depth());
        }
        let depth = new[0].depth() - NEW.ilog2();
        latched.link(code, depth, &new.map(Segment::tagged));
        if depth > 0 && NEW != OLD {
            latched.recount(NEW, OLD);
        }
        drop(latched);
        old_held.into_iter().for_each(Held::kill);
        drop(new_held);
        for segment in old {
            // SAFETY: it has just been unlinked, by the one thread that held it (X4).
            unsafe { segment.retire(guard) };
        }
    }

    pub(super) fn drain(&mut self, mut each: impl FnMut(E)) {
        let tagged = self.link.load();
        if !tagged.is_null() {
            self.link.store(ptr::null_mut());
            // SAFETY: `&mut self` shows that nobody else is in the table.
            unsafe { Self::dismantle(tagged, &mut each) };
        }
    }

    /// # Safety
    /// `tagged` came from a live link, and nothing else can reach what it leads to.
    unsafe fn dismantle(tagged: *mut u8, each: &mut impl FnMut(E)) {
        // SAFETY: the caller's promise. A segment's links lie side by side, so it is freed once.
        unsafe {
            let Some(directory) = Directory::from_tagged(tagged) else {
                let segment = Segment::<E>::from_tagged(tagged);
                segment.for_each(|_, entry| prefetch(entry.into_raw().as_ptr()));
                segment.for_each(|_, entry| each(entry));
                return Segment::<E>::free(segment.block());
            };
            for links in directory.links().chunk_by(|a, b| a.load() == b.load()) {
                Self::dismantle(links[0].load(), each);
            }
            Directory::free(directory.head.cast());
        }
    }
}

/// A root whose latch is held. Nobody else unlinks anything meanwhile, so no era needs checking.
struct Latched<'a> {
    root: &'a Link,
    guard: &'a Guard<'a>,
    _held: Held<'a>,
}

impl Latched<'_> {
    /// Where a link of a live directory leads, if not to a segment.
    fn below(&self, link: &Link) -> Option<Directory<'_>> {
        // SAFETY: it stays linked until this thread unlinks it, and is not used once retired (X4).
        unsafe { Directory::from_tagged(link.load()) }
    }

    /// Gives `new`, one segment or two halves, all codes that share `depth` bits with `code`.
    fn link(&self, code: Code, depth: u32, new: &[*mut u8]) {
        let (mut links, mut reached) = (std::slice::from_ref(self.root), 0);
        while reached < depth {
            let directory = (self.below(&links[0])).expect("the old segments lie deeper");
            let bits = directory.bits.min(depth - reached);
            let width = 1 << (directory.bits - bits);
            links = &directory.links()[code.bits(reached, bits) * width..][..width];
            reached += bits;
        }
        let collapsed = self.below(&links[0]);
        match (links, new) {
            ([link], &[lower, upper]) => link.store(Directory::fork([lower, upper])),
            _ => {
                for (links, &segment) in links.chunks(links.len() / new.len()).zip(new) {
                    links.iter().for_each(|link| link.store(segment));
                }
            }
        }
        if let Some(directory) = collapsed {
            // SAFETY: it led only to two halves that have merged, and its one link is gone (X4).
            unsafe { directory.retire(self.guard) };
        }
    }

    /// Doubles the directory if a segment of `depth` needs it and it may. That absorbs one level of
    /// forks.
    fn double_for(&self, depth: u32) {
        let wanted = |top: &Directory<'_>| {
            top.bits < depth && top.links().len() < LINKS_PER_SEGMENT * top.segments()
        };
        let Some(top) = self.below(self.root).filter(wanted) else {
            return;
        };
        let doubled = Directory::build(top.bits + 1, top.segments(), |at| {
            let link = &top.links()[at / 2];
            (self.below(link).map_or(link, |fork| &fork.links()[at % 2])).load()
        });
        self.root.store(doubled);
        let forks = top.links().iter().filter_map(|link| self.below(link));
        for directory in forks.chain([top]) {
            // SAFETY: a fork has one link, and the new directory leads past it (X4).
            unsafe { directory.retire(self.guard) };
        }
    }

    /// Counts a split or a merge, and halves the directory if most of its links are now spare.
    fn recount(&self, gained: usize, lost: usize) {
        let top = (self.below(self.root)).expect("a table of several segments has a directory");
        let segments = top.segments() + gained - lost;
        top.head().segments.store(segments, Ordering::Relaxed);
        if top.links().len() >= 4 * LINKS_PER_SEGMENT * segments {
            let halved = Directory::build(top.bits - 1, segments, |at| {
                match [2 * at, 2 * at + 1].map(|at| top.links()[at].load()) {
                    [lower, upper] if lower == upper => lower,
                    halves => Directory::fork(halves),
                }
            });
            self.root.store(halved);
            // SAFETY: only the root led to it (X4).
            unsafe { top.retire(self.guard) };
        }
    }
}
