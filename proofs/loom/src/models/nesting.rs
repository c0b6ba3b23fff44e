//! Partial rollback: a block that has read something stale runs again at a newer snapshot.
//!
//! Each gives what the block read in each of its runs.

use super::values::{Large, Number, Sighting, prepared, write};
use crate::checker::{preemptions, race};
use crate::{MvObject, Txn, clock};

fn read_in_a_block<N: Number>(tx: &mut Txn, object: &MvObject<N>) -> Vec<Sighting> {
    let mut runs = Vec::new();
    let Ok(()) = tx.nested(|tx| {
        let (number, time) = (tx.read(object).get(), tx.read_time());
        runs.push(Sighting { time, number });
        Ok::<(), std::convert::Infallible>(())
    });
    runs
}

/// The commit changes what the parent read too, so the snapshot must never pass it.
pub fn a_rollback_against_a_commit_over_its_parent() {
    preemptions(1).check([vec![0], vec![0, 1]], || {
        let (outer, inner) = (MvObject::new(0_u64), MvObject::new(0_u64));
        let (mut tx, mut both) = (Txn::begin(), Txn::begin());
        assert_eq!(*tx.read(&outer), 0);
        write(&inner, 1);
        both.write(&outer, 2);
        both.write(&inner, 2);
        let (runs, outcome) = race(|| read_in_a_block(&mut tx, &inner), || both.commit());
        assert_eq!((*tx.read(&outer), outcome), (0, Ok(())));
        runs.iter().map(|run| run.number).collect::<Vec<_>>()
    });
}

/// I5 for the snapshot that it is moving to.
pub fn a_rollback_against_pruning() {
    preemptions(1).check([vec![0, 1], vec![0, 2], vec![0, 1, 2]], || {
        let (x, mut tx) = (MvObject::new(Large::of(0)), Txn::begin());
        let first = write(&x, 1);
        let commit = prepared(|tx| tx.write(&x, Large::of(2)));
        let writer = || (commit(), clock::now(), x.trim_history()).1;
        let (runs, second) = race(|| read_in_a_block(&mut tx, &x), writer);
        let verify = |run: Sighting| run.verify(&[first, second]);
        runs.into_iter().map(verify).collect::<Vec<_>>()
    });
}
