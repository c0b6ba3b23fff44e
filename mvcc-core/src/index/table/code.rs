//! Hash codes: the positions of a table.

/// What the table keeps of a key's hash. The high bits choose the segment, and the low byte is the
/// key's tag in its bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Code(pub(super) u32);

impl Code {
    /// Set in every key's code, so that a tag is never taken for an unused slot.
    pub(super) const USED: u8 = 0x80;

    /// Mixes, as users' hashers may vary only in their low bits.
    #[inline(always)]
    pub(super) fn of(hash: u64) -> Self {
        Self((hash.wrapping_mul(crate::support::GOLDEN) >> 32) as u32 | u32::from(Self::USED))
    }

    #[inline(always)]
    pub(super) fn tag(self) -> u8 {
        self.0 as u8
    }

    /// The `count` bits that follow the highest `skipped`.
    #[inline(always)]
    pub(super) fn bits(self, skipped: u32, count: u32) -> usize {
        (u64::from(self.0 << skipped) << count >> 32) as usize
    }

    /// A code in the other half of the range that shares its highest `depth` bits with this one.
    pub(super) fn across(self, depth: u32) -> Self {
        Self(self.0 ^ 1 << (31 - depth))
    }

    /// One more than the last code that shares its highest `depth` bits with this one.
    pub(super) fn end_of_prefix(self, depth: u32) -> u64 {
        (u64::from(self.0) | u64::from(u32::MAX) >> depth) + 1
    }
}
