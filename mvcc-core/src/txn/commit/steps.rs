//! What a commit does for one write, whether that is in the pocket or in the log.

use crate::chain::{Chain, Intent, Source, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::reclaim::Occupant;
use crate::txn::write::Pending;

/// `vr` is always the version that the write was made from, or the origin for a blind one.
impl Pending {
    #[inline(always)]
    pub(super) fn announce(&mut self, chain: Chain, intent: Intent, seat: &Occupant) {
        let claim = chain.announce(
            intent,
            #[inline(always)]
            |written, replaced| seat.nobody_sees(written, replaced),
        );
        if claim.source == Source::Recycled {
            seat.count(Event::VersionReclaimed, 1);
        }
        self.claim = claim;
    }

    /// PVI directly on `vr`, after which the intent is withdrawn. If it gives false, it has done neither.
    #[inline(always)]
    pub(super) fn link_on(
        &mut self,
        chain: Chain,
        vr: Version,
        deletes: bool,
        ts: Timestamp,
    ) -> bool {
        let vw = self.version();
        if vr == Version::ORIGIN || !chain.pvi_on(vw, vr, ts, deletes) {
            return false;
        }
        let alone;
        (self.flags, alone) = chain.withdraw(self.claim);
        // With no other intent, every version below `ts` is in (I3), and RCC would find `vr` at once.
        self.direct = alone && vw.prev() == vr;
        true
    }

    /// PVI, after which the intent is withdrawn.
    #[inline(always)]
    pub(super) fn link(&mut self, chain: Chain, deletes: bool, ts: Timestamp, seat: &Occupant) {
        if !chain.pvi_unpinned(self.version(), ts, deletes) {
            pinned_pvi(chain, self.version(), ts, deletes, seat);
        }
        (self.flags, _) = chain.withdraw(self.claim);
        self.direct = false;
    }

    #[inline(always)]
    pub(super) fn passes_wcc(
        &self,
        chain: Chain,
        vr: Version,
        ts: Timestamp,
        seat: &Occupant,
    ) -> bool {
        match self.direct {
            true => vr.may_be_replaced_directly_at(ts),
            false => (chain.wcc_unpinned(self.version(), ts))
                .unwrap_or_else(|| pinned_wcc(chain, self.version(), ts, seat)),
        }
    }

    /// The version has its value by now, unless it deletes.
    #[inline(always)]
    pub(super) fn commit(&self, chain: Chain, deletes: bool, seat: &Occupant) {
        if deletes || chain.leaves_garbage(self.claim, self.flags) {
            seat.have_pruned(chain);
        }
        self.version().commit();
    }

    #[cold]
    pub(super) fn abort(&self, chain: Chain, seat: &Occupant) {
        self.version().abort();
        seat.have_pruned(chain);
    }
}

#[inline(never)]
fn pinned_pvi(chain: Chain, vw: Version, ts: Timestamp, deletes: bool, seat: &Occupant) {
    chain.pvi(vw, ts, deletes, &seat.pin());
}

#[inline(never)]
fn pinned_wcc(chain: Chain, vw: Version, ts: Timestamp, seat: &Occupant) -> bool {
    chain.wcc(vw, ts, &seat.pin())
}
