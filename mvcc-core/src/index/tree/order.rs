//! The word that publishes a leaf's slots.

use crate::tuning::LEAF_SLOTS;

const _: () = assert!(2 <= LEAF_SLOTS && LEAF_SLOTS <= 15);

/// A leaf's live slots in key order, as in Masstree: four bits of length, then four for each slot.
/// A *rank* is a position in this order. Ranks from the length up repeat the last slot, so a search
/// need not know the length.
#[derive(Clone, Copy)]
pub(super) struct Order(pub(super) u64);

impl Order {
    /// A search may ask about ranks below this.
    pub(super) const RANKS: usize = 15;

    /// The first `len` slots, each at its own rank.
    #[inline]
    pub(super) fn sorted(len: usize) -> Self {
        Self(0xEDCB_A987_6543_2100 | len as u64).padded()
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
        Self((below + 1) | (slot as u64) << (4 * rank + 4) | above << 4).padded()
    }

    #[inline]
    pub(super) fn without(self, rank: usize) -> Self {
        Self((self.cut(rank).0 - 1) | Self(self.0 >> 4).cut(rank).1).padded()
    }

    /// With `slot` in place of the one at `rank`.
    #[inline]
    pub(super) fn replacing(self, rank: usize, slot: usize) -> Self {
        Self(self.0 ^ ((self.slot(rank) ^ slot) as u64) << (4 * rank + 4)).padded()
    }

    /// The last slot that satisfies `before`, which holds for a prefix of them, or else the first.
    /// Whatever `before` says, it is asked only about live slots, and the answer is one.
    #[inline(always)]
    pub(super) fn last_slot(self, before: impl Fn(usize) -> bool) -> usize {
        let mut slots = self.0 >> 4;
        for ranks in [7, 4, 2, 1] {
            let later = slots >> (4 * ranks);
            if before(later as usize & 15) {
                slots = later;
            }
        }
        slots as usize & 15
    }

    #[inline]
    fn padded(self) -> Self {
        let spare = !15 << (4 * self.len());
        let last = self.slot(self.len() - 1) as u64 * (u64::MAX / 15);
        Self(self.0 & !spare | last & spare)
    }

    /// The length with the slots before `rank`, and the other slots.
    #[inline]
    fn cut(self, rank: usize) -> (u64, u64) {
        let above = u64::MAX << (4 * rank + 4);
        (self.0 & !above, self.0 & above)
    }
}
