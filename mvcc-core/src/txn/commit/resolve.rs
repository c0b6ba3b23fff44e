//! The checks and steps that only some commits need. Each rests on final reads just below the timestamp.

#![forbid(unsafe_code)]

use super::{Abort, Notifications, Outcome, Terms};
use crate::chain::Flags;
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::txn::reads::Read;
use crate::txn::workspace::Workspace;
use crate::txn::writes::Op;
use crate::txn::{Context, Role, Txn, Uses, Validation, View};
use crate::user_code::{self, Phase};

impl Txn {
    /// WCC of each write, and RCC of the reads that they were made from.
    #[cold]
    #[inline(never)]
    pub(super) fn check_writes(&self, ts: Timestamp, terms: &Terms<'_>) -> Outcome {
        let (writes, view) = (
            self.workspace().writes.all(),
            View::new(self.slot(), ts.previous(), terms.deadline),
        );
        if let Some(write) = writes.iter().find(|write| !write.target.chain.wcc(ts)) {
            return Err(Box::new(Abort::FailedWcc(write.target.label())));
        }
        for write in writes.iter().filter(|write| write.seen().is_some()) {
            if write.replaced(view)? != write.seen {
                return Err(Abort::conflict(
                    self.context.cause_of_lost_update(),
                    write.target,
                ));
            }
        }
        Ok(())
    }

    /// `flags` are those that `cp_lock` has gathered.
    #[inline(always)]
    pub(super) fn has_more_to_resolve(&self, flags: Flags) -> bool {
        let steps = Uses::PREDICATES | Uses::ENTRIES | Uses::UPDATES | Uses::FIRST_COMMITTER;
        flags.any(Flags::AWAITED | Flags::HOOKED) || self.uses(steps)
    }

    /// Users' code runs here, and nowhere else in a commit.
    #[inline(never)]
    pub(super) fn resolve(&mut self, ts: Timestamp, flags: Flags, terms: &Terms<'_>) -> Outcome {
        let _phase = user_code::enter(Phase::Commit);
        let (workspace, context) = self.parts();
        let view = View::new(&context.slot, ts.previous(), terms.deadline);
        if context.uses(Uses::PREDICATES) {
            workspace.check_predicates(view, context.start)?;
        }
        if context.uses(Uses::FIRST_COMMITTER) {
            workspace.check_first_committer(view, context.start)?;
        }
        if context.uses(Uses::ENTRIES) {
            workspace
                .tallies
                .settle(&mut workspace.writes, view, &mut workspace.displaced)?;
        }
        if flags.any(Flags::AWAITED) {
            context.note(Uses::NOTIFICATIONS);
            workspace.find_listeners(view, terms.seniority)?;
        }
        if flags.any(Flags::HOOKED) {
            context.note(Uses::NOTIFICATIONS);
            workspace.find_hooks(view, terms.has_waited)?;
        }
        if flags.any(Flags::AWAITED | Flags::HOOKED) {
            let Notifications {
                records, hooked, ..
            } = &mut workspace.notifications;
            records.open_durable(workspace.writes.all(), hooked, ts)?;
        }

        // Updates change the write set, so after them nothing may ask for another try.
        if context.uses(Uses::UPDATES) {
            let (previews, displaced) = (workspace.previews.get_mut(), &mut workspace.displaced);
            workspace
                .writes
                .apply_updates(|write| write.replaced(view), previews, displaced)?;
        }
        if flags.any(Flags::AWAITED | Flags::HOOKED) {
            let (notifications, writes) = (&mut workspace.notifications, &mut workspace.writes);
            notifications.run_validators(writes)?;
            let Notifications {
                records, hooked, ..
            } = notifications;
            records.capture(writes, hooked, view)?;
            records.append(!context.uses(Uses::UPDATES))?;
            // From here on nothing in the commit may fail.
            notifications.post_changes(writes, ts);
        }
        if context.uses(Uses::ENTRIES) && workspace.tallies.has_items() {
            workspace
                .tallies
                .link_items(&workspace.writes, &context.slot);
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
            if may_lose && write.replaced(view)?.stamp().wts() > start {
                return Err(Abort::conflict(Event::WriteConflict, write.target));
            }
        }
        Ok(())
    }
}

impl Context {
    /// RTU where that is needed, and RCC.
    #[inline(never)]
    pub(super) fn check_read(&self, read: &Read, ts: Timestamp, terms: &Terms<'_>) -> Outcome {
        if read.binding && !read.holds_in(read.target.chain.rcc(ts, terms.deadline)?) {
            return Err(Abort::conflict(Event::ReadConflict, read.target));
        }
        Ok(())
    }

    /// At `Snapshot`, it is the write that loses.
    pub(super) fn cause_of_lost_update(&self) -> Event {
        if self.uses(Uses::FIRST_COMMITTER) {
            Event::WriteConflict
        } else {
            Event::ReadConflict
        }
    }
}
