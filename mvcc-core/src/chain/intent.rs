//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, State, Version};
use crate::clock::Timestamp;
use crate::sync::Patience;
use crate::tuning::SHORT_CHAIN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    /// A reader that meets it may overrule it, by RTU.
    Polite,
    /// A reader that meets it waits for the PVI. One thread at a time may announce these.
    Insistent,
}

impl Intent {
    #[inline(always)]
    fn flag(self) -> Flags {
        match self {
            Self::Polite => Flags::NONE,
            Self::Insistent => Flags::INSISTENT,
        }
    }
}

/// Where a version's memory came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Fresh,
    /// An old version of the chain, which so grows no longer.
    Recycled,
    /// A free slot, or the heap for a short chain of small values.
    Spare,
}

/// What a writer has between announcing an intent and withdrawing it.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// Empty, and the writer's to link.
    pub(crate) version: Version,
    pub(crate) source: Source,
    held: Flags,
}

impl Claim {
    pub(crate) const NONE: Self = Self {
        version: Version::ORIGIN,
        source: Source::Fresh,
        held: Flags::NONE,
    };
}

impl Chain {
    /// Announces an intent. `nobody_sees(written, replaced)` says whether such a version may go.
    #[inline(always)]
    pub(crate) fn announce(
        self,
        intent: Intent,
        nobody_sees: impl FnOnce(Timestamp, Timestamp) -> bool,
    ) -> Claim {
        let (state, insisting) = (self.state(), intent.flag());
        let mut held = insisting | Flags::PRUNING;
        let (version, source) = if self.may_recycle(state)
            && self.header().state.swap_if(state, state.first_intent(held))
        {
            match self.recycle(nobody_sees) {
                Some(version) => (version, Source::Recycled),
                None => self.extend(),
            }
        } else {
            held = insisting;
            self.announce_without_recycling(held)
        };
        Claim {
            version,
            source,
            held,
        }
    }

    #[inline(always)]
    fn may_recycle(self, state: State) -> bool {
        state.is_quiet_with(
            self.shape.recycles_at,
            Flags::SLOTS | Flags::PRUNING | Flags::KEEPING,
        )
    }

    /// A new version for a chain that has none to recycle. The caller holds `PRUNING`.
    #[cold]
    #[inline(never)]
    fn extend(self) -> (Version, Source) {
        let step = |version: Version| {
            if version == Version::ORIGIN {
                version
            } else {
                version.prev()
            }
        };
        let beyond = (0..SHORT_CHAIN).fold(self.header().head.load(), |version, _| step(version));
        let is_short = beyond == Version::ORIGIN && self.shape.slots > 0;
        let source = if is_short {
            Source::Spare
        } else {
            Source::Fresh
        };
        (Version::allocate(self.shape), source)
    }

    /// Takes a free slot if it can, and otherwise memory from the heap.
    #[cold]
    #[inline(never)]
    fn announce_without_recycling(self, held: Flags) -> (Version, Source) {
        let mut patience = Patience::default();
        let slot = loop {
            let state = self.state();
            // I7: another writer's PVI may hold a pointer to the slot's last version.
            let slot = if state.has_intents() {
                Flags::NONE
            } else {
                state.first_unset(self.shape.slot_flags)
            };
            match state.one_more_intent() {
                Some(next) if self.header().state.swap_if(state, next.with(held | slot)) => {
                    break slot;
                }
                Some(_) => {}
                None => patience.wait(),
            }
        };
        match slot {
            Flags::NONE => (Version::allocate(self.shape), Source::Fresh),
            slot => (
                self.slot(usize::from(slot == Flags::SECOND_SLOT)),
                Source::Spare,
            ),
        }
    }

    /// Unlinks the second version, if nobody can see it. Under `PRUNING`, linked versions need no pin.
    #[inline(always)]
    fn recycle(self, nobody_sees: impl FnOnce(Timestamp, Timestamp) -> bool) -> Option<Version> {
        let present = |version: Version| (version != Version::ORIGIN).then_some(version);
        let newer = present(self.header().head.load())?.header();
        let (stamp, older) = (newer.stamp(), present(newer.prev.load())?);
        // A PVI that began since our intent, but before `newer` was linked, may point to `older` (I7).
        let alone = stamp.is_committed() && self.state().has_one_intent();
        // Only once this holds are the links below `newer` out of every PVI's reach (I6).
        let unseen = alone && nobody_sees(older.header().stamp().wts(), stamp.wts());
        (unseen && newer.prev.load() == older).then(|| {
            newer.prev.store(older.prev());
            older
        })
    }

    /// Withdraws the intent, after the PVI, and gives the flags and whether it was the only intent.
    /// Whoever sets a flag either has it among those, or will see the clock at the caller's timestamp.
    /// This step also orders the PVI before the WCC, for [`Chain::rtu`].
    #[inline]
    pub(crate) fn withdraw(self, claim: Claim) -> (Flags, bool) {
        let before = self.header().state.withdraw(claim.held);
        (before.flags(), before.has_one_intent())
    }
}
