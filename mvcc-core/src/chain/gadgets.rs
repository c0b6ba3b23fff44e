//! The four gadgets of MSTO, and the reads that are made of them. None takes a lock.
//!
//! A writer does PVI and then WCC, and a reader RTU and then RCC. Each stores and then loads what the
//! other stores. Between the two, each changes the chain's state, which the writer has to anyway to
//! withdraw its intent. Whichever does so later sees the other's store.
//!
//! A read is *final* if no commit can change its answer afterwards. The caller of one has seen the
//! clock at `bound - 1` or later, and covers that time (I5).

use super::status::Stamp;
use super::version::Link;
use super::{Chain, Claim, Flags, Version};
use crate::clock::Timestamp;
use crate::epoch::{self, Pin};
use crate::support::{self, Deadline, TimedOut};
use crate::sync::Ordering::{Relaxed, Release};
use crate::sync::{self, Patience};
use crate::tuning::INTENT_SPINS;

impl Chain {
    /// Pending version installation: links the claim's version at the place for its timestamp. The caller
    /// has an intent here. Usually the claim knows the head, which spares the walk.
    #[inline(always)]
    pub(crate) fn pvi(self, claim: &Claim, pending: Stamp) {
        let Claim { version, under, .. } = *claim;
        if !(self.starts_with(under) && try_link(&self.header().head, version, under, pending)) {
            self.pvi_by_walking(version, pending);
        }
    }

    #[cold]
    #[inline(never)]
    fn pvi_by_walking(self, vw: Version, pending: Stamp) {
        let (mut link, mut pin) = (&self.header().head, None);
        loop {
            let older = link.load();
            if pin.is_none() && !self.needs_no_pin(older) {
                (link, pin) = (&self.header().head, Some(epoch::pin()));
                continue;
            }
            let wts = older.stamp().wts();
            debug_assert!(wts != pending.wts(), "I1: two versions at {wts:?}");
            if wts > pending.wts() {
                link = &older.header().prev;
            } else if try_link(link, vw, older, pending) {
                return;
            }
        }
    }

    /// Write consistency check: nobody has read, at a later time, without seeing the write at `ts`.
    #[inline(always)]
    pub(crate) fn wcc(self, ts: Timestamp) -> bool {
        self.rts() <= ts
    }

    /// Relaxed: the chain's state orders this against `rtu`.
    #[inline(always)]
    pub(crate) fn rts(self) -> Timestamp {
        self.header().rts.load(Relaxed)
    }

    /// Read timestamp update: a write below `ts` that is not linked by now will fail its WCC.
    #[inline]
    pub(crate) fn rtu(self, ts: Timestamp) {
        self.header().rts.raise(ts, Relaxed);
        debug_assert!(self.rts() >= ts, "I2: an rts fell");
        // Also if it was high enough already: whoever raised it may not have got this far.
        self.header().state.meet_writers();
    }

    /// Read consistency check, after an RTU if that is needed: gives the newest committed version below `ts`,
    /// for good. It passes if that is the one that was read.
    #[inline(always)]
    pub(crate) fn rcc(self, ts: Timestamp, deadline: Deadline<'_>) -> Result<Version, TimedOut> {
        self.read_by_walking(ts, deadline)
    }

    /// Whether `vr` passes its RCC with no RTU and no walk: nothing is above it, and nothing can come below a
    /// timestamp that the caller knows of (I3).
    #[inline(always)]
    pub(crate) fn passes_rcc_untouched(self, vr: Version) -> bool {
        !self.state().has_intents() && self.starts_with(vr)
    }

    /// The same where all that is above `vr` is the caller's own inline version at `ts`.
    #[inline(always)]
    pub(crate) fn passes_rcc_under_own(self, vr: Version, ts: Timestamp) -> bool {
        !self.state().has_intents() && {
            let head = self.header().head.load();
            self.holds_inline(head) && head.header().stamp().wts() == ts && head.prev() == vr
        }
    }

    /// A final read of the newest committed version below `bound`.
    #[inline(always)]
    pub(crate) fn read_below(
        self,
        bound: Timestamp,
        deadline: Deadline<'_>,
    ) -> Result<Version, TimedOut> {
        match self.live_head_at(bound.previous()) {
            Some(head) => Ok(head),
            None => self.read_by_walking(bound, deadline),
        }
    }

