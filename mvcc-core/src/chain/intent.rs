//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, Version};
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

/// Where a version's memory came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// An old version of the chain, which so grows no longer.
    Recycled,
    /// A free slot, or the heap for a short chain of small values.
    Spare,
    Fresh,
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
        let mut held = if intent == Intent::Insistent {
            Flags::INSISTENT
        } else {
            Flags::NONE
        };
        let taken = self
            .try_announce(held)
            .unwrap_or_else(|| self.announce_patiently(held));
        let (version, source) = if taken == Flags::PRUNING {
            held = held | taken;
            self.recycle(nobody_sees)
                .map_or_else(|| self.extend(), |version| (version, Source::Recycled))
        } else if taken == Flags::NONE {
            (Version::allocate(self.shape), Source::Fresh)
        } else {
            (
                self.slot(usize::from(taken == Flags::SECOND_SLOT)),
                Source::Spare,
            )
        };
        Claim {
            version,
            source,
            held,
        }
    }

    /// A new version for a chain that has none to recycle. The caller holds `PRUNING`.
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
        (
            Version::allocate(self.shape),
            if is_short {
                Source::Spare
            } else {
                Source::Fresh
            },
        )
    }

    /// Gives the flag that it took to get memory: a free slot's, or the right to recycle a version.
    #[inline(always)]
    fn try_announce(self, insisting: Flags) -> Option<Flags> {
        let (state, slots) = (self.state(), self.shape.slot_flags);
        let taken = match state.first_unset(slots) {
            // I7: another writer's PVI may hold a pointer to the slot's last version.
            _ if state.has_intents() => Flags::NONE,
            Flags::NONE
                if self.shape.drop_value.is_none()
                    && !state.has(Flags::PRUNING | Flags::KEEPING) =>
            {
                Flags::PRUNING
            }
            free => free,
        };
        self.header()
            .state
            .swap_if(state, state.one_more_intent()?.with(insisting | taken))
            .then_some(taken)
    }

    #[cold]
    fn announce_patiently(self, insisting: Flags) -> Flags {
        let mut patience = Patience::default();
        loop {
            match self.try_announce(insisting) {
                Some(taken) => return taken,
                None if self.state().one_more_intent().is_none() => patience.wait(),
                None => {}
            }
        }
    }

    /// Unlinks the second version, if nobody can see it. Under `PRUNING`, linked versions need no pin.
    #[inline(always)]
    fn recycle(self, nobody_sees: impl FnOnce(Timestamp, Timestamp) -> bool) -> Option<Version> {
        let present = |version: Version| (version != Version::ORIGIN).then_some(version);
        let newer = present(self.header().head.load())?.header();
        let (stamp, older) = (newer.stamp(), present(newer.prev.load())?);
        // Only once this holds are the links below `newer` out of every PVI's reach (I6).
        let unseen = stamp.is_committed()
 // A PVI that began since our intent, but before `newer` was linked, may point to `older` (I7).
 && self.state().has_one_intent() && nobody_sees(older.header().stamp().wts(), stamp.wts());
        (unseen && newer.prev.load() == older).then(|| {
            newer.prev.store(older.prev());
            older
        })
    }

    /// Withdraws the intent, after the PVI, and gives the flags and whether it was the only intent.
    /// Whoever sets a flag either has it among those, or will see the clock at the caller's timestamp.
    #[inline]
    pub(crate) fn withdraw(self, claim: Claim) -> (Flags, bool) {
        let before = self.header().state.withdraw(claim.held);
        (before.flags(), before.has_one_intent())
    }
}
