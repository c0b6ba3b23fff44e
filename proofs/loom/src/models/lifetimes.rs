//! I8: a chain outlives its last handle for as long as anything points to it, and no longer.

use super::values::{Number, Owned, beside_a_snapshot, commit, write};
use crate::checker::{preemptions, race};
use crate::tuning::HAZARDS;
use crate::{MvObject, MvVec, Txn, read_only, reclaim};

pub fn the_last_handle_against_a_hazard() {
    preemptions(3).check([true], || {
        let x = MvObject::new(Owned::of(0));
        let (mut tx, handle) = (Txn::begin(), x.clone());
        let writer = || {
            tx.write(&handle, Owned::of(1));
            drop(handle);
            tx.commit().is_ok()
        };
        race(writer, || drop(x)).0
    });
}

/// The commit fails before it announces, so only the clearing of the hazard orders its last look before
/// the object's end.
pub fn the_last_handle_against_a_validation() {
    preemptions(3).check([false], || {
        let (x, y) = (MvObject::new(Owned::of(0)), MvObject::new(0));
        let mut tx = Txn::begin();
        let number = tx.read(&x).get();
        tx.write(&y, number);
        write(&x, 1);
        race(|| tx.commit().is_ok(), || drop(x)).0
    });
}

/// The hazard moves from the slot's array to its spill while it is being looked for.
pub fn the_last_handle_against_a_spilling_hazard() {
    preemptions(3).check([true], || {
        let x = MvObject::new(Owned::of(0));
        let others = [(); HAZARDS].map(|()| MvObject::new(0));
        let mut tx = Txn::begin();
        tx.write(&x, Owned::of(1));
        let writer = || {
            others.iter().for_each(|other| _ = tx.read(other));
            tx.commit().is_ok()
        };
        race(writer, || drop(x)).0
    });
}

pub fn the_last_handle_against_a_pruner() {
    preemptions(3).check([()], || {
        let x = MvObject::new(Owned::of(0));
        beside_a_snapshot(|| write(&x, 1));
        race(reclaim, || drop(x));
    });
}

pub fn the_last_two_handles_are_dropped_at_once() {
    preemptions(3).check([()], || {
        let x = MvObject::new(Owned::of(0));
        let other = x.clone();
        let read_and_drop = |x: MvObject<Owned>| read_only(|tx| tx.read(&x).get());
        assert_eq!(race(|| read_and_drop(x), || read_and_drop(other)), (0, 0));
    });
}

/// A task points into a vector's segment, whose block has to outlast it.
pub fn a_dropped_segment_against_a_pruner() {
    preemptions(2).check([()], || {
        let vec = MvVec::from_iter([Owned::of(0)]);
        beside_a_snapshot(|| commit(|tx| vec.set(tx, 0, Owned::of(1))));
        race(reclaim, || drop(vec));
    });
}

/// The third segment goes with the last version that lists it. Gives what the reader found there.
pub fn a_dropped_segment_against_a_reader() {
    preemptions(1).check([None, Some(2)], || {
        let (vec, mut tx) = (MvVec::from_iter([0_u64, 1, 2]), Txn::begin());
        vec.clear(&mut tx);
        let read = |tx: &Txn| vec.get(tx, 2).map(Number::get);
        race(|| (tx.commit(), reclaim()), || read_only(read)).1
    });
}
