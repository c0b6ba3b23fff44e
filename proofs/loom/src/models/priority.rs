//! Leases. When one is taken and how long it lasts depend on real time, so here a model takes one itself,
//! which never runs out. Loom reports a wait without end as too many branches.

use std::sync::Arc;
use std::time::Duration;

use crate::checker::{make_rare_statics, preemptions, race};
use crate::waiting::{Lease, Listener};
use crate::{Error, MvObject, Timestamp, Txn};

fn copy(mut tx: Txn, from: &MvObject<u64>, to: &MvObject<u64>) -> Txn {
    tx.write(to, *tx.read(from) + 1);
    tx
}

/// The attempt after `lost`, with a lease on what that read.
fn with_priority(mut lost: Txn, seniority: Timestamp) -> Txn {
    let lease = Arc::new(Lease::new(seniority, Duration::MAX));
    let subscription = lost.subscribe(Listener::Lease(lease), false);
    drop(lost);
    let mut tx = Txn::begin();
    tx.set_priority(subscription);
    tx
}

/// The commit is in the holder's snapshot, or else waits for the lease to end. Gives what the holder wrote.
pub fn a_new_lease_against_a_commit() {
    preemptions(2).check([1, 11], || {
        make_rare_statics();
        let (x, y) = (MvObject::new(0), MvObject::new(0));
        let (lost, mut rival) = (copy(Txn::begin(), &x, &y), Txn::begin());
        rival.write(&x, 10);
        let holder = || copy(with_priority(lost, Timestamp::INITIAL), &x, &y).commit();
        assert_eq!(race(holder, || rival.commit()), (Ok(()), Ok(())));
        assert_eq!(x.load(), 10);
        y.load()
    });
}

/// Each writes what the other has a lease on.
pub fn the_older_of_two_leases_wins() {
    preemptions(2).check([()], || {
        make_rare_statics();
        let (x, y) = (MvObject::new(0), MvObject::new(0));
        let attempt = |seniority, from, to| {
            let lost = copy(Txn::begin(), from, to);
            copy(with_priority(lost, seniority), from, to)
        };
        // A lease does not hold back its own thread, which is neither of the two that race.
        let older = attempt(Timestamp::ORIGIN, &x, &y);
        let younger = attempt(Timestamp::INITIAL, &y, &x);
        let outcomes = race(|| older.commit(), || younger.commit());
        assert_eq!(outcomes, (Ok(()), Err(Error::Conflict)));
    });
}
