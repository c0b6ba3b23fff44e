//! One chain, and a writer whose steps a model can place in its set-up or in its race.

use std::marker::PhantomData;

use super::values::Number;
use crate::chain::{Chain, Claim, Intent, Value, Version};
use crate::reclaim::{self, Occupant};
use crate::{Status, Timestamp};

pub(super) struct Rig<N> {
    pub(super) chain: Chain,
    number: PhantomData<N>,
}

impl<N: Number> Rig<N> {
    /// A chain that holds 0.
    pub(super) fn new() -> Self {
        let chain = Chain::new::<(), N>((), 1);
        // SAFETY: the chain is new, and of this type.
        unsafe { chain.initialize(Value::new(N::of(0))) };
        let number = PhantomData;
        Self { chain, number }
    }

    /// Begins, announces an intent and takes a timestamp.
    pub(super) fn writer(&self) -> Writer<'_, N> {
        self.writer_in(Occupant::begin().0)
    }

    /// The same in a seat that has begun.
    pub(super) fn writer_in(&self, seat: Occupant) -> Writer<'_, N> {
        let unseen = |written, replaced| seat.nobody_sees(written, replaced);
        let claim = self.chain.announce(Intent::Polite, unseen);
        let ts = seat.tick();
        Writer {
            rig: self,
            seat,
            claim,
            ts,
        }
    }

    /// A whole write that no reader stands in the way of.
    pub(super) fn write(&self, number: u64) -> Timestamp {
        self.writer().install().commit(number)
    }

    /// The number in a version that the caller's seat covers.
    pub(super) fn number(&self, version: Version) -> u64 {
        let place = version.value(self.chain.shape()).expect("it has a value");
        // SAFETY: the chain holds `N`.
        unsafe { place.cast::<N>().as_ref() }.get()
    }

    /// Every version, newest first, which must be in the order of I1.
    pub(super) fn versions(&self) -> Vec<(Timestamp, Status)> {
        let seat = Occupant::new();
        let pin = seat.pin();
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
        reclaim::release_object(self.chain);
    }
}

pub(super) struct Writer<'a, N> {
    rig: &'a Rig<N>,
    seat: Occupant,
    claim: Claim,
    pub(super) ts: Timestamp,
}

impl<N: Number> Writer<'_, N> {
    /// PVI, after which the intent is withdrawn.
    pub(super) fn install(self) -> Self {
        self.install_as(false)
    }

    pub(super) fn install_as(self, deleted: bool) -> Self {
        let chain = self.rig.chain;
        chain.pvi(self.claim.version, self.ts, deleted, &self.seat.pin());
        chain.withdraw(self.claim);
        self
    }

    /// WCC, and then the end that it calls for. Gives whether that was a commit.
    pub(super) fn check_and_settle(self, number: u64) -> bool {
        let passed = (self.rig.chain).wcc(self.claim.version, self.ts, &self.seat.pin());
        if passed {
            self.commit(number);
        } else {
            self.abort();
        }
        passed
    }

    pub(super) fn commit(self, number: u64) -> Timestamp {
        let value = Value::new(N::of(number));
        // SAFETY: the version is ours, pending, empty and of this type.
        unsafe { self.claim.version.fill(value, self.rig.chain.shape()) };
        self.commit_as_it_is()
    }

    pub(super) fn commit_as_it_is(self) -> Timestamp {
        self.seat.have_pruned(self.rig.chain);
        self.claim.version.commit();
        self.seat.end();
        self.ts
    }

    pub(super) fn abort(self) {
        self.claim.version.abort();
        self.seat.have_pruned(self.rig.chain);
        self.seat.end();
    }
}
