//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, Version};
use crate::clock::Timestamp;
use crate::sync::Patience;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    /// A reader that meets it may overrule it, by RTU.
    Polite,
    /// A reader that meets it waits for the PVI. One thread at a time may announce these.
    Insistent,
}

/// What a writer has between announcing an intent and withdrawing it.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// Empty, and the writer's to link.
    pub(crate) version: Version,
    held: Flags,
}

impl Claim {
    pub(crate) const NONE: Self = Self {
        version: Version::ORIGIN,
        held: Flags::NONE,
    };
}

impl Chain {
    /// Announces an intent. `unread_below(t)` says whether nobody reads or commits below `t`, and
    /// `reclaimed` is called if an old version makes room.
    #[inline(always)]
    pub(crate) fn announce(
        self,
        intent: Intent,
        unread_below: impl FnOnce(Timestamp) -> bool,
        reclaimed: impl FnOnce(),
    ) -> Claim {
        let mut held = if intent == Intent::Insistent {
            Flags::INSISTENT
        } else {
            Flags::NONE
        };
        let taken = self
            .try_announce(held)
            .unwrap_or_else(|| self.announce_patiently(held));
        let slot = if taken == Flags::PRUNING {
            held = held | taken;
            self.recycle(unread_below).inspect(|_| reclaimed())
        } else {
            (taken != Flags::NONE).then(|| self.slot(usize::from(taken == Flags::SECOND_SLOT)))
        };
        Claim {
            version: slot.unwrap_or_else(|| Version::allocate(self.shape)),
            held,
        }
    }

    /// Gives the flag that it took to get an inline slot: a free one's, or the right to free one.
    #[inline(always)]
    fn try_announce(self, insisting: Flags) -> Option<Flags> {
        let (state, slots) = (self.state(), self.shape.slot_flags);
        let taken = match state.first_unset(slots) {
            // I7: another writer's PVI may hold a pointer to the slot's last version.
            _ if state.has_intents() => Flags::NONE,
            Flags::NONE if slots == Flags::SLOTS && !state.has(Flags::PRUNING | Flags::KEEPING) => {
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

    /// Unlinks the older version of a chain that consists of its two slots, if nobody can see it.
    #[inline(always)]
    fn recycle(self, unread_below: impl FnOnce(Timestamp) -> bool) -> Option<Version> {
        let newer = self.header().head.load();
        if !self.holds_inline(newer) {
            return None;
        }
        let stamp = newer.header().stamp();
        // Only once this holds are the links below `newer` out of every PVI's reach (I6).
        if !(stamp.is_committed() && unread_below(stamp.wts())) {
            return None;
        }
        let older = newer.prev();
        (self.holds_inline(older) && older.prev() == Version::ORIGIN).then(|| {
            newer.header().prev.store(Version::ORIGIN);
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
