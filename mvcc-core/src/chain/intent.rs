//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, Stamp, Value, Version};
use crate::clock::Timestamp;
use crate::sync::Patience;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    /// A reader that meets it may overrule it, by RTU.
    Ordinary,
    /// A reader that meets it waits for the PVI. One thread at a time may announce these.
    Insistent,
}

/// What a writer has from announcing an intent until its version is settled.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// The writer's to link.
    pub(crate) version: Version,
    /// The stamp that it had as an old version of the chain, or the origin's if it is new.
    was: Stamp,
    /// The flags that go with the intent.
    held: Flags,
}

impl Claim {
    pub(crate) const NONE: Self = Self::new(Version::ORIGIN, Flags::NONE);

    const fn new(version: Version, held: Flags) -> Self {
        let was = Stamp::ORIGIN;
        Self { version, was, held }
    }

    /// Whether it is an old version of the chain, which so grows no longer.
    #[inline(always)]
    pub(crate) fn is_recycled(&self) -> bool {
        self.was != Stamp::ORIGIN
    }
}

impl Chain {
    /// Announces an intent. `is_unread(written, replaced)` says whether nobody can see such a version,
    /// and `replaced` is at or below the watermark.
    #[inline(always)]
    pub(crate) fn announce(
        self,
        intent: Intent,
        is_unread: impl FnOnce(Timestamp, Timestamp) -> bool,
    ) -> Claim {
        let insisting = match intent {
            Intent::Ordinary => Flags::NONE,
            Intent::Insistent => Flags::INSISTENT,
        };
        let (state, held) = (self.state(), insisting | Flags::PRUNING);
        let hindrances = Flags::SLOTS | Flags::PRUNING | Flags::KEEPS_HISTORY;
        if !(state.is_quiet_with(self.shape.slots, hindrances)
            && self.header().state.swap_if(state, state.first_intent(held)))
        {
            let version = self.announce_without_recycling(insisting);
            return Claim::new(version, insisting);
        }
        match self.recycle(is_unread) {
            Some((version, was)) => Claim { version, was, held },
            None => Claim::new(Version::allocate(self.shape), held),
        }
    }

    /// Takes a free slot if it can, and otherwise memory from the heap.
    #[inline(never)]
    fn announce_without_recycling(self, held: Flags) -> Version {
        loop {
            let state = self.state();
            // I7: another writer's PVI may hold a pointer to the slot's last version.
            let slot = match state.has_intents() {
                true => Flags::NONE,
                false => state.first_unset(self.shape.slots),
            };
            let Some(next) = state.one_more_intent() else {
                Patience::default().wait();
                continue;
            };
            if self.header().state.swap_if(state, next.with(held | slot)) {
                return match slot {
                    Flags::NONE => Version::allocate(self.shape),
                    slot => self.slot(slot),
                };
            }
        }
    }

    /// Unlinks the second version, if nobody can see it. Under `PRUNING`, linked versions need no pin.
    #[inline(always)]
    fn recycle(
        self,
        is_unread: impl FnOnce(Timestamp, Timestamp) -> bool,
    ) -> Option<(Version, Stamp)> {
        let newer = self.header().head.load().unless_origin()?.header();
        let (stamp, older) = (newer.stamp(), newer.prev.load().unless_origin()?);
        // A PVI that began since our intent, but before `newer` was linked, may point to `older` (I7).
        if !(stamp.is_committed() && self.state().has_one_intent()) {
            return None;
        }
        let was = older.header().stamp();
        // Only once this holds are the links below `newer` out of every PVI's reach (I6).
        let unread = !was.is_pending() && is_unread(was.wts(), stamp.wts());
        (unread && newer.prev.load() == older).then(|| {
            newer.prev.store(older.prev());
            (older, was)
        })
    }

    /// Withdraws the intent, after the PVI. Gives the chain's flags, and whether the version lies
    /// directly on `vr` for good, so that `vr` has passed its RCC.
    ///
    /// Whoever sets a flag either has it among those, or will see the clock at the caller's timestamp.
    /// This step also orders the PVI before the WCC, for [`Chain::rtu`].
    #[inline(always)]
    pub(crate) fn withdraw(self, claim: &Claim, vr: Version) -> (Flags, bool) {
        let before = self.header().state.withdraw(claim.held);
        // With no other intent, every version below ours is linked (I3).
        (
            before.flags(),
            before.has_one_intent() && claim.version.prev() == vr,
        )
    }

    /// Takes the old value out of a recycled version, for the caller to drop after its commit.
    ///
    /// # Safety
    /// The claim is on this chain, and its version has not been filled. Once only.
    #[inline]
    pub(crate) unsafe fn evict(self, claim: &Claim) -> Option<Value> {
        // SAFETY: the caller's promise, and `recycle` unlinked it.
        unsafe { claim.version.take_value(claim.was, self.shape) }
    }

    /// Whether the chain needs pruning if the caller's pending version commits. An old value with nothing
    /// to drop may wait for the next writer to recycle it.
    #[inline(always)]
    pub(crate) fn leaves_garbage(self, claim: &Claim) -> bool {
        !(claim.is_recycled() && !self.shape.drops_values()) && self.has_grown(claim.version)
    }

    #[inline(never)]
    fn has_grown(self, vw: Version) -> bool {
        let older = vw.prev();
        let fits_inline = self.holds_inline(vw) && self.holds_inline(older);
        let may_stay =
            fits_inline && !self.shape.drops_values() && !self.state().has(Flags::KEEPS_HISTORY);
        !(self.starts_with(vw) && (older == Version::ORIGIN || may_stay))
    }
}
