//! One version, and the links between versions.

use std::ptr::{self, NonNull};

use super::status::Stamp;
use super::{Shape, Value};
use crate::clock::{AtomicTimestamp, Timestamp};
use crate::pool;
use crate::support::Address;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{self, Atomic, AtomicPtr, CachePadded, lazy_global};

/// The start of a version's memory. The value follows at [`Shape::value_offset`].
#[repr(C, align(8))]
pub(super) struct VersionHeader {
    pub(super) stamp: Atomic<Stamp>,
    pub(super) rts: AtomicTimestamp,
    pub(super) prev: Link,
}

impl VersionHeader {
    /// Acquire, from the change of status: a committed version's value is visible.
    #[inline]
    pub(super) fn stamp(&self) -> Stamp {
        self.stamp.load(Acquire)
    }

    #[inline]
    pub(super) fn blank() -> Self {
        Self {
            stamp: Atomic::new(Stamp::ORIGIN),
            rts: AtomicTimestamp::new(Timestamp::ORIGIN),
            prev: Link::to_origin(),
        }
    }
}

lazy_global! {
    /// The `rts` of the origin. All chains share it, so that an absent key costs no version. Sharing
    /// can only fail a WCC that would have passed, and that commit is tried again.
    static ORIGIN_RTS: CachePadded<AtomicTimestamp> = CachePadded::new(AtomicTimestamp::new(Timestamp::ORIGIN));
}

#[cold]
#[inline(never)]
fn origin_rts<'a>() -> &'a AtomicTimestamp {
    &ORIGIN_RTS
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
    #[inline]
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

    pub(super) fn block(self) -> NonNull<u8> {
        NonNull::new(self.0.cast()).expect("the origin has no memory")
    }

    #[inline]
    pub(super) fn address(self) -> Address {
        Address::of(self.0)
    }

    /// Not for the origin.
    #[inline]
    pub(super) fn header<'a>(self) -> &'a VersionHeader {
        debug_assert!(self != Self::ORIGIN, "I1: a walk went past the origin");
        sync::will_read(self.0);
        // SAFETY: I5 or I7. Every walk stops at the origin, whose `wts` is below any bound (I1).
        unsafe { &*self.0 }
    }

    #[inline]
    pub(crate) fn stamp(self) -> Stamp {
        if self == Self::ORIGIN {
            Stamp::ORIGIN
        } else {
            self.header().stamp()
        }
    }

    #[inline(always)]
    pub(super) fn rts_cell<'a>(self) -> &'a AtomicTimestamp {
        if self == Self::ORIGIN {
            origin_rts()
        } else {
            &self.header().rts
        }
    }

    #[inline(always)]
    pub(crate) fn rts(self) -> Timestamp {
        self.rts_cell().load(Relaxed)
    }

    #[inline]
    pub(crate) fn prev(self) -> Self {
        self.header().prev.load()
    }

    #[inline]
    pub(crate) fn place(self, shape: &Shape) -> NonNull<u8> {
        // SAFETY: only the origin is null, and it is never live. The offset lies within the version.
        unsafe { NonNull::new_unchecked(self.0.cast::<u8>().add(shape.value_offset)) }
    }

    /// The value of a committed version that I5 protects, unless it is a deletion.
    #[inline]
    pub(crate) fn value(self, shape: &Shape) -> Option<NonNull<u8>> {
        self.is_live().then(|| {
            sync::will_read(self.place(shape).as_ptr());
            self.place(shape)
        })
    }

    #[inline]
    pub(crate) fn is_live(self) -> bool {
        self.stamp().is_live()
    }

    /// Gives the caller's own pending version its value.
    ///
    /// # Safety
    /// The version is pending, not deleted, still empty, and of a shape for this type of value.
    #[inline(always)]
    pub(crate) unsafe fn fill(self, value: Value, shape: &Shape) {
        sync::will_write(self.place(shape).as_ptr());
        // SAFETY: the caller's promise. Nobody reads the value of a pending version (I4).
        unsafe { value.move_to(self.place(shape), shape) };
    }

    /// Settles the caller's own pending version, which [`Version::fill`] has filled unless it deletes.
    #[inline]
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

    /// Waits until the version that had this pending stamp is settled, or its slot is used again.
    #[cold]
    pub(super) fn wait_while_pending(self, pending: Stamp) {
        let mut patience = sync::Patience::default();
        while self.stamp() == pending {
            patience.wait();
        }
    }
}

/// The head of a chain, or the `prev` of a version.
pub(super) struct Link(AtomicPtr<VersionHeader>);

impl Link {
    pub(super) fn to_origin() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Acquire, from `store` and `swing`: the version's header is visible.
    #[inline]
    pub(super) fn load(&self) -> Version {
        Version(self.0.load(Acquire))
    }

    #[inline]
    pub(super) fn store(&self, version: Version) {
        self.0.store(version.0, Release);
    }

    /// Compare-and-swap.
    #[inline]
    pub(super) fn swing(&self, from: Version, to: Version) -> bool {
        self.0
            .compare_exchange(from.0, to.0, AcqRel, Relaxed)
            .is_ok()
    }
}
