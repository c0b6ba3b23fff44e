//! Runs of keys in which a transaction has seen nothing, so that its later scans can jump over them.
//!
//! Its own removals stay in the index until it ends. Without this, taking the first key and removing
//! it, again and again, would take quadratic time.

use super::Stored;
use super::entry::Entry;
use super::intervals::Intervals;
use crate::Txn;
use crate::clock::Timestamp;
use crate::index;
use crate::txn::GroupRef;

pub(super) struct Gaps<P> {
    /// The scan that adds one has recorded it as read, so those that jump over it need not. A record
    /// is forgotten only when the snapshot moves.
    pub(super) empty: Intervals<P>,
    time: Timestamp,
    /// How many of the account's shifts have been taken into account.
    shifts: usize,
}

impl<P: Stored + Ord + Clone> Gaps<P> {
    /// Takes them out of the transaction, after `split` has made room for each key that may have come
    /// since. If users' code panics they are merely lost. A reader has none.
    pub(super) fn take<K: Stored, V: Stored>(
        tx: &Txn,
        group: GroupRef,
        time: Timestamp,
        split: impl Fn(&mut Intervals<P>, &K),
    ) -> Option<Box<Self>> {
        let (memo, end) =
            tx.with_account(group, |account| (account.memo.take(), account.shifts.len()))?;
        let known = memo
            .and_then(|memo| memo.downcast::<Self>().ok())
            .filter(|gaps| gaps.time == time);
        let mut gaps = known.unwrap_or_else(|| {
            Box::new(Self {
                empty: Intervals::default(),
                time,
                shifts: end,
            })
        });
        for position in std::mem::replace(&mut gaps.shifts, end)..end {
            let shift = tx.with_account(group, |account| account.shifts[position])?;
            if shift.after != Some(false) {
                // SAFETY: it is an entry of this collection, to which the buffer has a reference.
                let key = unsafe { index::Entry::key(Entry::<K, V>::from_chain(shift.entry)) };
                split(&mut gaps.empty, key);
            }
        }
        Some(gaps)
    }

    pub(super) fn put_back(self: Box<Self>, tx: &Txn, group: GroupRef) {
        drop(tx.with_account(group, |account| account.memo.replace(self)));
    }
}
