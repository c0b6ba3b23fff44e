//! I5 and I6: no version is unlinked or freed while it can still be reached.

use super::rig::Rig;
use super::values::{
    Large, Number, Owned, Sighting, Small, collect_routinely, commit, prepared, write,
};
use crate::checker::{preemptions, race, race3};
use crate::gc::SlotGuard;
use crate::{MvObject, Snapshot, Txn, read_only, reclaim};

/// The PVI lands on an aborted version that is being unlinked.
pub fn pruning_against_a_pvi_at_the_head() {
    preemptions(2).check([()], || {
        let rig = Rig::<Large>::new();
        let first = rig.write(1);
        rig.pending().abort();
        let (writer, ()) = race(|| rig.pending(), reclaim);
        rig.assert_committed(&[first, writer.commit(2)]);
    });
}

/// The PVI lands under an aborted version, which has to stay until it has.
pub fn pruning_against_a_pvi_in_the_middle() {
    preemptions(3).check([()], || {
        let rig = Rig::<Large>::new();
        rig.write(1);
        // Beside another intent, `slow` does not hold `PRUNING`.
        let (first, slow) = (rig.writer(), rig.writer());
        first.install().abort();
        rig.pending().abort();
        let (slow, ()) = race(|| slow.install(), reclaim);
        rig.assert_committed(&[slow.commit(2)]);
    });
}

/// The RCC has to find the version that makes it fail, although a later one has replaced that.
pub fn pruning_against_an_rcc() {
    preemptions(1).check([false, true], || {
        let (x, y) = (MvObject::new(Large::of(0)), MvObject::new(0));
        let mut tx = Txn::begin();
        let number = tx.read(&x).get();
        tx.write(&y, number + 1);
        let others = || {
            write(&x, 1);
            let seen = y.load();
            write(&x, 2);
            reclaim();
            seen
        };
        let (outcome, seen) = race(|| tx.commit(), others);
        assert_eq!(seen == 1, outcome.is_ok());
        outcome.is_ok()
    });
}

/// The update reads just below its timestamp, which is later than its snapshot. Gives what it found.
pub fn pruning_against_a_commit_time_update() {
    preemptions(1).check([1, 2], || {
        use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
        let x = MvObject::new([0_u64; 8]);
        let found = std::sync::Arc::new(AtomicU64::new(0));
        let (mut tx, note) = (Txn::begin(), found.clone());
        tx.commute(&x, move |numbers| note.store(numbers[0], Relaxed));
        commit(|tx| tx.write(&x, [1; 8]));
        let write = prepared(|tx| tx.write(&x, [2; 8]));
        let others = || (write(), x.trim_history());
        assert_eq!(race(|| tx.commit(), others).0, Ok(()));
        found.load(Relaxed)
    });
}

pub fn pruning_against_a_reader() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(Large::of(0));
        let writer = || (write(&x, 1), reclaim()).0;
        let (ts, seen) = race(writer, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&[ts])
    });
}

/// The reader began long ago, so only the end of its range orders its reads before the pruning.
pub fn pruning_against_a_reader_that_ends() {
    preemptions(3).check([0], || {
        let x = MvObject::new(Large::of(0));
        let tx = Txn::begin();
        let ts = write(&x, 1);
        let (seen, ()) = race(|| Sighting::of(&{ tx }, &x), reclaim);
        seen.verify(&[ts])
    });
}

/// The same where the reader keeps its slot, as one does that has users' code left to run.
pub fn pruning_against_a_range_that_ends() {
    preemptions(2).check([0], || {
        let rig = Rig::<Large>::new();
        let (reader, time) = SlotGuard::begin();
        rig.write(1);
        race(|| (rig.read_below(time.next()), reader.end()).0, reclaim).0
    });
}

/// An old reader walks over versions that are unlinked and retired under its feet.
pub fn pruning_against_a_walker() {
    preemptions(2).check([0], || {
        let x = MvObject::new(Large::of(0));
        let snapshot = Snapshot::now();
        let commits = [write(&x, 1), write(&x, 2), write(&x, 3)];
        let read = || { snapshot }.view(|tx| Sighting::of(tx, &x));
        let (seen, ()) = race(read, reclaim);
        seen.verify(&commits)
    });
}

pub fn pruning_against_a_snapshot_being_taken() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(Large::of(0));
        let (ts, snapshot) = race(|| (write(&x, 1), reclaim()).0, Snapshot::now);
        snapshot.view(|tx| Sighting::of(tx, &x)).verify(&[ts])
    });
}

/// The pruner has committed nothing, so only its scan's fence makes it see the reader's slot.
pub fn a_third_thread_prunes_as_a_snapshot_is_taken() {
    preemptions(1).stale_loads(2).check([1, 2], || {
        let rig = Rig::<Large>::new();
        let (first, begun) = (rig.write(1), SlotGuard::begin());
        let writer = || rig.pending_in(begun, false).commit(2);
        let ((reader, time), second, ()) = race3(SlotGuard::begin, writer, || rig.prune());
        let number = rig.read_below(time.next());
        reader.end();
        Sighting { time, number }.verify(&[first, second])
    });
}

/// The reader has to make a slot first, and the writer collects as its commit ends.
pub fn pruning_against_a_new_thread() {
    preemptions(1).check_cold([0, 1], || {
        let x = MvObject::new(Owned::of(0));
        let writer = || (write(&x, 1), reclaim()).0;
        let (ts, seen) = race(writer, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&[ts])
    });
}

/// The collection that a transaction runs as it ends, which also makes unused slots idle.
pub fn a_routine_collection_against_a_reader() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(Owned::of(0));
        collect_routinely();
        let writer = || (write(&x, 1), collect_routinely()).0;
        let (ts, seen) = race(writer, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&[ts])
    });
}

/// Whichever of them prunes, nothing is left once both have ended.
pub fn two_pruners_leave_nothing_behind() {
    preemptions(2).check([1], || {
        let rig = Rig::<Owned>::new();
        rig.write(1);
        let writer = rig.pending();
        race(reclaim, || (writer.commit(2), reclaim()));
        reclaim();
        rig.versions().len()
    });
}

/// Once its version is linked, a committer lets the watermark pass. It still reads just below its
/// timestamp, which its snapshot does not cover. Gives what it read there.
pub fn pruning_beside_a_linked_committer() {
    preemptions(2).check([1, 2], || {
        let rig = Rig::<Large>::new();
        let begun = SlotGuard::begin();
        rig.write(1);
        let committer = || {
            let writer = rig.pending_in(begun, false);
            let number = writer.read_under();
            writer.settle(3);
            assert_eq!(writer.read_under(), number, "I5");
            (number, writer)
        };
        let ((number, writer), (other, ())) = race(committer, || (rig.try_write(2), rig.prune()));
        let ts = writer.end();
        assert_eq!(number == 2, other.is_some_and(|other| other < ts));
        rig.assert_committed(&[ts.max(other.unwrap_or(ts))]);
        number
    });
}

/// A commit drops at once a value with a destructor that it has replaced, if nobody else can see it.
pub fn a_commit_prunes_at_once_against_a_reader() {
    preemptions(2).check([0, 1, 2], || {
        let x = MvObject::new(Small::of(0));
        let writer = || [write(&x, 1), write(&x, 2)];
        let (commits, seen) = race(writer, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&commits)
    });
}
