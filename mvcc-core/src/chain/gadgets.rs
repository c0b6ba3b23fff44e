//! The four gadgets of MSTO. None takes a lock.
//!
//! A writer does PVI and then WCC, and a reader RTU and then RCC. Each stores and then loads what the
//! other stores, so each needs a `SeqCst` fence between the two: then at least one sees the other.

use super::status::Stamp;
use super::{Chain, Version};
use crate::clock::Timestamp;
use crate::pin::Pinned;
use crate::sync::Ordering::{Relaxed, Release};

impl Chain {
    /// Pending version installation: links `vw` at the place for `ts`. The caller has an intent here.
    #[inline]
    pub(crate) fn pvi(self, vw: Version, ts: Timestamp, deleted: bool, _: &impl Pinned) {
        let new = vw.header();
        let mut link = &self.header().head;
        loop {
            let older = link.load();
            let wts = older.stamp().wts();
            debug_assert!(wts != ts, "I1: two versions at {ts:?}");
            if wts > ts {
                link = &older.header().prev;
                continue;
            }
            // The link comes first, for walkers that stand on this slot's last version (I7).
            new.prev.store(older);
            new.rts.store(ts, Relaxed);
            new.stamp.store(Stamp::pending(ts, deleted), Release);
            if link.swing(older, vw) {
                return;
            }
        }
    }

    /// Write consistency check: nobody has read, at a later time, the version that `vw` replaces.
    #[inline]
    pub(crate) fn wcc(self, vw: Version, ts: Timestamp, _: &impl Pinned) -> bool {
        let mut version = vw.prev();
        loop {
            let stamp = version.stamp();
            if stamp.is_committed() && stamp.wts() < ts {
                // Relaxed: the fences on both sides order this against `rtu`.
                return version.rts() <= ts;
            }
            version = version.prev();
        }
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

impl Version {
    /// Read timestamp update: from now on, no write below `ts` may replace this version.
    #[inline]
    pub(crate) fn rtu(self, ts: Timestamp) {
        // Relaxed: the caller's fence orders this against `wcc`.
        self.rts_cell().raise(ts, Relaxed);
        debug_assert!(self.rts() >= ts, "I2: an rts fell");
    }
}
