//! One version, and the links between versions.

use std::ptr::{self, NonNull};

use super::status::Stamp;
use super::{Place, Shape, Value};
use crate::epoch::RetiredVersions;
use crate::pool;
use crate::support::{self, Address};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{self, Atomic, AtomicPtr};

/// The start of a version's memory. The value follows at [`Shape::value_offset`].
#[repr(C, align(8))]
pub(super) struct VersionHeader {
    pub(super) stamp: Atomic<Stamp>,
    pub(super) prev: Link,
}

impl VersionHeader {
    /// Acquire, from the change of status: a committed version's value is visible.
    #[inline(always)]
    pub(super) fn stamp(&self) -> Stamp {
        self.stamp.load(Acquire)
    }

    #[inline]
    pub(super) fn blank() -> Self {
        Self {
            stamp: Atomic::new(Stamp::ORIGIN),
            prev: Link::to_origin(),
        }
    }
}

/// A plain pointer to a version, valid by I5 or I7. Null is the origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Version(*mut VersionHeader);

// SAFETY: a version is made of atomics, and of a value that `Chain::new` requires to be `Send + Sync`.
unsafe impl Send for Version {}

impl Version {
    pub(crate) const ORIGIN: Self = Self(ptr::null_mut());

    /// # Safety
    /// `raw` points to a [`VersionHeader`].
    #[inline(always)]
    pub(super) unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw.cast().as_ptr())
    }

    /// A version on the heap, with no value and in no chain.
    #[inline(never)]
    pub(super) fn allocate(shape: &Shape) -> Self {
        let header = pool::alloc(shape.version).cast::<VersionHeader>();
        // SAFETY: the block is fresh, and starts with room for a header.
        unsafe { header.write(VersionHeader::blank()) };
        Self(header.as_ptr())
    }

    /// # Safety
    /// [`Version::allocate`] made it, and nothing uses it again.
    #[inline(never)]
    pub(super) unsafe fn free(self, shape: &Shape) {
        // SAFETY: the caller's promise.
        unsafe { pool::free(self.block(), shape.version) }
    }

    #[inline]
    pub(super) fn block(self) -> NonNull<u8> {
        NonNull::new(self.0.cast()).expect("the origin has no memory")
    }

    #[inline(always)]
    pub(super) fn address(self) -> Address {
        Address::of(self.0)
    }

    #[inline(always)]
    pub(super) fn unless_origin(self) -> Option<Self> {
        (self != Self::ORIGIN).then_some(self)
    }

    /// Not for the origin.
    #[inline(always)]
    pub(super) fn header<'a>(self) -> &'a VersionHeader {
        debug_assert!(self != Self::ORIGIN, "I1: a walk went past the origin");
        sync::will_read(self.0);
        // SAFETY: I5 or I7. Every walk stops at the origin, whose `wts` is below any bound (I1).
        unsafe { &*self.0 }
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        (self.unless_origin()).map_or(Stamp::ORIGIN, |version| version.header().stamp())
    }

    #[inline(always)]
    pub(crate) fn is_live(self) -> bool {
        self.stamp().is_live()
    }

    #[inline(always)]
    pub(super) fn prev(self) -> Self {
        self.header().prev.load()
    }

    /// Not for the origin.
    #[inline(always)]
    pub(crate) fn place(self, shape: &Shape) -> Place {
        debug_assert!(self != Self::ORIGIN);
        // SAFETY: only the origin is null. The offset lies within the version.
        Place(unsafe { NonNull::new_unchecked(self.0.cast::<u8>().add(shape.value_offset)) })
    }

    /// [`Version::place`] for a value that is aligned as a word is, or less.
    #[inline(always)]
    pub(super) fn word_place(self) -> Place {
        // SAFETY: as above.
        Place(unsafe { NonNull::new_unchecked(self.0.add(1).cast()) })
    }

    /// The value of a version that is known to be live, and that I5 protects.
    #[inline(always)]
    pub(crate) fn live_value(self, shape: &Shape) -> Place {
        debug_assert!(self.is_live());
        sync::will_read(self.place(shape).0.as_ptr());
        self.place(shape)
    }

    /// The value of a committed version that I5 protects, unless it is a deletion.
    #[inline(always)]
    pub(crate) fn value(self, shape: &Shape) -> Option<Place> {
        self.is_live().then(|| self.live_value(shape))
    }

    /// Moves `value`, if there is one, into the caller's own pending version.
    ///
    /// # Safety
    /// If there is one, the version is not deleted, still empty, and of a shape for its type.
    #[inline(always)]
    pub(crate) unsafe fn fill(self, value: &mut Option<Value>, shape: &Shape) {
        if value.is_some() {
            sync::will_write(self.place(shape).0.as_ptr());
        }
        // SAFETY: the caller's promise. Nobody reads the value of a pending version (I4).
        unsafe { Value::move_out(value, self) };
    }

    /// Adds what a version held when it was unlinked to `values`, if that needs dropping.
    ///
    /// # Safety
    /// The caller unlinked it, when it had the stamp `was` and nobody could see it. Once only.
    #[inline(always)]
    pub(super) unsafe fn take_value(
        self,
        was: Stamp,
        shape: &'static Shape,
        values: &mut Vec<Value>,
    ) {
        if was.is_live() && shape.drops_values() {
            support::grow(values);

            // SAFETY: the caller's promise, and I4. With room, `keep` cannot fail.
            unsafe {
                self.take_live_value(
                    shape,
                    #[inline(always)]
                    |value| support::push(values, |_| {}, || value),
                )
            };
        }
    }

    /// # Safety
    /// As above, and it was live. `keep` is as for [`Value::take`].
    #[inline(always)]
    pub(super) unsafe fn take_live_value<'a>(
        self,
        shape: &'static Shape,
        keep: impl FnOnce(Value) -> &'a mut Value,
    ) {
        sync::will_write(self.place(shape).0.as_ptr());
        // SAFETY: the caller's promise.
        unsafe { Value::take(self, shape, keep) }
    }

    /// # Safety
    /// The caller has unlinked it, and it is on the heap.
    pub(super) unsafe fn retire(self, shape: &Shape, retired: &mut RetiredVersions) {
        // SAFETY: the caller's promise, and `allocate` used this layout.
        unsafe { retired.push(self.block(), shape.version) }
    }

    /// Settles the caller's own pending version, which [`Version::fill`] has filled unless it deletes.
    #[inline(always)]
    pub(crate) fn commit(self) {
        let stamp = &self.header().stamp;
        // Release, to `stamp`.
        stamp.store(stamp.load(Relaxed).committed(), Release);
    }

    /// Settles the caller's own pending version, which is empty.
    pub(crate) fn abort(self) {
        let stamp = &self.header().stamp;
        // Release, to the pruner's `stamp`: we have finished with this memory.
        stamp.store(stamp.load(Relaxed).aborted(), Release);
    }
}

/// The head of a chain, or the `prev` of a version.
pub(super) struct Link(AtomicPtr<VersionHeader>);

impl Link {
    #[inline]
    pub(super) fn to_origin() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Acquire, from `store` and `swing`: the version's header is visible.
    #[inline(always)]
    pub(super) fn load(&self) -> Version {
        Version(self.0.load(Acquire))
    }

    #[inline(always)]
    pub(super) fn store(&self, version: Version) {
        self.0.store(version.0, Release);
    }

    /// Compare-and-swap.
    #[inline(always)]
    pub(super) fn swing(&self, from: Version, to: Version) -> bool {
        (self.0.compare_exchange(from.0, to.0, AcqRel, Relaxed)).is_ok()
    }
}
