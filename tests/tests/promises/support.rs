//! Small tools for the tests of this binary.

use std::time::Duration;

use mvcc_core::{Isolation, Options, Txn};

/// How long to wait for what must happen, where giving up says more than the watchdog would.
pub const PATIENCE: Duration = Duration::from_secs(10);

pub const WEAK_LEVELS: [Isolation; 2] = [Isolation::Snapshot, Isolation::ReadCommitted];

/// Runs `test` with the options for each level, and says which one failed.
pub fn at_each_level(mut test: impl FnMut(Options)) {
    for level in [Isolation::Serializable].into_iter().chain(WEAK_LEVELS) {
        println!("at {level:?}");
        test(Options::new().isolation(level));
    }
}

pub fn begin(level: Isolation) -> Txn {
    Options::new().isolation(level).begin()
}

/// Commits at once, also from inside another transaction's body.
#[track_caller]
pub fn commit<R>(body: impl FnMut(&mut Txn) -> R) -> R {
    let outcome = Options::new().independent().atomically(body);
    outcome.expect("the transaction commits")
}
