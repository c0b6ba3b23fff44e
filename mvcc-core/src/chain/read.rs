//! Reads whose answer is final: no commit can change it afterwards.

use super::{Chain, Flags, Version};
use crate::clock::Timestamp;
use crate::pin::Pinned;
use crate::sync::{self, Patience};
use crate::tuning::INTENT_SPINS;

impl Chain {
    /// The newest committed version below `bound`. The caller has seen the clock at `bound - 1` or
    /// later, and its seat covers that time (I5).
    #[inline]
    pub(crate) fn read_below(self, bound: Timestamp, pin: &impl Pinned) -> Version {
        if self.may_be_written_late() {
            self.read_by_rtu(bound, pin)
        } else {
            self.newest_below(bound, pin)
        }
    }

    #[cold]
    fn read_by_rtu(self, bound: Timestamp, pin: &impl Pinned) -> Version {
        loop {
            let version = self.newest_below(bound, pin);
            self.rtu(version, bound);
            if self.rcc(version, bound, pin) {
                return version;
            }
        }
    }

    /// [`Chain::read_below`] without a pin, if all that it has to look at is inline (I7) and settled.
    #[inline(always)]
    pub(crate) fn read_inline_below(self, bound: Timestamp) -> Option<Version> {
        if self.state().has_intents() {
            return None;
        }
        let mut version = self.header().head.load();
        while self.holds_inline(version) {
            let stamp = version.header().stamp();
            if stamp.wts() < bound {
                return stamp.is_committed().then_some(version);
            }
            version = version.prev();
        }
        None
    }

    /// The first step of [`Chain::read_inline_below`], if it ends there with a value.
    #[inline(always)]
    pub(crate) fn read_live_head_below(self, bound: Timestamp) -> Option<Version> {
        if self.state().has_intents() {
            return None;
        }
        let version = self.header().head.load();
        let stamp = self
            .holds_inline(version)
            .then(|| version.header().stamp())?;
        (stamp.is_live() && stamp.wts() < bound).then_some(version)
    }

    /// Whether a version may yet land below a timestamp that the caller knows of. If not, an RTU
    /// would stop nobody (I3), and leaving it out keeps reads from writing.
    #[inline]
    pub(crate) fn may_be_written_late(self) -> bool {
        self.state().has_intents() && self.intents_persist()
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

    /// Whether nothing at all has been linked above `version`. A hint.
    #[inline]
    pub(crate) fn starts_with(self, version: Version) -> bool {
        self.header().head.load() == version
    }

    /// The newest committed version once commits in progress have ended. A hint, good for its stamp.
    #[inline]
    pub(crate) fn newest(self, pin: &impl Pinned) -> Version {
        self.newest_below(Timestamp::NEVER, pin)
    }

    /// Waits until no commit is in progress at the head, and gives whether it had to. A hint.
    #[inline]
    pub(crate) fn wait_for_quiet(self, _: &impl Pinned) -> bool {
        let is_busy = || self.header().head.load().stamp().is_pending();
        let (was_busy, mut patience) = (is_busy(), Patience::default());
        while was_busy && is_busy() {
            patience.wait();
        }
        was_busy
    }

    /// Every version, newest first. Pruning must be held off, or some may come twice (I7).
    pub(crate) fn versions(self, _: &impl Pinned) -> impl Iterator<Item = Version> {
        let present = |version: Version| (version != Version::ORIGIN).then_some(version);
        std::iter::successors(present(self.header().head.load()), move |version| {
            present(version.prev())
        })
    }
}
