//! I7: the memory of a version is used again at once, while others may be standing on it.

use super::rig::Rig;
use super::values::{Number, Owned, Sighting, Small, write};
use crate::checker::{preemptions, race, race3};
use crate::gc::SlotGuard;
use crate::sync::Mutex;
use crate::{MvObject, Snapshot, Txn, read_only, reclaim};

pub fn recycling_against_an_unpinned_reader() {
    preemptions(2).check([1, 2, 3], || {
        let x = MvObject::new(0_u64);
        let first = write(&x, 1);
        let writer = || [first, write(&x, 2), write(&x, 3)];
        let (commits, seen) = race(writer, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&commits)
    });
}

pub fn recycling_against_a_snapshot_being_taken() {
    preemptions(2).check([0, 1, 2], || {
        let x = MvObject::new(0_u64);
        let (commits, snapshot) = race(|| [write(&x, 1), write(&x, 2)], Snapshot::now);
        snapshot.view(|tx| Sighting::of(tx, &x)).verify(&commits)
    });
}

/// The reader may stand on the slot's last version, which is newer than the one that it seeks.
pub fn a_pruned_slot_is_refilled_under_an_older_reader() {
    preemptions(1).check([1], || {
        let x = MvObject::new(Owned::of(0));
        let first = write(&x, 1);
        reclaim();
        let snapshot = Snapshot::now();
        let second = write(&x, 2);
        let writer = || {
            let third = write(&x, 3);
            reclaim();
            [first, second, third, write(&x, 4)]
        };
        let (commits, seen) = race(writer, || snapshot.view(|tx| Sighting::of(tx, &x)));
        seen.verify(&commits)
    });
}

/// The writer recycles versions between the newest and the reader's, on the heap too.
pub fn recycling_above_an_older_reader() {
    preemptions(1).check([1], || {
        let x = MvObject::new(0_u64);
        let first = write(&x, 1);
        let tx = Txn::begin();
        let [second, third] = [2, 3].map(|number| write(&x, number));
        let writer = || [first, second, third, write(&x, 4), write(&x, 5)];
        let (commits, seen) = race(writer, || Sighting::of(&tx, &x));
        seen.verify(&commits)
    });
}

/// A PVI has found the first slot at the head. If that slot came back there with a later version,
/// the PVI's compare-and-swap would succeed, out of order.
pub fn reuse_against_a_pvi() {
    fn model<N: Number>() {
        let rig = Rig::<N>::new();
        let (early, late) = (rig.writer(), rig.writer());
        let others = || (early.install().commit(1), reclaim(), rig.write(3));
        let (late, (.., last)) = race(|| late.install(), others);
        rig.assert_committed(&[late.commit(2), last]);
    }
    preemptions(2).check([()], model::<u64>);
    preemptions(2).check([()], model::<Owned>);
}

/// The same, where the recycler announced first and the PVI began while it was looking at the chain.
/// Its snapshot is older than the version in the slot, and so does not keep that.
pub fn an_old_recycler_against_a_later_pvi() {
    preemptions(2).check([()], || {
        let rig = Rig::<u64>::new();
        let old = SlotGuard::begin();
        rig.write(1);
        let handed_over = Mutex::new(None);
        let last = || {
            let (between, last) = (rig.writer(), rig.writer());
            *handed_over.lock() = Some(between);
            last.install()
        };
        let between = || {
            let writer = handed_over.lock().take();
            writer.map(|writer| writer.install().commit(2))
        };
        let (recycler, last, _) = race3(|| rig.pending_in(old, false), last, between);
        between();
        rig.assert_committed(&[recycler.commit(3), last.commit(4)]);
    });
}

/// The version under a WCC is replaced, read, pruned, and its slot filled again. Gives whether the
/// WCC passed.
pub fn reuse_against_a_wcc() {
    preemptions(2).check([false, true], || {
        let rig = Rig::<Owned>::new();
        let (early, late) = (rig.writer(), rig.writer());
        let late_ts = late.ts;
        let others = || {
            early.install().commit(1);
            rig.prune();
            let last = rig.pending();
            let (reader, _) = SlotGuard::begin();
            let number = rig.read_below(last.ts);
            reader.end();
            assert!(last.commit(3) > late_ts);
            number
        };
        let (passed, number) = race(|| late.install().check_and_settle(2), others);
        assert_eq!(number, if passed { 2 } else { 1 });
        rig.versions();
        passed
    });
}

/// A committer whose version is linked reads another chain just below its timestamp, as an RCC does.
/// The watermark has passed it, so only its slot's commit timestamp keeps that version (I5).
pub fn recycling_beside_a_linked_committer() {
    preemptions(2).check([1, 2, 3], || {
        let (read, written) = (Rig::<Small>::new(), Rig::<u64>::new());
        let begun = SlotGuard::begin();
        let first = read.write(1);
        let committer = || {
            let writer = written.pending_in(begun, false);
            (read.read_below(writer.ts), writer.commit(1))
        };
        let write = |number| read.try_write(number).map(|ts| (ts, number));
        let ((number, ts), later) = race(committer, || [Some((first, 1)), write(2), write(3)]);
        let due = later.into_iter().flatten().rfind(|&(wts, _)| wts < ts);
        assert_eq!(Some(number), due.map(|(_, number)| number));
        number
    });
}
