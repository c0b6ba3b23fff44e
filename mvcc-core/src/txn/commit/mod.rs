//! Committing: the [protocol], and the loop that tries it until the outcome is final.

mod garbage;
mod listeners;
mod prepare;
mod protocol;
mod records;
mod resolve;
mod tally;

use std::sync::Arc;

pub(super) use listeners::Notifications;
pub(super) use tally::Tallies;

use super::{Target, Txn};
use crate::Error;
use crate::clock::{self, Timestamp};
use crate::counters::Event;
use crate::hooks::{Label, Sink, Watcher};
use crate::support::{self, Deadline, TimedOut, has_passed};
use crate::tuning::{HOLD_BACKS, ORDINARY_TRIES};
use crate::waiting::Lease;

/// Why one try did not commit. After the first five, the same writes are tried again.
enum Abort {
    /// A WCC failed. The reads may still hold.
    FailedWcc(Option<Arc<Label>>),
    /// It would have invalidated a transaction that has priority.
    HeldBack(Arc<Lease>),
    /// These watchers have too much to catch up on.
    Backlog(Vec<Arc<Watcher>>),
    /// So has this sink.
    SinkFull(Arc<dyn Sink>),
    /// A collection's count or journal has to be written after all, and no version was installed for that.
    Replan,
    Conflict(Event, Option<Arc<Label>>),
    Rejected(String),
    Storage(String),
    TimedOut,
}

/// It is boxed so that success is one word.
type Outcome<T = ()> = Result<T, Box<Abort>>;

impl Abort {
    #[cold]
    #[inline(never)]
    fn conflict(cause: Event, target: Target) -> Box<Self> {
        Box::new(Self::Conflict(cause, target.label()))
    }
}

impl From<TimedOut> for Box<Abort> {
    #[cold]
    fn from(_: TimedOut) -> Self {
        Box::new(Abort::TimedOut)
    }
}

/// How one try goes about it.
struct Terms<'a> {
    deadline: Deadline<'a>,
    /// It gives way only to leases that are older than this.
    seniority: Timestamp,
    /// Whether it has waited for the watchers' backlog already.
    has_waited: bool,
    /// The same for a sink's.
    has_awaited_sink: bool,
}

impl<'a> Terms<'a> {
    #[inline(always)]
    fn first(deadline: Deadline<'a>) -> Self {
        Self {
            deadline,
            seniority: Timestamp::NEVER,
            has_waited: false,
            has_awaited_sink: false,
        }
    }
}

impl Txn {
    /// Commits, or fails for good. Either way, all that is left to do is to [finish](Txn::finish).
    #[inline(always)]
    pub(crate) fn try_commit(&mut self, deadline: Deadline<'_>) -> Result<(), Error> {
        if self.workspace().writes.len() > 0 {
            self.commit_writes(deadline)?;
        }
        self.context.slot.count(Event::Commit, 1);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn commit_writes(&mut self, deadline: Deadline<'_>) -> Result<(), Error> {
        match self.try_once::<false>(&Terms::first(deadline)) {
            Ok(()) => Ok(()),
            Err(abort) => self.try_again(*abort, deadline),
        }
    }

    /// Each kind of abort can recur only so often, or only while other commits get through.
    #[cold]
    #[inline(never)]
    fn try_again(&mut self, mut abort: Abort, deadline: Deadline<'_>) -> Result<(), Error> {
        let mut terms = Terms::first(deadline);
        let (mut failed_wccs, mut hold_backs) = (0, 0);
        loop {
            self.workspace_mut().notifications.discard();
            let waited = match abort {
                Abort::Conflict(cause, label) => {
                    self.blame(cause, label);
                    return Err(Error::Conflict);
                }
                Abort::Rejected(message) => return Err(Error::Rejected { message }),
                Abort::Storage(message) => return Err(Error::Storage { message }),
                Abort::SinkFull(sink) => {
                    terms.has_awaited_sink = true;
                    sink.wait_for_room(deadline)
                }
                Abort::TimedOut => Err(TimedOut),
                Abort::Replan => Ok(()),
                Abort::FailedWcc(label) => {
                    self.blame(Event::WriteConflict, label);
                    failed_wccs += 1;

                    if has_passed(deadline) {
                        Err(TimedOut)
                    } else {
                        Ok(())
                    }
                }
                Abort::HeldBack(lease) => {
                    hold_backs += 1;
                    if hold_backs == HOLD_BACKS {
                        terms.seniority = clock::now();
                    }
                    self.wait_for_leases(lease, &terms)
                }
                Abort::Backlog(watchers) => {
                    terms.has_waited = true;
                    let waited = watchers
                        .iter()
                        .try_for_each(|watcher| watcher.wait_for_room(deadline));
                    crate::user_code::quietly(|| drop(watchers));
                    waited
                }
            };
            waited.map_err(|TimedOut| Error::TimedOut)?;
            let try_once = if failed_wccs < ORDINARY_TRIES {
                Self::try_once::<false>
            } else {
                Self::try_once::<true>
            };
            match try_once(self, &terms) {
                Ok(()) => return Ok(()),
                Err(next) => abort = *next,
            }
        }
    }

    /// Trying again between two leases would lose to each in turn, until every waiter had a lease too. So
    /// it waits for all that are in the way. Later ones do not count, so the wait ends.
    fn wait_for_leases(&mut self, first: Arc<Lease>, terms: &Terms<'_>) -> Result<(), TimedOut> {
        let (seniority, mut next) = (terms.seniority.min(clock::now().next()), Some(first));
        while let Some(lease) = next {
            support::wait_until(terms.deadline, || (!lease.is_running()).then_some(()))?;
            next = self.workspace_mut().lease_in_the_way(seniority);
        }
        Ok(())
    }

    fn blame(&self, cause: Event, label: Option<Arc<Label>>) {
        self.context.slot.count(cause, 1);
        if let Some(label) = label {
            label.blame();
        }
    }
}
