//! *Previews*: what a transaction sees of a chain that it has updates for, before it commits.
//!
//! A read runs only the updates that came since the last one. An update cannot be run backwards, so where
//! an open block began it goes on with a copy, and leaves a preview behind for that block's undoing.

use std::cell::RefCell;

use super::update::{Run, Updates};
use super::{Checkpoint, Write, WriteSet};
use crate::chain::{Chain, Place, Value, Version};
use crate::clock::Timestamp;
use crate::support::AddressMap;

/// What the first updates of a write make of its value. It is lent only while those are all of them.
struct Preview {
    /// Boxed, as it is lent while the table grows. `None` for a deleted object.
    value: Box<Option<Value>>,
    applied: Run,
    /// The `wts` of the version under it, or the origin's for a write that builds on none.
    over: Timestamp,
}

impl Preview {
    fn place(&self) -> Option<Place> {
        (*self.value).as_ref().map(Value::place)
    }

    fn leads_to(&self, run: Run, under: Version) -> bool {
        self.applied.first == run.first && self.over == under.stamp().wts()
    }
}

#[derive(Default)]
pub(in crate::txn) struct Previews {
    /// Each chain's, in the order of their last updates.
    stacks: AddressMap<Vec<Preview>>,
    /// Made from a version that has been replaced since, but possibly still lent.
    outdated: Vec<Preview>,
}

impl Previews {
    fn latest(&self, chain: Chain) -> Option<&Preview> {
        self.stacks.get(&chain.address())?.last()
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.stacks.is_empty()
    }

    /// Makes a write's preview its value, if that was made from the same version, so that each update runs
    /// once. Gives the updates that have yet to run.
    #[inline(never)]
    pub(super) fn hand_over(
        &mut self,
        write: &mut Write,
        under: Version,
        updates: &Updates,
        displaced: &mut Vec<Value>,
    ) -> Run {
        let (chain, run) = (write.target.chain, write.updates);
        let is_usable = self.latest(chain).is_some_and(|it| it.leads_to(run, under));
        let stack = self.stacks.get_mut(&chain.address()).filter(|_| is_usable);
        let Some(Preview { value, applied, .. }) = stack.and_then(Vec::pop) else {
            return run;
        };
        displaced.extend(std::mem::replace(&mut write.value, *value));
        updates.rest(run, applied)
    }

    /// Drops those that show updates made in `block`, which have been undone or overwritten. Nothing is
    /// lent then.
    #[inline]
    pub(in crate::txn) fn forget(&mut self, chain: Chain, block: Checkpoint) {
        if !self.is_empty() {
            self.forget_from(chain, block.updates());
        }
    }

    #[inline(never)]
    fn forget_from(&mut self, chain: Chain, first: usize) {
        if let Some(stack) = self.stacks.get_mut(&chain.address()) {
            stack.truncate(stack.partition_point(|it| it.applied.end as usize <= first));
            if stack.is_empty() {
                self.stacks.remove(&chain.address());
            }
            self.outdated.clear();
        }
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        if self.stacks.capacity() > 0 || !self.is_empty() || !self.outdated.is_empty() {
            *self = Self::default();
        }
    }
}

impl WriteSet {
    /// What a write's updates make of its own value, or else of the version `under` it.
    pub(in crate::txn) fn preview(
        &self,
        position: usize,
        under: Version,
        previews: &RefCell<Previews>,
    ) -> Option<Place> {
        let write = &self.writes[position];
        let (chain, run) = (write.target.chain, write.updates);
        assert!(!run.is_empty());
        if let Some(latest) = previews.borrow().latest(chain) {
            if latest.leads_to(run, under) && latest.applied.end == run.end {
                return latest.place();
            }
        }

        // It is out of the table meanwhile, so that a panic leaves no half-updated value behind.
        let stack = previews.borrow_mut().stacks.remove(&chain.address());
        let mut stack = stack.unwrap_or_default();
        if let Some(latest) = stack.last() {
            if latest.applied.first == run.first && !latest.leads_to(run, under) {
                previews.borrow_mut().outdated.extend(stack.pop());
                stack.truncate(stack.partition_point(|it| it.applied.end <= run.first));
            }
        }
        self.drop_unneeded(&mut stack);
        self.catch_up(write, under, &mut stack);

        let place = stack.last().and_then(Preview::place);
        let previews = &mut *previews.borrow_mut();
        // An update may have read the chain itself, through a transaction that was smuggled to it.
        let replaced = previews.stacks.insert(chain.address(), stack);
        previews.outdated.extend(replaced.into_iter().flatten());
        place
    }

    /// Drops the previews that were left for blocks which have been kept since. Those blocks were the
    /// innermost, so these lie just under the latest.
    fn drop_unneeded(&self, stack: &mut Vec<Preview>) {
        while let [.., earlier, latest] = &stack[..] {
            if self.has_block_begun_in(earlier.applied.end..latest.applied.end) {
                return;
            }
            stack.swap_remove(stack.len() - 2);
        }
    }

    /// Runs the updates that the latest preview lacks.
    fn catch_up(&self, write: &Write, under: Version, stack: &mut Vec<Preview>) {
        let (run, over) = (write.updates, under.stamp().wts());
        let rest = match stack.last().filter(|it| it.leads_to(run, under)) {
            Some(latest) => self.updates.rest(run, latest.applied),
            None => run,
        };
        for at in self.updates.positions(rest) {
            let (first, end) = (at, at + 1);
            let (update, applied) = (Run { first, end }, Run { end, ..run });
            let old = match stack.last_mut().filter(|it| it.leads_to(run, under)) {
                Some(latest) if !self.has_block_begun_in(latest.applied.end..end) => {
                    // SAFETY: it is of this chain. It lacks an update, so it is not lent.
                    unsafe { self.updates.apply(update, None, &mut latest.value) };
                    latest.applied = applied;
                    continue;
                }
                Some(latest) => latest.place(),
                None => (write.value.as_ref().map(Value::place))
                    .or_else(|| under.value(write.target.chain.shape())),
            };
            let mut value = Box::new(None);
            // SAFETY: `old` is of this chain, and the value is new.
            unsafe { self.updates.apply(update, old, &mut value) };
            stack.push(Preview {
                value,
                applied,
                over,
            });
        }
    }
}
