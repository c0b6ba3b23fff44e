//! Staging two transactions, to see who commits.

use std::fmt::Debug;
use std::hash::{BuildHasherDefault, Hasher};

use mvcc_core::{Error, Isolation, MvObject, Options, Txn, atomically};

pub const LEVELS: [Isolation; 3] = [
    Isolation::Serializable,
    Isolation::Snapshot,
    Isolation::ReadCommitted,
];

/// Gives every key the same hash.
pub type Colliding = BuildHasherDefault<Constant>;

#[derive(Default)]
pub struct Constant;

impl Hasher for Constant {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        7
    }
}

/// Commits `tx` as one that has written something, and gives whether it met a conflict.
pub fn loses(mut tx: Txn) -> bool {
    tx.write(&MvObject::new(0), 1);
    match tx.commit() {
        Ok(()) => false,
        Err(Error::Conflict) => true,
        Err(other) => panic!("{other}"),
    }
}

/// Whether `ours` loses at `level` when `theirs` commits after it has run.
pub fn loses_at(
    level: Isolation,
    ours: impl FnOnce(&mut Txn),
    theirs: impl FnMut(&mut Txn),
) -> bool {
    let mut tx = Options::new().isolation(level).begin();
    ours(&mut tx);
    atomically(theirs).unwrap();
    loses(tx)
}

/// Something that another transaction does to a `C`.
pub trait Change<C>: Copy + Debug + PartialEq + 'static {
    const ALL: &[Self];

    fn apply(self, collection: &C, tx: &mut Txn);
}

/// Asserts one row of a conflict table: `ours` conflicts with these changes, and with no other. Each
/// is tried on a fresh collection, and commits once before `ours` runs and once after.
#[track_caller]
pub fn assert_row<C, Theirs: Change<C>>(
    make: impl Fn() -> C,
    ours: impl Fn(&C, &mut Txn),
    conflicts: &[Theirs],
) {
    for &change in Theirs::ALL {
        for theirs_first in [false, true] {
            let (collection, mut tx) = (make(), Txn::begin());
            let theirs = || atomically(|other| change.apply(&collection, other)).unwrap();
            theirs_first.then(theirs);
            ours(&collection, &mut tx);
            (!theirs_first).then(theirs);
            let expected = conflicts.contains(&change);
            assert_eq!(
                loses(tx),
                expected,
                "conflict with {change:?}, theirs first: {theirs_first}"
            );
        }
    }
}
