//! I8: a chain outlives its last handle for as long as anything points to it, and no longer.

use super::values::{Number, Owned, write};
use crate::checker::{preemptions, race};
use crate::tuning::HAZARDS;
use crate::{MvObject, Txn, reclaim};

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

/// The hazard moves from the seat's array to its spill while it is being looked for.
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
        write(&x, 1);
        race(reclaim, || drop(x));
    });
}

pub fn the_last_two_handles_are_dropped_at_once() {
    preemptions(3).check([()], || {
        let x = MvObject::new(Owned::of(0));
        let other = x.clone();
        let read_and_drop = |x: MvObject<Owned>| crate::read_only(|tx| tx.read(&x).get());
        assert_eq!(race(|| read_and_drop(x), || read_and_drop(other)), (0, 0));
    });
}
