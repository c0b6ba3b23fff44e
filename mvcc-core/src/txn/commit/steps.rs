//! What a commit does for one write, whether that is in the pocket or in the log.

use crate::chain::{Chain, Intent, Source, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::reclaim::{LazyPin, Occupant};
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

    /// PVI, after which the intent is withdrawn.
    #[inline(always)]
    pub(super) fn link(
        &mut self,
        chain: Chain,
        vr: Version,
        deletes: bool,
        ts: Timestamp,
        pin: &LazyPin<'_>,
    ) {
        let vw = self.version();
        let on_read = vr != Version::ORIGIN && chain.pvi_on(vw, vr, ts, deletes);
        if !on_read {
            pvi(chain, vw, ts, deletes, pin);
        }
        let alone;
        (self.flags, alone) = chain.withdraw(self.claim);
        // With no other intent, every version below `ts` is in (I3), and RCC would find `vr` at once.
        self.direct = on_read && alone && vw.prev() == vr;
    }

    #[inline(always)]
    pub(super) fn passes_wcc(
        &self,
        chain: Chain,
        vr: Version,
        ts: Timestamp,
        pin: &LazyPin<'_>,
    ) -> bool {
        match self.direct {
            true => vr.may_be_replaced_at(ts),
            false => wcc(chain, self.version(), ts, pin),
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

#[cold]
#[inline(never)]
fn pvi(chain: Chain, vw: Version, ts: Timestamp, deletes: bool, pin: &LazyPin<'_>) {
    chain.pvi(vw, ts, deletes, pin.get());
}

#[cold]
#[inline(never)]
fn wcc(chain: Chain, vw: Version, ts: Timestamp, pin: &LazyPin<'_>) -> bool {
    chain.wcc(vw, ts, pin.get())
}
