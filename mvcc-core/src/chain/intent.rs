//! Announcing a write before taking its timestamp (I3), and finding memory for its version.

use super::{Chain, Flags, Stamp, State, Value, Version};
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
    /// A committed version that it will probably lie on, and once the intent is withdrawn, that it does lie
    /// on for good. Otherwise it is `version` itself.
    pub(super) under: Version,
    /// The stamp that it had as an old version of the chain, or all zeros if it is new or has been emptied.
    was: Stamp,
    /// The flags that go with the intent.
    held: Flags,
}

impl Claim {
    pub(crate) const NONE: Self = Self::new(Version::ORIGIN, Version::ORIGIN, Flags::NONE);

    #[inline(always)]
    const fn new(version: Version, under: Version, held: Flags) -> Self {
        let was = Stamp::NONE;
        Self {
            version,
            under,
            was,
            held,
        }
    }

    /// Whether it is an old version of the chain, which so grows no longer.
    #[inline(always)]
    fn is_recycled(&self) -> bool {
        self.was != Stamp::NONE
    }

    /// The committed version that it replaces, if the PVI has shown that. It has then passed its RCC.
    #[inline(always)]
    pub(crate) fn replaced(&self) -> Option<Version> {
        (self.under != self.version).then_some(self.under)
    }

    #[inline(always)]
    pub(crate) fn lies_on(&self, version: Version) -> bool {
        self.under == version
    }
}

impl Chain {
    /// Announces an intent, and gives whether the claim is of a recycled version. `vr` is a committed version
    /// that the caller covers, or the origin.
    /// `is_unread(written, replaced)` says whether nobody can see such a version, and `replaced` is at or
    /// below the watermark.
    #[inline(always)]
    pub(crate) fn announce(
        self,
        intent: Intent,
        (claim, vr): (&mut Claim, &Version),
        is_unread: impl FnOnce(Timestamp, Timestamp) -> bool,
    ) -> bool {
        let insisting = match intent {
            Intent::Ordinary => Flags::NONE,
            Intent::Insistent => Flags::INSISTENT,
        };
        let (state, held) = (self.state(), insisting | Flags::PRUNING);
        let hindrances = Flags::ROOMS | Flags::PRUNING | Flags::KEEPS_HISTORY;
        if !(state.is_quiet_with(self.shape.rooms, hindrances)
            && self.header().state.swap_if(state, state.first_intent(held)))
        {
            self.announce_without_recycling(insisting, claim, *vr);
            return false;
        }
        // A PVI that began since our intent, but before the head was linked, may point to the second (I7).
        let is_alone = || self.state().has_one_intent();
        let Some((under, version, was)) =
            self.unlink_second(|written, replaced| is_alone() && is_unread(written, replaced))
        else {
            *claim = Claim::new(Version::allocate(self.shape), *vr, held);
            return false;
        };
        *claim = Claim {
            version,
            under,
            was,
            held,
        };
        true
    }

    /// Takes a free room if it can, and otherwise memory from the heap.
    #[inline(always)]
    fn announce_without_recycling(self, held: Flags, claim: &mut Claim, vr: Version) {
        let room = loop {
            let state = self.state();
            // I7: another writer's PVI may hold a pointer to the room's last version.
            let room = match state.has_intents() {
                true => Flags::NONE,
                false => state.first_unset(self.shape.rooms),
            };
            match state.one_more_intent() {
                Some(next) if self.header().state.swap_if(state, next.with(held | room)) => {
                    break room;
                }
                Some(_) => {}
                None => wait_a_moment(),
            }
        };
        // While the intent lasts, no version's memory is used again (I7).
        let head = self.header().head.load();
        let under = if self.holds_inline(head) && head.header().stamp().is_committed() {
            head
        } else {
            vr
        };
        let version = if room == Flags::NONE {
            Version::allocate(self.shape)
        } else {
            self.room(room)
        };
        *claim = Claim::new(version, under, held);
    }

