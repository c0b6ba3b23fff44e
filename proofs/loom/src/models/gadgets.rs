//! The gadgets on one chain, with no transaction around them.

use super::rig::Rig;
use super::values::{Large, Number};
use crate::chain::Stamp;
use crate::checker::{preemptions, race, race3};
use crate::gc::SlotGuard;
use crate::{Status, Timestamp, clock};

/// I1. Gives which writer took the lower timestamp.
pub fn pvis_at_the_head_keep_the_order() {
    preemptions(3).check([false, true], || {
        let rig = Rig::<u64>::new();
        let (a, b) = race(|| rig.pending(), || rig.pending());
        let (a, b) = (a.commit(1), b.commit(2));
        rig.assert_committed(&[a, b, Timestamp::INITIAL]);
        a < b
    });
}

/// I1.
pub fn pvis_in_the_middle_keep_the_order() {
    preemptions(2).check([()], || {
        let rig = Rig::<Large>::new();
        let (a, b, c) = (rig.writer(), rig.writer(), rig.writer());
        let top = rig.write(4);
        let (a, b, c) = race3(|| a.install(), || b.install(), || c.install());
        rig.assert_committed(&[
            top,
            a.commit(1),
            b.commit(2),
            c.commit(3),
            Timestamp::INITIAL,
        ]);
    });
}

/// I2.
pub fn racing_rtus_only_raise() {
    preemptions(2).check([()], || {
        let rig = Rig::<u64>::new();
        let raise = |raw| {
            let (before, ts) = (rig.chain.rts(), Timestamp::from_raw(raw));
            rig.chain.rtu(ts);
            assert!(rig.chain.rts() >= ts.max(before), "I2: an rts fell");
        };
        race3(|| raise(5), || raise(7), || raise(6));
        assert_eq!(rig.chain.rts().get(), 7);
    });
}

/// I4. `Stamp::status` panics at any other.
pub fn only_the_five_statuses_are_seen() {
    use Status::{Aborted, Committed, CommittedDeleted, Pending, PendingDeleted};
    let five = [
        Aborted,
        Pending,
        PendingDeleted,
        Committed,
        CommittedDeleted,
    ];
    preemptions(2).check(five.map(|status| status as u8), || {
        let rig = Rig::<Large>::new();
        let writer = || {
            rig.pending().commit(1);
            rig.pending_in(SlotGuard::begin(), true).commit_as_it_is();
            rig.pending_in(SlotGuard::begin(), true).abort();
        };
        let look = || rig.chain.head_stamp().status();
        let (_, status) = race(writer, look);
        rig.versions();
        status as u8
    });
}

/// I3, and RTU against WCC. Gives what it read, and whether it needed an RTU.
pub fn a_reader_that_sees_no_intent_needs_no_rtu() {
    fn model<N: Number>() -> (u64, bool) {
        let rig = Rig::<N>::new();
        let (writer, (reader, _)) = (SlotGuard::begin(), SlotGuard::begin());
        let write = || {
            let writer = rig.pending_in(writer, false);
            (writer.ts, writer.check_and_settle(1))
        };
        let read = || {
            let time = clock::now();
            let number = rig.read_below(time.next());
            (time, number, rig.chain.rts() == time.next())
        };
        let ((ts, committed), (time, number, raised)) = race(write, read);
        reader.end();
        assert_eq!(number == 1, committed && ts <= time);
        (number, raised)
    }
    let all = [(0, false), (1, false), (0, true), (1, true)];
    preemptions(3).check(all, model::<Large>);
    preemptions(3).check(all, model::<u64>);
}

/// The same where nothing but the chain's own orderings publishes a version and its value.
pub fn a_reader_finds_a_version_whole() {
    preemptions(3).check([0, 1], || {
        let rig = Rig::<Large>::new();
        let (writer, (reader, _)) = (SlotGuard::begin(), SlotGuard::begin());
        let read = || rig.number(rig.chain.find(Stamp::is_committed).0);
        let (_, number) = race(|| rig.pending_in(writer, false).commit(1), read);
        reader.end();
        number
    });
}

/// I3 for an inline read.
pub fn an_unpinned_reader_misses_no_version() {
    preemptions(3).check([None, Some(0), Some(1)], || {
        let rig = Rig::<u64>::new();
        let (writer, (reader, _)) = (SlotGuard::begin(), SlotGuard::begin());
        let read = || {
            let time = clock::now();
            let version = rig.chain.live_head_at(time);
            (time, version.map(|version| rig.number(version)))
        };
        let (ts, (time, number)) = race(|| rig.pending_in(writer, false).commit(1), read);
        reader.end();
        assert!(number.is_none_or(|number| (number == 1) == (ts <= time)));
        number
    });
}
