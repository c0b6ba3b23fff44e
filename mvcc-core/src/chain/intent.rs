//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, State, Version};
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
    /// Announces an intent. `unread_below(t)` says whether nobody reads or commits below `t`. Also
    /// gives whether an old version was reclaimed to make room.
    #[inline]
    pub(crate) fn announce(
        self,
        intent: Intent,
        unread_below: impl FnOnce(Timestamp) -> bool,
    ) -> (Claim, bool) {
        let insisting = if intent == Intent::Insistent {
            Flags::INSISTENT
        } else {
            Flags::NONE
        };
        let announce = |state: State| {
            Some(
                state
                    .one_more_intent()?
                    .with(insisting | self.wanted(state)),
            )
        };
        let mut patience = Patience::default();
        let taken = loop {
            match self.header().state.try_change(announce) {
                Ok((before, _)) => break self.wanted(before),
                Err(_) => patience.wait(),
            }
        };
        let (slot, held) = match taken {
            Flags::FIRST_SLOT => (Some(self.slot(0)), insisting),
            Flags::SECOND_SLOT => (Some(self.slot(1)), insisting),
            Flags::PRUNING => (self.recycle(unread_below), insisting | taken),
            _ => (None, insisting),
        };
        let version = slot.unwrap_or_else(|| Version::allocate(self.shape));
        (
            Claim { version, held },
            slot.is_some() && taken == Flags::PRUNING,
        )
    }

    /// The flag that a writer takes to get an inline slot: a free one's, or the right to free one.
    #[inline]
    fn wanted(self, state: State) -> Flags {
        if state.has_intents() || self.shape.slots == 0 {
            // I7: another writer's PVI may hold a pointer to the slot's last version.
            Flags::NONE
        } else if !state.has(Flags::FIRST_SLOT) {
            Flags::FIRST_SLOT
        } else if self.shape.slots == 1 {
            Flags::NONE
        } else if !state.has(Flags::SECOND_SLOT) {
            Flags::SECOND_SLOT
        } else if !state.has(Flags::PRUNING | Flags::KEEPING) {
            Flags::PRUNING
        } else {
            Flags::NONE
        }
    }

    /// Unlinks the older version of a chain that consists of its two slots, if nobody can see it.
    #[inline]
    fn recycle(self, unread_below: impl FnOnce(Timestamp) -> bool) -> Option<Version> {
        let newer = self.header().head.load();
        if !self.holds_inline(newer) {
            return None;
        }
        let stamp = newer.stamp();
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

    /// Withdraws the intent, after the PVI. Whoever sets a flag either has it among those returned
    /// here, or will see the clock at the caller's timestamp or later.
    #[inline]
    pub(crate) fn withdraw(self, claim: Claim) -> Flags {
        self.header().state.withdraw(claim.held).flags()
    }
}
