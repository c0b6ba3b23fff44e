//! Committing: the protocol, and the loop that tries it until the outcome is final.

mod hooked;
mod pocketed;
mod protocol;
mod resolve;
mod steps;
mod tally;

use std::sync::Arc;
use std::time::Instant;

pub(super) use tally::Tallies;

use super::Txn;
use super::read_set::Stale;
use crate::Error;
use crate::chain::Intent;
use crate::clock::{self, Timestamp};
use crate::counters::Event;
use crate::hooks::Lease;
use crate::phase;
use crate::support::has_passed;
use crate::sync::Patience;
use crate::tuning::POLITE_TRIES;
use pocketed::Progress;

/// Why one try did not commit. After the first three, the same writes are tried again.
enum Setback {
    /// A WCC failed. The reads may still hold.
    Overtaken(Stale),
    /// It would have invalidated a transaction that has priority.
    HeldBack(Arc<Lease>),
    /// A collection's size changes after all, and no version was installed for that.
    Miscounted,
    Lost(Stale),
    Rejected(String),
}

impl Txn {
    /// Commits, or fails for good. Either way, all that is left to do is to drop the transaction.
    #[inline(always)]
    pub(crate) fn try_commit(&mut self, deadline: Option<Instant>) -> Result<(), Error> {
        match self.commit_pocket() {
            Progress::Committed => Ok(()),
            Progress::NotStarted => self.commit_log(None, deadline),
            Progress::Locked(ts) => self.commit_log(Some(ts), deadline),
        }
    }

    #[inline(never)]
    fn commit_log(
        &mut self,
        locked_at: Option<Timestamp>,
        deadline: Option<Instant>,
    ) -> Result<(), Error> {
        let writes = &mut self.log_mut().writes;
        writes.gather();
        if !writes.writes.is_empty() {
            phase::forbid_in_commit();
            let first_try = match locked_at {
                Some(ts) => self.take_over(ts),
                None => self.try_once(Intent::Polite),
            };
            if let Err(setback) = first_try {
                self.persist(setback, deadline)?;
            }
        }
        self.log_mut().committed = true;
        self.seat.count(Event::Commit, 1);
        Ok(())
    }

    #[cold]
    fn persist(&mut self, mut setback: Setback, deadline: Option<Instant>) -> Result<(), Error> {
        let in_time = || {
            if has_passed(deadline) {
                Err(Error::TimedOut)
            } else {
                Ok(())
            }
        };
        let mut overtaken = 0;
        loop {
            self.seat.cover(self.start, self.snapshot.get());
            match setback {
                Setback::Lost(stale) => {
                    self.blame(stale);
                    return Err(Error::Conflict);
                }
                Setback::Rejected(message) => return Err(Error::Rejected { message }),
                Setback::Overtaken(stale) => {
                    self.blame(stale);
                    overtaken += 1;
                    in_time()?;
                }
                Setback::HeldBack(lease) => {
                    // Trying again between two leases would lose to each in turn, until every
                    // waiter had a lease too. Later ones do not count, so the wait ends.
                    let (since, mut next) = (clock::now(), Some(lease));
                    while let Some(lease) = next {
                        let mut patience = Patience::default();
                        while lease.is_running() {
                            in_time()?;
                            patience.wait();
                        }
                        next = self.lease_in_the_way(since);
                    }
                }
                Setback::Miscounted => {}
            }
            let intent = if overtaken < POLITE_TRIES {
                Intent::Polite
            } else {
                Intent::Insistent
            };
            match self.try_once(intent) {
                Ok(()) => return Ok(()),
                Err(next) => setback = next,
            }
        }
    }

    fn blame(&self, stale: Stale) {
        self.seat.count(stale.cause, 1);
        if let Some(label) = stale.label {
            label.blame();
        }
    }
}
