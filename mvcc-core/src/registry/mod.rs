//! The registry of active transactions.
//!
//! A transaction takes a *slot*, in which it publishes the timestamps that it reads at and its hazards.
//! A slot belongs to no thread, so nothing is registered or left behind for one. Slots that go unused
//! become *idle*, and a scan passes only the others.

#![forbid(unsafe_code)]

mod hazards;
mod range;

use crate::clock::{self, Timestamp};
use crate::support::OnceBox;
use crate::sync::Ordering::{AcqRel, Acquire, SeqCst};
use crate::sync::{self, AtomicU64};
use crate::tuning::SLOTS_PER_BLOCK;
use hazards::Hazards;
use range::{ReadRange, Was};

/// A block of slots, and the blocks after it. All are made on demand and never freed. Each slot has an
/// `L` for the layers above.
pub(crate) struct Registry<L: Send + Sync + 'static> {
    number: usize,
    /// A bit for each slot that is not idle. A fence follows its setting.
    in_use: AtomicU64,
    slots: [OnceBox<Slot<L>>; SLOTS_PER_BLOCK],
    next: OnceBox<Self>,
}

#[repr(C, align(128))]
pub(crate) struct Slot<L: Send + Sync + 'static> {
    pub(crate) range: ReadRange,
    pub(crate) hazards: Hazards,
    pub(crate) local: L,
    block: &'static Registry<L>,
    number: usize,
}

impl<L: Default + Send + Sync> Registry<L> {
    pub(crate) fn new() -> Self {
        Self::block(0)
    }

    fn block(number: usize) -> Self {
        Self {
            number,
            in_use: AtomicU64::new(0),
            slots: std::array::from_fn(|_| OnceBox::default()),
            next: OnceBox::default(),
        }
    }

    fn blocks(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |block| block.next.get())
    }

    /// Takes a slot, which covers no time yet. It tries `last` first, and then searches from there on, so
    /// that many transactions on one thread do not each pass the earlier ones.
    pub(crate) fn take(&'static self, last: Option<&'static Slot<L>>) -> &'static Slot<L> {
        // One that has become idle is passed over for a lower one, so that few are in use.
        if let Some(slot) = last.filter(|slot| !slot.range.is_idle() && slot.try_take()) {
            return slot;
        }
        let mut block = last.map_or(self, |slot| slot.block);
        let mut existing = block.blocks().chain(self.blocks().take(block.number));
        existing.find_map(Self::take_in_block).unwrap_or_else(|| {
            loop {
                block = block.next.get_or_init(|| Self::block(block.number + 1));
                if let Some(slot) = block.take_in_block() {
                    break slot;
                }
            }
        })
    }

    fn take_in_block(&'static self) -> Option<&'static Slot<L>> {
        let slot = |place: usize| {
            self.slots[place].get_or_init(|| Slot {
                range: ReadRange::new(),
                hazards: Hazards::new(),
                local: L::default(),
                block: self,
                number: self.number * SLOTS_PER_BLOCK + place,
            })
        };
        (0..SLOTS_PER_BLOCK).map(slot).find(|slot| slot.try_take())
    }

    pub(crate) fn all(&'static self) -> impl Iterator<Item = &'static Slot<L>> {
        (self.blocks()).flat_map(|block| block.slots.iter().filter_map(OnceBox::get))
    }

    /// Visits the slots that are not idle.
    #[inline]
    pub(crate) fn scan(&'static self, mut visit: impl FnMut(&'static Slot<L>)) {
        for block in self.blocks() {
            // Acquire, from `Slot::make_idle`: that slot's past use is over.
            let mut bits = block.in_use.load(Acquire);
            while bits != 0 {
                if let Some(slot) = block.slots[bits.trailing_zeros() as usize].get() {
                    visit(slot);
                }
                bits &= bits - 1;
            }
        }
    }

    /// Gives a time such that a scan from now on misses nobody who reads before it.
    #[inline]
    pub(crate) fn begin_scan(&self) -> Timestamp {
        let now = clock::now();
        // Pairs with `ReadRange::catch_up` and `ReadRange::try_begin`: either the scan sees that
        // slot's range, or its holder sees the clock at `now` or later.
        sync::fence(SeqCst);
        now
    }
}

impl<L: Send + Sync> Slot<L> {
    /// Low, and different for transactions that are open at once.
    #[inline]
    pub(crate) fn number(&self) -> usize {
        self.number
    }

    fn bit(&self) -> u64 {
        1 << (self.number % SLOTS_PER_BLOCK)
    }

    fn try_take(&self) -> bool {
        let was = self.range.try_take();
        if was == Some(Was::Idle) {
            self.range.start_from_now();
            self.block.in_use.fetch_or(self.bit(), AcqRel);
        }
        if was.is_some() {
            // Pairs with the fence in `begin_scan`: either that scan sees the slot in use and taken, or
            // its holder sees all that was unlinked before.
            sync::fence(SeqCst);
        }
        was.is_some()
    }

    /// Gives up a slot that [`ReadRange::take_if_unused`] took.
    pub(crate) fn make_idle(&self) {
        self.block.in_use.fetch_and(!self.bit(), AcqRel);
        self.range.leave_idle();
    }
}