    /// The first step of [`Chain::read_below`], if it ends there with a value. With no intent, an RTU
    /// would stop nobody (I3), and leaving it out keeps reads from writing.
    #[inline(always)]
    pub(crate) fn live_head_at(self, time: Timestamp) -> Option<Version> {
        if self.state().has_intents() {
            return None;
        }
        let head = self.header().head.load();
        let stamp = self.holds_inline(head).then(|| head.header().stamp())?;
        stamp.is_live_by(time).then_some(head)
    }

    #[inline(never)]
    fn read_by_walking(
        self,
        bound: Timestamp,
        deadline: Deadline<'_>,
    ) -> Result<Version, TimedOut> {
        if self.state().has_intents() && self.intents_persist() {
            self.rtu(bound);
        }
        self.newest_below(bound, deadline)
    }

    /// The newest committed version below `bound`, once those above it are settled. It looks strictly
    /// below, so never at the caller's own. Without an RTU this is only a hint.
    #[inline(always)]
    pub(crate) fn newest_below(
        self,
        bound: Timestamp,
        deadline: Deadline<'_>,
    ) -> Result<Version, TimedOut> {
        let settled = move || {
            let counts = |stamp: Stamp| stamp.wts() < bound && !stamp.is_aborted();
            let (version, stamp) = self.find(counts);
            stamp.is_committed().then_some(version)
        };
        settled().map_or_else(|| support::wait_until(deadline, settled), Ok)
    }

    /// The first version whose stamp is `wanted`, which the origin's must be.
    #[inline(always)]
    pub(crate) fn find(self, wanted: impl Fn(Stamp) -> bool) -> (Version, Stamp) {
        let mut version = self.header().head.load();
        while self.needs_no_pin(version) {
            match version.stamp() {
                stamp if wanted(stamp) => return (version, stamp),
                _ => version = version.prev(),
            }
        }
        self.find_pinned(wanted)
    }

    #[inline(never)]
    fn find_pinned(self, wanted: impl Fn(Stamp) -> bool) -> (Version, Stamp) {
        let pin = epoch::pin();
        let mut stamped = self
            .versions(&pin)
            .map(|version| (version, version.stamp()));
        (stamped.find(|&(_, stamp)| wanted(stamp))).unwrap_or((Version::ORIGIN, Stamp::ORIGIN))
    }

    /// An intent lasts nanoseconds unless its thread has lost its core, and an RTU may cost that
    /// thread its commit. So wait a moment, and for an insistent intent as long as it takes.
    #[cold]
    fn intents_persist(self) -> bool {
        let mut patience = Patience::default();
        let mut spins = 0..INTENT_SPINS;
        loop {
            let state = self.state();
            if !state.has_intents() {
                return false;
            } else if state.has(Flags::INSISTENT) {
                patience.wait();
            } else if spins.next().is_some() {
                sync::spin(1);
            } else {
                return true;
            }
        }
    }

    /// Whether one look at the head shows that it is not pending. A hint.
    #[inline(always)]
    pub(crate) fn is_plainly_settled(self) -> bool {
        let head = self.header().head.load();
        self.holds_inline(head) && !head.header().stamp().is_pending()
    }

    /// Whether a commit is in progress on it. A hint.
    #[inline]
    pub(crate) fn is_being_written(self) -> bool {
        self.state().has_intents() || self.head_stamp().is_pending()
    }

    #[inline]
    pub(crate) fn head_stamp(self) -> Stamp {
        self.find(|_| true).1
    }

    /// I7.
    #[inline(always)]
    fn needs_no_pin(self, version: Version) -> bool {
        self.holds_inline(version) || version == Version::ORIGIN
    }

    /// Whether nothing at all has been linked above `version`.
    #[inline(always)]
    pub(crate) fn starts_with(self, version: Version) -> bool {
        self.header().head.load() == version
    }

    /// Every version, newest first. Unless pruning is held off, some may come twice (I7).
    pub(crate) fn versions(self, _: &Pin) -> impl Iterator<Item = Version> {
        let mut last: Option<Version> = None;
        std::iter::from_fn(move || {
            last = last
                .map_or_else(|| self.header().head.load(), Version::prev)
                .unless_origin();
            last
        })
        .fuse()
    }
}

#[inline(always)]
fn try_link(link: &Link, vw: Version, older: Version, pending: Stamp) -> bool {
    let new = vw.header();
    // The link comes first, for walkers that stand on this memory's last version (I7).
    new.prev.store(older);
    new.stamp.store(pending, Release);
    link.swing(older, vw)
}
