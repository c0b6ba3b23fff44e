//! Runs of keys in which a transaction has seen nothing, so that its later scans can jump over them.
//!
//! Its own removals stay in the index until it ends. Without this, taking the first key and removing
//! it, again and again, would take quadratic time.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::Stored;
use super::entry::Entry;
use super::stretch::in_key_order;
use crate::Txn;
use crate::clock::Timestamp;
use crate::index::{self, Direction};
use crate::txn::GroupRef;

/// Disjoint open intervals, each of which some stretch has recorded already.
pub(super) struct Gaps<K> {
    time: Timestamp,
    /// How many of the account's shifts have been taken into account.
    shifts: usize,
    upper_by_lower: BTreeMap<K, K>,
}

impl<K: Stored + Ord + Clone> Gaps<K> {
    /// Takes them out of the transaction, up to date. If users' code panics they are merely lost.
    pub(super) fn take<V: Stored>(tx: &Txn, group: GroupRef, time: Timestamp) -> Option<Box<Self>> {
        let (memo, end) =
            tx.with_account(group, |account| (account.memo.take(), account.shifts.len()))?;
        let known = memo
            .and_then(|memo| memo.downcast::<Self>().ok())
            .filter(|gaps| gaps.time == time);
        let mut gaps = known.unwrap_or_else(|| {
            Box::new(Self {
                time,
                shifts: end,
                upper_by_lower: BTreeMap::new(),
            })
        });
        for position in std::mem::replace(&mut gaps.shifts, end)..end {
            let shift = tx.with_account(group, |account| account.shifts[position])?;
            if shift.after != Some(false) {
                // SAFETY: it is an entry of this collection, to which the buffer has a reference.
                gaps.split_at(unsafe { index::Entry::key(Entry::<K, V>::from_chain(shift.entry)) });
            }
        }
        Some(gaps)
    }

    pub(super) fn put_back(self: Box<Self>, tx: &Txn, group: GroupRef) {
        drop(tx.with_account(group, |account| account.memo.replace(self)));
    }

    fn split_at(&mut self, key: &K) {
        let below = self
            .upper_by_lower
            .range_mut((Bound::Unbounded, Bound::Excluded(key)))
            .next_back();
        if let Some((_, upper)) = below.filter(|(_, upper)| key < *upper) {
            let upper = std::mem::replace(upper, key.clone());
            self.upper_by_lower.insert(key.clone(), upper);
        }
    }

    /// Removes the gap that a walk enters from `key` or is in there, and gives its near and far end.
    pub(super) fn enter(&mut self, key: &K, direction: Direction) -> Option<(K, K)> {
        let forward = direction == Direction::Forward;
        let limit = if forward {
            Bound::Included(key)
        } else {
            Bound::Excluded(key)
        };
        let (lower, upper) = self
            .upper_by_lower
            .range((Bound::Unbounded, limit))
            .next_back()?;
        let lower = (key < upper || (!forward && key == upper)).then(|| lower.clone())?;
        self.upper_by_lower
            .remove_entry(&lower)
            .map(|(lower, upper)| in_key_order(direction, lower, upper))
    }

    pub(super) fn add(&mut self, near: K, far: K, direction: Direction) {
        let (lower, upper) = in_key_order(direction, near, far);
        if lower < upper {
            self.upper_by_lower.insert(lower, upper);
        }
    }
}
