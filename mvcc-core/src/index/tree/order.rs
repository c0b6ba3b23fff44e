//! The word that publishes a leaf's slots.

use crate::tuning::LEAF_SLOTS;

const _: () = assert!(2 <= LEAF_SLOTS && LEAF_SLOTS <= 15);

/// A leaf's live slots in key order, as in Masstree: four bits of length, then four for each slot.
/// A *rank* is a position in this order. Ranks from the length up name slot 0, which is always filled.
#[derive(Clone, Copy)]
pub(super) struct Order(pub(super) u64);

impl Order {
    /// A search may ask about ranks below this.
    pub(super) const RANKS: usize = (LEAF_SLOTS + 1).next_power_of_two() - 1;

    /// The first `len` slots, each at its own rank.
    #[inline]
    pub(super) fn sorted(len: usize) -> Self {
        Self(0xEDCB_A987_6543_2100 & u64::MAX >> (60 - 4 * len) | len as u64)
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (self.0 & 15) as usize
    }

    #[inline(always)]
    pub(super) fn slot(self, rank: usize) -> usize {
        (self.0 >> 4 >> (4 * rank) & 15) as usize
    }

    #[inline]
    pub(super) fn with(self, rank: usize, slot: usize) -> Self {
        let (below, above) = self.cut(rank);
        Self((below + 1) | (slot as u64) << (4 * rank + 4) | above << 4)
    }

    #[inline]
    pub(super) fn without(self, rank: usize) -> Self {
        Self((self.cut(rank).0 - 1) | Self(self.0 >> 4).cut(rank).1)
    }

    /// The length with the slots before `rank`, and the other slots.
    #[inline]
    fn cut(self, rank: usize) -> (u64, u64) {
        let above = u64::MAX << (4 * rank + 4);
        (self.0 & !above, self.0 & above)
    }
}