    /// Unlinks the second version if the first is committed and `may_go(written, replaced)`. Gives
    /// both, and the second's stamp. The caller holds `PRUNING`, under which linked versions need no pin.
    #[inline(always)]
    fn unlink_second(
        self,
        may_go: impl FnOnce(Timestamp, Timestamp) -> bool,
    ) -> Option<(Version, Version, Stamp)> {
        let head = self.header().head.load().unless_origin()?;
        let newer = head.header();
        let stamp = Some(newer.stamp()).filter(|stamp| stamp.is_committed())?;
        let older = newer.prev.load().unless_origin()?;
        let was = older.header().stamp();
        // Only once this holds are the links below the head out of every PVI's reach (I6). A pending version could
        // also commit meanwhile, and `evict` would then leak its value.
        let is_unread = !was.is_pending() && may_go(was.wts(), stamp.wts());
        (is_unread && newer.prev.load() == older).then(|| {
            newer.prev.store(older.prev());
            (head, older, was)
        })
    }

    /// Withdraws the intent, after the PVI, and gives the chain's flags.
    ///
    /// Whoever sets a flag either has it among those, or will see the clock at the caller's timestamp.
    /// This step also orders the PVI before the WCC, for [`Chain::rtu`].
    #[inline(always)]
    pub(crate) fn withdraw(self, claim: &mut Claim) -> State {
        let before = self.header().state.withdraw(claim.held);
        // With no other intent, every version below ours is linked (I3).
        if !(before.has_one_intent() && claim.version.prev() == claim.under) {
            claim.under = claim.version;
        }
        before
    }

    /// Adds the old value of a recycled version to `displaced`, for the caller to drop after its commit.
    ///
    /// # Safety
    /// The claim is on this chain, and its version has not been filled.
    #[inline(always)]
    pub(crate) unsafe fn evict(self, claim: &mut Claim, displaced: &mut Vec<Value>) {
        if self.shape.drops_values() {
            let was = std::mem::replace(&mut claim.was, Stamp::NONE);
            // SAFETY: the caller's promise. `announce` unlinked it, and the claim no longer says so.
            unsafe { claim.version.take_value(was, self.shape, displaced) }
        }
    }

    /// Whether the chain may need pruning now that the caller's version is linked. An old value with nothing
    /// to drop may wait for the next writer to recycle it.
    #[inline(always)]
    pub(crate) fn has_garbage(self, claim: &Claim) -> bool {
        let (vw, is_plain) = (claim.version, !self.shape.drops_values());
        let fits_inline = |older: Version| {
            self.holds_inline(vw)
                && self.holds_inline(older)
                && !self.state().has(Flags::KEEPS_HISTORY)
        };
        let may_stay =
            |older: Version| older == Version::ORIGIN || (is_plain && fits_inline(older));
        !((is_plain && claim.is_recycled()) || (self.starts_with(vw) && may_stay(vw.prev())))
    }

    /// Prunes at once the version that the caller's committed one replaced, if it is inline, the last in the
    /// chain, and nobody else can see it. Gives whether it has. The chain's values have a
    /// destructor, and the old one goes to `value`, which is empty.
    #[inline(always)]
    pub(crate) fn prune_replaced(
        self,
        claim: &Claim,
        is_unread: impl FnOnce(Timestamp, Timestamp) -> bool,
        value: &mut Option<Value>,
    ) -> bool {
        // The caller covers both versions, so nobody else unlinks them (I5).
        let Some(older) = claim.replaced().filter(|&older| self.holds_inline(older)) else {
            return false;
        };
        let (newer, was) = (claim.version.header(), older.header().stamp());
        // Only once it is unread is the link below it out of every PVI's reach (I6).
        if !(is_unread(was.wts(), newer.stamp().wts()) && older.prev() == Version::ORIGIN) {
            return false;
        }
        let (state, shared) = (self.state(), &self.header().state);
        if state.has(Flags::PRUNING | Flags::KEEPS_HISTORY)
            || !shared.swap_if(state, state.with(Flags::PRUNING))
        {
            return false;
        }
        newer.prev.store(Version::ORIGIN);
        if was.is_live() {
            debug_assert!(value.is_none());

            // SAFETY: it has just been unlinked, and nobody can see it (I5).
            unsafe {
                older.take_live_value(
                    self.shape,
                    #[inline(always)]
                    |old| {
                        std::mem::forget(value.replace(old));
                        value.as_mut().expect("it has just been set")
                    },
                )
            };
        }
        // The caller's transaction keeps the chain referenced (I8).
        shared.clear(self.room_flag(older) | Flags::PRUNING);
        true
    }
}

#[cold]
#[inline(never)]
fn wait_a_moment() {
    Patience::default().wait();
}
