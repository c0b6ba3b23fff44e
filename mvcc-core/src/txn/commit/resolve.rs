//! The checks and steps that only some commits need. Each rests on final reads just below the timestamp.

#![forbid(unsafe_code)]

use super::{Abort, Outcome, Terms};
use crate::chain::{Flags, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::txn::workspace::Workspace;
use crate::txn::writes::Op;
use crate::txn::{Isolation, Role, Txn, Uses, Validation, View};
use crate::user_code::{self, Phase};

impl Txn {
    /// `flags` are all those of the chains written. Users' code runs here, and nowhere else in a commit.
    #[inline(never)]
    pub(super) fn resolve(&mut self, ts: Timestamp, flags: Flags, terms: &Terms<'_>) -> Outcome {
        let _phase = user_code::enter(Phase::Commit);
        let (workspace, context) = self.parts();
        let view = View::new(context.slot, ts.previous(), terms.deadline);
        if context.uses(Uses::PREDICATES) {
            workspace.check_predicates(view, *context.start)?;
        }
        if *context.isolation == Isolation::Snapshot {
            workspace.check_first_committer(view, *context.start)?;
        }
        if context.uses(Uses::ENTRIES) {
            workspace
                .tallies
                .settle(&mut workspace.writes, view, &mut workspace.displaced)?;
        }
        if flags.any(Flags::AWAITED)
            || (context.uses(Uses::COLLECTIONS) && workspace.writes_awaited_collection())
        {
            context.note(Uses::NOTIFICATIONS);
            workspace.find_listeners(view, terms.seniority)?;
        }
        if flags.any(Flags::HOOKED) {
            context.note(Uses::NOTIFICATIONS);
            workspace.find_hooks(view, terms.has_waited)?;
        }

        // From here on the write set is changed, so nothing may ask for another try.
        if context.uses(Uses::UPDATES) {
            workspace.apply_updates(view)?;
        }
        if flags.any(Flags::HOOKED) {
            workspace.notifications.run_validators(&workspace.writes)?;
            // From here on nothing may fail.
            workspace
                .notifications
                .post_changes(&mut workspace.writes, ts);
        }
        if context.uses(Uses::ENTRIES) {
            workspace
                .tallies
                .link_items(&workspace.writes, context.slot);
        }
        Ok(())
    }
}

impl Workspace {
    #[inline(never)]
    fn check_predicates(&mut self, view: View<'_>, start: Timestamp) -> Outcome {
        let mut validation = Validation::new(view, start, &self.writes, &self.accounts);
        match validation.first_stale(&self.reads.get_mut().predicates, true)? {
            Some(stale) => Err(Box::new(Abort::Conflict(
                Event::RangeConflict,
                stale.collection.label(),
            ))),
            None => Ok(()),
        }
    }

    #[inline(never)]
    fn check_first_committer(&self, view: View<'_>, start: Timestamp) -> Outcome {
        for write in self.writes.all() {
            let may_lose = write.op != Op::Update && write.role != Role::Bookkeeping;
            if may_lose && view.read(write.target.chain)?.stamp().wts() > start {
                return Err(Abort::conflict(Event::WriteConflict, write.target));
            }
        }
        Ok(())
    }

    #[inline]
    fn apply_updates(&mut self, view: View<'_>) -> Outcome {
        for position in 0..self.writes.len() {
            let write = &self.writes.all()[position];
            if write.updates.is_empty() {
                continue;
            }
            let under = if write.op == Op::Update {
                view.read(write.target.chain)?
            } else {
                Version::ORIGIN
            };
            self.writes.apply_updates(
                position,
                under,
                self.previews.get_mut(),
                &mut self.displaced,
            );
            let write = &mut self.writes.all_mut()[position];
            if write.value.is_some() {
                write.op = Op::Put;
            }
        }
        Ok(())
    }
}
