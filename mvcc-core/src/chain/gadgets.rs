//! The four gadgets of MSTO. None takes a lock.
//!
//! A writer does PVI and then WCC, and a reader RTU and then RCC. Each stores and then loads what the
//! other stores. Between the two, each changes the chain's state, which the writer has to anyway to
//! withdraw its intent. Whichever does so later sees the other's store.

use super::status::Stamp;
use super::version::Link;
use super::{Chain, Version};
use crate::clock::Timestamp;
use crate::pin::Pinned;
use crate::sync::Ordering::{Relaxed, Release};

impl Chain {
    /// Pending version installation: links `vw` at the place for `ts`. The caller has an intent here.
    pub(crate) fn pvi(self, vw: Version, ts: Timestamp, deleted: bool, _: &impl Pinned) {
        let mut link = &self.header().head;
        loop {
            let older = link.load();
            let wts = older.stamp().wts();
            debug_assert!(wts != ts, "I1: two versions at {ts:?}");
            if wts > ts {
                link = &older.header().prev;
            } else if try_link(link, vw, older, ts, deleted) {
                return;
            }
        }
    }

    /// The usual PVI: one try, at the head, on the version `vr` that the caller has read. It looks at no
    /// other version, so it needs no pin.
    #[inline(always)]
    pub(crate) fn pvi_on(self, vw: Version, vr: Version, ts: Timestamp, deleted: bool) -> bool {
        debug_assert!(
            vr.stamp().wts() < ts,
            "I1: a write is older than what it read"
        );
        self.starts_with(vr) && try_link(&self.header().head, vw, vr, ts, deleted)
    }

    /// The first try of [`Chain::pvi`], if the head needs no pin.
    #[inline]
    pub(crate) fn pvi_unpinned(self, vw: Version, ts: Timestamp, deleted: bool) -> bool {
        let head = &self.header().head;
        let older = head.load();
        self.needs_no_pin(older)
            && older.stamp().wts() < ts
            && try_link(head, vw, older, ts, deleted)
    }

    /// The first step of [`Chain::wcc`], if it ends there and needs no pin.
    #[inline]
    pub(crate) fn wcc_unpinned(self, vw: Version, ts: Timestamp) -> Option<bool> {
        let version = vw.prev();
        let stamp = self.needs_no_pin(version).then(|| version.stamp())?;
        (stamp.is_committed() && stamp.wts() < ts).then(|| version.may_be_replaced_at(ts))
    }

    /// I7.
    #[inline]
    fn needs_no_pin(self, version: Version) -> bool {
        version == Version::ORIGIN || self.holds_inline(version)
    }

    /// Write consistency check: nobody has read, at a later time, the version that `vw` replaces.
    #[inline]
    pub(crate) fn wcc(self, vw: Version, ts: Timestamp, _: &impl Pinned) -> bool {
        let mut version = vw.prev();
        loop {
            let stamp = version.stamp();
            if stamp.is_committed() && stamp.wts() < ts {
                return version.may_be_replaced_at(ts);
            }
            version = version.prev();
        }
    }

    /// Read timestamp update: from now on, no write below `ts` may replace `vr`.
    #[inline]
    pub(crate) fn rtu(self, vr: Version, ts: Timestamp) {
        vr.rts_cell().raise(ts, Relaxed);
        debug_assert!(vr.rts() >= ts, "I2: an rts fell");
        // Also if it was high enough already: whoever raised it may not have got this far.
        self.header().state.meet_writers();
    }

    /// Read consistency check: `vr` is still the newest committed version below `ts`.
    #[inline]
    pub(crate) fn rcc(self, vr: Version, ts: Timestamp, pin: &impl Pinned) -> bool {
        self.newest_below(ts, pin) == vr
    }

    /// Waits on pending versions. It looks strictly below, so never at the caller's own.
    #[inline]
    pub(super) fn newest_below(self, bound: Timestamp, _: &impl Pinned) -> Version {
        let mut version = self.header().head.load();
        loop {
            let stamp = version.stamp();
            if stamp.wts() < bound {
                if stamp.is_committed() {
                    return version;
                } else if stamp.is_pending() {
                    version.wait_while_pending(stamp);
                    continue;
                }
            }
            version = version.prev();
        }
    }
}

#[inline(always)]
fn try_link(link: &Link, vw: Version, older: Version, ts: Timestamp, deleted: bool) -> bool {
    let new = vw.header();
    // The link comes first, for walkers that stand on this slot's last version (I7).
    new.prev.store(older);
    new.rts.store(ts, Relaxed);
    new.stamp.store(Stamp::pending(ts, deleted), Release);
    link.swing(older, vw)
}

impl Version {
    /// [`Version::may_be_replaced_at`], for a version that is not the origin.
    #[inline(always)]
    pub(crate) fn may_be_replaced_directly_at(self, ts: Timestamp) -> bool {
        self.header().rts.load(Relaxed) <= ts
    }

    /// The last step of WCC.
    #[inline]
    pub(crate) fn may_be_replaced_at(self, ts: Timestamp) -> bool {
        // Relaxed: the chain's state orders this against `rtu`.
        self.rts() <= ts
    }
}
