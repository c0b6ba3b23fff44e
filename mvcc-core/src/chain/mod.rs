//! Chains of versions, and the gadgets that work on them. This layer knows no transaction.
//!
//! Comments, assertions, models and proofs cite these invariants by number:
//!
//! - **I1.** Along a chain, `wts` strictly decreases. Every chain ends in the origin, a
//!   `COMMITTED DELETED` version with `wts` 0.
//! - **I2.** A chain's `rts` never decreases. It serves as the `rts` of each of its versions.
//! - **I3.** A committer announces an intent on each chain that it writes before it takes its
//!   timestamp, and withdraws it only after its PVI there. So whoever knows of timestamp `t`, and
//!   then finds no intent, finds every version up to `t` that the chain will ever have.
//! - **I4.** A status changes once, from pending. A version holds a value exactly when it is
//!   `COMMITTED` and not `DELETED`, and that value never changes.
//! - **I5.** A committed version stays linked, with its value, while it is the newest at or below a
//!   timestamp that a transaction's slot or a held snapshot covers. A committer covers its snapshot,
//!   its own timestamp and the one before.
//! - **I6.** Only the holder of `PRUNING` unlinks. It unlinks no pending version, and none above the
//!   watermark, so no PVI can land on what it unlinks.
//! - **I7.** An unlinked version's memory is freed through the epochs, so a pinned walker may stand on
//!   it, and any walker on an inline version. Its own chain may use it again at once. That is claimed
//!   only while the chain has no intent, for a version above the bound of every final read under way,
//!   and the link is set before the stamp. So a walker that stands on it is led back into the chain,
//!   above what it seeks.
//! - **I8.** Whoever uses a [`Chain`] keeps it allocated: by a counted reference, a hazard on its
//!   owner, a task's flag, a guard of the index that it was found in, or a live version of an entry
//!   that its snapshot sees (I5).
//! - **I9.** Users' code, `Drop` included, never runs under a lock, a latch, an epoch pin or `PRUNING`.

mod gadgets;
mod intent;
mod layout;
mod life;
mod prune;
mod state;
mod status;
mod value;
mod version;

use std::ptr::NonNull;

pub(crate) use intent::{Claim, Intent};
pub(crate) use layout::Shape;
pub(crate) use life::{ChainArray, Unreferenced};
pub(crate) use prune::{Garbage, PruneTask, Pruned, Pruner};
pub(crate) use state::{Flags, State};
pub(crate) use status::Stamp;
pub use status::Status;
pub(crate) use value::{Place, Value};
pub(crate) use version::Version;

use crate::clock::AtomicTimestamp;
use crate::support::Address;
use crate::sync::{self, Ordering};
use state::AtomicState;
use version::Link;

// SAFETY: it is a `u64`.
unsafe impl bytemuck::NoUninit for Stamp {}

/// The start of a chain's memory. Its [`Shape`] says what follows: inline versions, then a key.
#[repr(C)]
struct Header {
    head: Link,
    state: AtomicState,
    rts: AtomicTimestamp,
}

/// A plain pointer to a chain, which its user keeps allocated (I8).
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    header: NonNull<Header>,
    shape: &'static Shape,
}

// SAFETY: a chain is made of atomics, and of keys and values that `Chain::new` requires to be
// `Send + Sync`.
unsafe impl Send for Chain {}
// SAFETY: as above.
unsafe impl Sync for Chain {}

impl Chain {
    #[inline(always)]
    pub(crate) fn into_raw(self) -> NonNull<u8> {
        self.header.cast()
    }

    /// # Safety
    /// `raw` came from [`Chain::into_raw`] on a chain of this shape, and I8 holds for every use.
    #[inline(always)]
    pub(crate) unsafe fn from_raw(raw: NonNull<u8>, shape: &'static Shape) -> Self {
        Self {
            header: raw.cast(),
            shape,
        }
    }

    #[inline(always)]
    pub(crate) fn address(self) -> Address {
        Address::of(self.header.as_ptr())
    }

    #[inline(always)]
    pub(crate) fn shape(self) -> &'static Shape {
        self.shape
    }

    /// Where the key is.
    #[inline(always)]
    pub(crate) fn key(self) -> NonNull<u8> {
        // SAFETY: the offset lies within the chain's block.
        unsafe { self.into_raw().add(self.shape.key_offset) }
    }

    /// Starts loading the chain's whole block, whose lines would otherwise be waited for in turn.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        self.prefetch_bytes(self.shape.key_offset);
    }

    /// The same for a caller that may want little of a large value.
    #[inline(always)]
    pub(crate) fn prefetch_start(self) {
        self.prefetch_bytes(self.start_bytes());
    }

    /// Only the last line of that, for a caller that is about to read the header.
    #[inline(always)]
    pub(crate) fn prefetch_tail(self) {
        let last_byte = self.start_bytes() - 1;
        sync::prefetch(self.into_raw().as_ptr().wrapping_add(last_byte));
    }

    #[inline(always)]
    fn start_bytes(self) -> usize {
        self.shape.key_offset.min(128)
    }

    #[inline(always)]
    fn prefetch_bytes(self, size: usize) {
        let start = self.into_raw().as_ptr();
        for line in 0..size.div_ceil(64) {
            sync::prefetch(start.wrapping_add(64 * line));
        }
        sync::prefetch(start.wrapping_add(size - 1));
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        sync::will_read(self.header.as_ptr());
        // SAFETY: I8.
        unsafe { self.header.as_ref() }
    }

    /// Acquire, from every change of state: notably from a withdrawn intent, for I3.
    #[inline(always)]
    pub(crate) fn state(self) -> State {
        self.header().state.load(Ordering::Acquire)
    }

    pub(crate) fn set(self, flags: Flags) {
        self.header().state.change(|state| state.with(flags));
    }

    pub(crate) fn unset(self, flags: Flags) {
        self.header().state.change(|state| state.without(flags));
    }

    /// The room for a version in the chain's own block.
    #[inline]
    fn room(self, flag: Flags) -> Version {
        debug_assert!(self.shape.rooms.any(flag));
        let offset = self.shape.room_offsets[usize::from(flag == Flags::SECOND_ROOM)];
        // SAFETY: the room lies within the chain's block, and `Chain::write_at` gave it a header.
        unsafe { Version::from_raw(self.into_raw().add(offset)) }
    }

    /// Whether `version` lives in this chain's own block, and so needs no pin (I7).
    #[inline(always)]
    fn holds_inline(self, version: Version) -> bool {
        version.address().bits().wrapping_sub(self.address().bits()) < self.shape.key_offset
    }

    /// The flag that says that this inline version's room is taken.
    #[inline]
    fn room_flag(self, version: Version) -> Flags {
        if version == self.room(Flags::FIRST_ROOM) {
            Flags::FIRST_ROOM
        } else {
            Flags::SECOND_ROOM
        }
    }
}
