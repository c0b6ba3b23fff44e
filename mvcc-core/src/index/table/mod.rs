//! The hashed index: extendible hashing whose readers never wait.
//!
//! The `directory` leads from a hash code's prefix to a `segment`, and the code's other end chooses
//! a `bucket` there. Writers latch one segment, and a `resize` copies one or two.

mod bucket;
mod directory;
mod resize;
mod segment;
mod span;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::candidate::Candidate;
use super::panics::FirstPanic;
use super::{Claimed, Entry, Find, Index, Pinned};
use crate::sync::{AtomicPtr, Ordering, Patience, prefetch};
use directory::Directory;
use segment::Segment;
use span::Code;
pub(crate) use span::Span;

/// The link to the directory. It is null until the first insertion.
struct Root(AtomicPtr<u8>);

impl Root {
    #[inline(always)]
    fn directory<'p>(&'p self, _pin: &'p impl Pinned) -> Option<Directory<'p>> {
        // Acquire: pairs with the releases in `plant` and `swap`.
        let tagged = NonNull::new(self.0.load(Ordering::Acquire))?;
        // SAFETY: the link is a tagged directory, and the pin keeps whatever it can reach (X4).
        Some(unsafe { Directory::from_tagged(tagged) })
    }

    #[inline(always)]
    fn planted<'p>(&'p self, pin: &'p impl Pinned) -> Directory<'p> {
        loop {
            match self.directory(pin) {
                Some(directory) => return directory,
                None => self.plant(),
            }
        }
    }
}

/// Dropping a table frees its segments and forgets its entries.
pub(crate) struct Table<E: Entry, S> {
    root: Root,
    hasher: S,
    entries: PhantomData<E>,
}

impl<E: Entry, S> Table<E, S> {
    pub(crate) fn with_hasher(hasher: S) -> Self {
        Self {
            root: Root(AtomicPtr::new(ptr::null_mut())),
            hasher,
            entries: PhantomData,
        }
    }

    pub(crate) fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The place of the key's hash value among all, which no resize changes.
    pub(crate) fn rank(&self, key: &E::Key) -> i64
    where
        E::Key: Hash,
        S: BuildHasher,
    {
        Code::of(self.hasher.hash_one(key)).rank()
    }

    /// Visits the entries in the first part of `span`, one segment's worth at most and perhaps none,
    /// and returns the rest of it. A key comes up at most once on the way through a span.
    /// Each entry comes with the [rank](Self::rank) of its key.
    pub(crate) fn scan(
        &self,
        span: Span,
        pin: &impl Pinned,
        mut visit: impl FnMut(i64, E),
    ) -> Option<Span> {
        let segment = self.root.directory(pin)?.segment(span.first());
        segment.for_each(|code, entry| {
            if span.contains(code) {
                prefetch(entry.as_ptr());
            }
        });
        segment.for_each(|code, entry| {
            if span.contains(code) {
                // SAFETY: segments hold only what `into_raw` gave.
                visit(code.rank(), unsafe { E::from_raw(entry) });
            }
        });
        span.after(Span::around(span.first(), segment.depth()))
    }

    /// [`Index::drain`], for callers that cannot name its bounds.
    pub(crate) fn drain(&mut self, mut each: impl FnMut(E)) {
        // Relaxed: `&mut self` has ordered every other access before this one.
        let Some(tagged) = NonNull::new(self.root.0.swap(ptr::null_mut(), Ordering::Relaxed))
        else {
            return;
        };
        // SAFETY: nobody else is in the table, and each block is freed after its last use.
        let directory = unsafe { Directory::from_tagged(tagged) };
        let (mut rest, mut panic) = (Some(Span::ALL), FirstPanic::default());
        while let Some(span) = rest {
            let segment = directory.segment(span.first());
            rest = span.after(Span::around(span.first(), segment.depth()));
            segment.for_each(|_, entry| prefetch(entry.as_ptr()));
            // SAFETY: segments hold only what `into_raw` gave.
            segment.for_each(|_, entry| panic.catch(|| each(unsafe { E::from_raw(entry) })));
            // SAFETY: `rest` lies beyond all links to this segment.
            unsafe { Segment::free(segment.block()) };
        }
        // SAFETY: it is unlinked, and this was its last use.
        unsafe { Directory::free(directory.block()) };
        panic.resume();
    }

    #[inline(always)]
    fn code<Q: Hash + ?Sized>(&self, key: &Q) -> Code
    where
        S: BuildHasher,
    {
        Code::of(self.hasher.hash_one(key))
    }

    /// The entry for `key`, and its slot.
    #[inline(always)]
    fn search<'p, Q: Eq + ?Sized>(
        segment: Segment<'p>,
        code: Code,
        key: &Q,
    ) -> Option<(bucket::Slot<'p>, E)>
    where
        E::Key: Borrow<Q>,
    {
        // SAFETY: segments hold only what `into_raw` gave, and their entries outlast `'p` (X4).
        unsafe {
            let (slot, raw) = segment.probe(code, |raw| {
                E::from_raw(raw).prefetch();
                E::from_raw(raw).key().borrow() == key
            })?;
            Some((slot, E::from_raw(raw)))
        }
    }
}

impl<E: Entry, S> Drop for Table<E, S> {
    fn drop(&mut self) {
        self.drain(|_| {});
    }
}

impl<E: Entry<Key: Borrow<Q>>, S: BuildHasher, Q: Hash + Eq + ?Sized> Find<E, Q> for Table<E, S> {
    #[inline]
    fn find(&self, key: &Q, pin: &impl Pinned) -> Option<E> {
        let code = self.code(key);
        let segment = self.root.directory(pin)?.segment(code);
        Self::search(segment, code, key).map(|(_, entry)| entry)
    }
}

impl<E: Entry<Key: Hash + Eq>, S: BuildHasher + Send + Sync + 'static> Index<E> for Table<E, S> {
    fn claim(
        &self,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        pin: &impl Pinned,
    ) -> Claimed<E> {
        let code = self.code(&key);
        let mut candidate = Candidate::new(key, make, discard);
        let mut patience = Patience::default();
        loop {
            let segment = self.root.planted(pin).segment(code);
            let seen = segment.see(code);
            let old = Self::search(segment, code, candidate.key());
            if let Some((_, found)) = old.filter(|&(_, old)| accept(old)) {
                return Claimed::Found(found);
            }
            let entry = candidate.entry().into_raw();
            let Some(held) = seen.hold() else {
                patience.wait();
                continue;
            };
            match old {
                Some((slot, _)) => slot.set(Some(entry)),
                None if segment.has_room() => segment.insert(code, entry),
                None => {
                    self.root.grow(code, segment, held, pin);
                    continue;
                }
            }
            held.changed();
            return candidate.linked(old.map(|(_, old)| old));
        }
    }

    fn remove(&self, entry: E, pin: &impl Pinned) -> bool {
        // SAFETY: the trait requires a key that is valid under the pin.
        let code = self.code(unsafe { entry.key() });
        let mut patience = Patience::default();
        while let Some(directory) = self.root.directory(pin) {
            let segment = directory.segment(code);
            let seen = segment.see(code);
            let Some((slot, _)) = segment.probe(code, |raw| raw == entry.into_raw()) else {
                break;
            };
            if let Some(held) = seen.hold() {
                segment.remove(slot);
                held.changed();
                if resize::is_sparse(segment) {
                    self.root.tidy(code, pin);
                }
                return true;
            }
            patience.wait();
        }
        false
    }

    fn drain(&mut self, each: impl FnMut(E)) {
        Table::drain(self, each);
    }
}
