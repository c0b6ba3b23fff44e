//! What the cases share.

use std::sync::{Mutex, MutexGuard, PoisonError};

use mvcc_cost::growth::Growth;
use mvcc_cost::key::Key;
use mvcc_cost::meter::Cost;
use mvcc_cost::{Isolation, MvObject, MvOrderedMap, Options, Txn, reclaim};

/// The clock and the collector are process-wide, so the tests take turns.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

#[track_caller]
pub fn assert_about_linear(n: usize, work: &dyn Fn(usize) -> Cost) {
    let _alone = alone();
    if let Some(growth) = Growth::excessive(n, work) {
        panic!("{growth}");
    }
}

/// `work` gets the number of bystanders, and does the same whatever that is.
#[track_caller]
pub fn assert_unaffected_by(bystanders: usize, work: &dyn Fn(usize) -> Cost) {
    let _alone = alone();
    let [few, many] = [1, bystanders].map(|count| {
        reclaim();
        work(count).steps
    });
    // Room for a search among them.
    assert!(
        many < 4 * few,
        "{few} steps beside one, {many} beside {bystanders}"
    );
}

pub fn numbers(n: usize) -> MvOrderedMap<Key, usize> {
    (0..n).map(|i| (Key(i), i)).collect()
}

/// Somebody else commits a write to `object`.
pub fn commit_to(object: &MvObject<usize>) {
    let mut tx = Txn::begin();
    tx.write(object, 1);
    tx.commit().unwrap();
}

pub fn read_committed() -> Txn {
    Options::new().isolation(Isolation::ReadCommitted).begin()
}
