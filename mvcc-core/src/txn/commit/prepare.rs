//! What comes before a commit takes its timestamp. No result rests on it.

#![forbid(unsafe_code)]

use super::{Abort, Outcome, Terms};
use crate::chain::{Chain, Version};
use crate::clock;
use crate::counters::Event;
use crate::support;
use crate::tuning::COMMITS_LET_PASS;
use crate::txn::reads::Read;
use crate::txn::writes::{Op, Write};
use crate::txn::{Context, Role, Target, Txn, Uses};
use crate::waiting::Aspect;

impl Txn {
    /// Finds a conflict that is plain already, so that a doomed commit installs nothing, and adds the writes
    /// that keep collections' counts.
    #[inline(always)]
    pub(super) fn prepare(&mut self, terms: &Terms<'_>) -> Outcome {
        if self.uses(Uses::ENTRIES) {
            let (workspace, context) = self.parts();
            workspace.tallies.plan(&mut workspace.writes, context);
        }
        let (workspace, context) = self.parts();
        for write in workspace.writes.all() {
            let chain = write.target.chain;
            if !chain.starts_with(write.seen)
                && (write.seen().is_some() || !chain.is_plainly_settled())
            {
                context.prepare_write(write, terms)?;
            }
        }
        for read in &workspace.reads.get_mut().reads {
            if !read.target.chain.starts_with(read.version) {
                context.prepare_read(read, terms)?;
            }
        }
        Ok(())
    }
}

impl Context {
    #[cold]
    #[inline(never)]
    fn prepare_read(&self, read: &Read, terms: &Terms<'_>) -> Outcome {
        match (read.binding, read.aspect) {
            (true, Aspect::Value) => {
                self.check_early(&read.target, read.version, Event::ReadConflict, terms)
            }
            _ => Ok(()),
        }
    }

    #[cold]
    #[inline(never)]
    fn prepare_write(&self, write: &Write, terms: &Terms<'_>) -> Outcome {
        match write.seen() {
            Some(seen) => self.check_early(&write.target, seen, self.cause_of_lost_update(), terms),
            None if write.op == Op::Update || write.role == Role::Bookkeeping => {
                self.let_others_pass(write.target.chain, terms)
            }
            None => Ok(()),
        }
    }

    /// It waits for the commits in progress, as waiting with versions pending would start a convoy.
    #[cold]
    #[inline(never)]
    fn check_early(
        &self,
        target: &Target,
        seen: Version,
        cause: Event,
        terms: &Terms<'_>,
    ) -> Outcome {
        match target
            .chain
            .newest_below(clock::now().next(), terms.deadline)?
        {
            newest if newest == seen => Ok(()),
            _ => Err(Abort::conflict(cause, *target)),
        }
    }

    /// An update waits for the version under it. If updates queued up with their own versions pending, each
    /// would have to be given a core in turn, and the queue would never empty. So a commit lets a few
    /// others pass before it joins one.
    fn let_others_pass(&self, chain: Chain, terms: &Terms<'_>) -> Outcome {
        let head = || chain.head_stamp();
        for pending in std::iter::repeat_with(head)
            .take(COMMITS_LET_PASS)
            .take_while(|head| head.is_pending())
        {
            support::wait_until(terms.deadline, || (head() != pending).then_some(()))?;
        }
        Ok(())
    }
}
