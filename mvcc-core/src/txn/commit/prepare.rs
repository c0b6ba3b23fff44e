//! What comes before a commit takes its timestamp. No result rests on it.

#![forbid(unsafe_code)]

use super::{Abort, Outcome, Terms};
use crate::chain::{Chain, Version};
use crate::clock;
use crate::counters::Event;
use crate::support;
use crate::tuning::COMMITS_LET_PASS;
use crate::txn::writes::Op;
use crate::txn::{Context, Role, Target, Txn, Uses};
use crate::user_code;
use crate::waiting::Aspect;

impl Txn {
    /// Finds a conflict that is plain already, so that a doomed commit installs nothing.
    #[inline(always)]
    pub(super) fn prepare(&mut self, terms: &Terms<'_>) -> Outcome {
        user_code::forbid_in_commit();
        let (workspace, context) = self.parts();
        for write in workspace.writes.all() {
            if !write.target.chain.starts_with(write.seen) && write.seen().is_some() {
                check_early(
                    &write.target,
                    write.seen,
                    context.cause_of_lost_update(),
                    context,
                    terms,
                )?;
            }
        }
        for read in &workspace.reads.get_mut().reads {
            if !read.target.chain.starts_with(read.version)
                && read.binding
                && read.aspect == Aspect::Value
            {
                check_early(
                    &read.target,
                    read.version,
                    Event::ReadConflict,
                    context,
                    terms,
                )?;
            }
        }
        if context.uses(Uses::ENTRIES | Uses::UPDATES) {
            self.prepare_updates(terms)?;
        }
        Ok(())
    }

    /// An update waits for the version under it. If updates queued up with their own versions pending, each
    /// would have to be given a core in turn, and the queue would never empty. So a commit lets a few
    /// others pass before it joins one.
    #[inline(never)]
    fn prepare_updates(&mut self, terms: &Terms<'_>) -> Outcome {
        let (workspace, context) = self.parts();
        if context.uses(Uses::ENTRIES) {
            workspace.tallies.plan(&mut workspace.writes, context);
        }
        let writes = workspace.writes.all();
        let updated = || {
            writes
                .iter()
                .filter(|write| write.op == Op::Update || write.role == Role::Bookkeeping)
        };
        let stamp = |chain: Chain| chain.head_stamp(context.slot.epoch());
        for _ in 0..COMMITS_LET_PASS {
            let mut heads = updated().map(|write| (write.target.chain, stamp(write.target.chain)));
            let Some((chain, pending)) = heads.find(|(_, head)| head.is_pending()) else {
                break;
            };
            support::wait_until(terms.deadline, || (stamp(chain) != pending).then_some(()))?;
        }
        Ok(())
    }
}

/// It waits for the commits in progress, as waiting with versions pending would start a convoy.
#[cold]
#[inline(never)]
fn check_early(
    target: &Target,
    seen: Version,
    cause: Event,
    context: Context<'_>,
    terms: &Terms<'_>,
) -> Outcome {
    match target
        .chain
        .newest_below(clock::now().next(), context.slot.epoch(), terms.deadline)?
    {
        newest if newest == seen => Ok(()),
        _ => Err(Abort::conflict(cause, *target)),
    }
}
