//! Asking again, at a later time, what a transaction has read.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;

use super::{OwnWrites, Part, PredicateRead, View};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::support::{Address, TimedOut};
use crate::txn::collection::Accounts;
use crate::txn::writes::{Write, WriteSet};
use crate::waiting::Aspect;

/// A collection or an undone block, the time at which it was read, and what was asked. `None` stands for a
/// size.
type MemoKey = (Address, Timestamp, Option<Aspect>);

pub(crate) struct Validation<'a> {
    view: View<'a>,
    /// No answer was given earlier than this, or if it was, it has been found to hold here.
    start: Timestamp,
    pub(in crate::txn) writes: &'a WriteSet,
    pub(in crate::txn) accounts: &'a RefCell<Accounts>,
    /// What one predicate has found out for the next, so that those that overlap take one pass in all.
    memos: BTreeMap<MemoKey, Box<dyn Any>>,
    steps: usize,
}

impl<'a> Validation<'a> {
    #[inline]
    pub(in crate::txn) fn new(
        view: View<'a>,
        start: Timestamp,
        writes: &'a WriteSet,
        accounts: &'a RefCell<Accounts>,
    ) -> Self {
        let (memos, steps) = (BTreeMap::new(), 0);
        Self {
            view,
            start,
            writes,
            accounts,
            memos,
            steps,
        }
    }

    /// The state at the later time.
    #[inline]
    pub(crate) fn view(&self) -> View<'a> {
        self.view
    }

    /// The latest state in which an answer given at `time` is known to be right.
    #[inline]
    pub(crate) fn view_as_read(&self, time: Timestamp) -> View<'a> {
        self.view.at(time.max(self.start))
    }

    /// Whether one of these writes, which still stands, is to this chain. It then hides it from later
    /// predicates too.
    pub(crate) fn is_hidden(&self, chain: Chain, own_writes: &OwnWrites) -> bool {
        own_writes.keeps(chain.address(), self.writes)
    }

    /// The same for one that has been undone.
    pub(crate) fn was_hidden(&self, chain: Chain, own_writes: &OwnWrites) -> bool {
        own_writes.has_undone(chain.address())
    }

    pub(crate) fn take_memo<T: Any>(&mut self, key: MemoKey) -> Option<Box<T>> {
        self.memos.remove(&key)?.downcast().ok()
    }

    pub(crate) fn put_memo<T: Any>(&mut self, key: MemoKey, memo: Box<T>) {
        self.memos.insert(key, memo);
    }

    pub(crate) fn add_steps(&mut self, steps: usize) {
        self.steps += steps;
    }

    /// How many chains it has looked at.
    pub(in crate::txn) fn steps(&self) -> usize {
        self.steps
    }

    /// The first predicate that no longer holds.
    #[inline]
    pub(in crate::txn) fn first_stale<'p>(
        &mut self,
        predicates: &'p [PredicateRead],
        only_binding: bool,
    ) -> Result<Option<&'p PredicateRead>, TimedOut> {
        for read in predicates
            .iter()
            .filter(|read| read.binding || !only_binding)
        {
            self.steps += 1;
            if !read.predicate.holds(self, &read.own_writes)? {
                return Ok(Some(read));
            }
        }
        Ok(None)
    }

    /// Whether a part of the read set holds, and the reads that go with `writes`. It has no deadline.
    pub(in crate::txn) fn all_hold(
        &mut self,
        (reads, predicates): Part<'_>,
        writes: &[Write],
        only_binding: bool,
    ) -> Result<bool, TimedOut> {
        self.steps += reads.len() + writes.len();
        let now = |chain: Chain| self.view.read(chain);
        for read in reads.iter().filter(|read| read.binding || !only_binding) {
            if !read.holds_in(now(read.target.chain)?) {
                return Ok(false);
            }
        }
        for write in writes.iter().filter(|write| write.seen().is_some()) {
            if now(write.target.chain)? != write.seen {
                return Ok(false);
            }
        }
        Ok(self.first_stale(predicates, only_binding)?.is_none())
    }
}
