//! The sizes in which blocks come.

use std::alloc::Layout;

const MAX_SIZE: usize = 2048;
pub(super) const MAX_ALIGN: usize = 128;

/// A block size: a multiple of 8 up to 256, then eight sizes to each doubling.
///
/// Rounding a size up to its class keeps it a multiple of whatever power of two divided it, which
/// is how blocks get their alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Class(usize);

impl Class {
    pub(super) const COUNT: usize = 56;

    #[inline(always)]
    pub(super) fn of(layout: Layout) -> Option<Self> {
        let last_byte = layout.pad_to_align().size().wrapping_sub(1);
        match last_byte {
            _ if layout.align() > MAX_ALIGN => None,
            0..256 => Some(Self(last_byte / 8)),
            256..512 => Some(Self(24 + last_byte / 32)),
            512..1024 => Some(Self(32 + last_byte / 64)),
            1024..MAX_SIZE => Some(Self(40 + last_byte / 128)),
            _ => None,
        }
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0
    }

    pub(super) fn size(self) -> usize {
        match self.0 {
            index @ 0..32 => (index + 1) * 8,
            index @ 32..40 => (index - 23) * 32,
            index @ 40..48 => (index - 31) * 64,
            index => (index - 39) * 128,
        }
    }

    /// How many blocks a thread asks for at a time: about 4 KiB. A multiple of 8 blocks ends on a
    /// cache line's edge, so that fresh batches share none.
    pub(super) fn batch(self) -> usize {
        (4096 / self.size()).next_multiple_of(8)
    }

    /// How many blocks a thread may keep. The depot can hand out almost a batch plus a page.
    pub(super) fn cache_limit(self) -> usize {
        2 * super::chunk::PAGE / self.size()
    }
}
