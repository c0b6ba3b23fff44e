//! One chain, and a writer whose steps a model can place in its set-up or in its race.

use std::cell::Cell;
use std::marker::PhantomData;

use super::values::Number;
use crate::chain::{Chain, Claim, Intent, Stamp, Value, Version};
use crate::counters::Event;
use crate::gc::{self, SlotGuard};
use crate::{Status, Timestamp, clock};

/// A slot, and the snapshot that it covers.
pub(super) type Begun = (SlotGuard, Timestamp);

pub(super) struct Rig<N> {
    pub(super) chain: Chain,
    number: PhantomData<N>,
}

impl<N: Number> Rig<N> {
    /// A chain that holds 0.
    pub(super) fn new() -> Self {
        let chain = Chain::new((), Some(N::of(0)), 1);
        let number = PhantomData;
        Self { chain, number }
    }

    fn announce(&self, (slot, snapshot): Begun) -> Writer<'_, N> {
        let is_unread = |written, replaced| slot.is_unread(written, replaced);
        let mut claim = Claim::NONE;
        (self.chain).announce(Intent::Ordinary, (&mut claim, &Version::ORIGIN), is_unread);
        // SAFETY: the claim has just been made.
        unsafe { self.chain.evict(&mut claim, &mut Vec::new()) };
        Writer {
            rig: self,
            slot,
            snapshot,
            claim,
            ts: Timestamp::NEVER,
        }
    }

    /// Begins, announces an intent and takes a timestamp, as a committer that stops before its PVI.
    pub(super) fn writer(&self) -> Writer<'_, N> {
        let mut writer = self.announce(SlotGuard::begin());
        writer.slot.cover(writer.snapshot, Timestamp::NEVER);
        writer.ts = clock::tick(|| 0);
        writer
    }

    /// Begins, and goes as far as `cp_lock` does: the pending version is linked.
    pub(super) fn pending(&self) -> Writer<'_, N> {
        self.pending_in(SlotGuard::begin(), false)
    }

    /// The same in a slot that has begun.
    pub(super) fn pending_in(&self, begun: Begun, deleted: bool) -> Writer<'_, N> {
        let mut writer = self.announce(begun);
        let snapshot = Cell::new(writer.snapshot);
        writer.ts = (writer.slot).with_timestamp(&snapshot, |ts| writer.link(ts, deleted));
        writer
    }

    /// A whole write that no reader stands in the way of.
    pub(super) fn write(&self, number: u64) -> Timestamp {
        self.pending().commit(number)
    }

    /// A write that a reader may overrule. Gives its timestamp if it committed.
    pub(super) fn try_write(&self, number: u64) -> Option<Timestamp> {
        let writer = self.pending();
        let ts = writer.ts;
        writer.check_and_settle(number).then_some(ts)
    }

    /// The number in a version that the caller's slot covers.
    pub(super) fn number(&self, version: Version) -> u64 {
        let place = version.value(self.chain.shape()).expect("it has a value");
        // SAFETY: the chain holds `N`.
        unsafe { place.as_ref::<N>() }.get()
    }

    /// A final read, at a time that the caller's slot covers.
    pub(super) fn read_below(&self, bound: Timestamp) -> u64 {
        let version = self.chain.read_below(bound, None);
        self.number(version.expect("it has no deadline"))
    }

    /// One scan of the registry and one walk of this chain, where `reclaim` would take several rounds.
    pub(super) fn prune(&self) {
        gc::prune_now(self.chain, |_| 0);
    }

    /// Every version, newest first, which must be in the order of I1.
    pub(super) fn versions(&self) -> Vec<(Timestamp, Status)> {
        let pin = crate::epoch::pin();
        let stamps = self.chain.versions(&pin).take(16).map(Version::stamp);
        let all: Vec<_> = stamps.map(|stamp| (stamp.wts(), stamp.status())).collect();
        assert!(all.is_sorted_by(|a, b| a.0 > b.0), "I1: {all:?}");
        all
    }

    pub(super) fn assert_committed(&self, timestamps: &[Timestamp]) {
        let all = self.versions();
        for &ts in timestamps {
            assert!(
                all.contains(&(ts, Status::Committed)),
                "{ts:?} not in {all:?}"
            );
        }
    }
}

impl<N> Drop for Rig<N> {
    fn drop(&mut self) {
        gc::release_object(self.chain);
    }
}

pub(super) struct Writer<'a, N> {
    rig: &'a Rig<N>,
    pub(super) slot: SlotGuard,
    snapshot: Timestamp,
    claim: Claim,
    pub(super) ts: Timestamp,
}

impl<N: Number> Writer<'_, N> {
    /// PVI, after which the intent is withdrawn.
    fn link(&self, ts: Timestamp, deleted: bool) {
        let (chain, pending) = (self.rig.chain, Stamp::pending(ts, deleted));
        let mut claim = self.claim;
        chain.pvi(&claim, pending);
        chain.withdraw(&mut claim);
    }

    /// For a [`Rig::writer`]: links its version, and lets the watermark go.
    pub(super) fn install(self) -> Self {
        self.link(self.ts, false);
        self.slot.cover(self.snapshot, self.ts);
        self
    }

    /// The number just below its timestamp, as a commit-time update reads it.
    pub(super) fn read_under(&self) -> u64 {
        self.rig.read_below(self.ts)
    }

    /// WCC, and then the end that it calls for. Gives whether that was a commit.
    pub(super) fn check_and_settle(self, number: u64) -> bool {
        let passed = self.rig.chain.wcc(self.ts);
        if passed {
            self.commit(number);
        } else {
            self.abort();
        }
        passed
    }

    pub(super) fn commit(self, number: u64) -> Timestamp {
        self.settle(number);
        self.end()
    }

    /// Commits its version, and keeps its slot.
    pub(super) fn settle(&self, number: u64) {
        let mut value = Some(Value::new(N::of(number)));
        // SAFETY: the version is ours, pending, empty and of this type.
        unsafe { self.claim.version.fill(&mut value, self.rig.chain.shape()) };
        self.claim.version.commit();
    }

    pub(super) fn commit_as_it_is(self) -> Timestamp {
        self.claim.version.commit();
        self.end()
    }

    pub(super) fn abort(self) {
        self.claim.version.abort();
        self.end();
    }

    pub(super) fn end(self) -> Timestamp {
        // The search for a version to recycle is paced by this count.
        self.slot.count(Event::Commit, 1);
        self.slot.request_pruning(self.rig.chain);

        self.slot.end();
        self.ts
    }
}
