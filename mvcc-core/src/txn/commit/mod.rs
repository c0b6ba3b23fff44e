//! Committing: the protocol, and the loop that tries it until the outcome is final.

mod hooked;
mod protocol;
mod resolve;
mod tally;

use std::sync::Arc;
use std::time::Instant;

pub(super) use tally::Tallies;

use super::read_set::Stale;
use super::{Isolation, Txn};
use crate::Error;
use crate::chain::Intent;
use crate::counters::Event;
use crate::hooks::Lease;
use crate::phase::{self, Phase};
use crate::sync::Patience;
use crate::tuning::POLITE_TRIES;
use protocol::Commit;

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
    #[inline]
    pub(crate) fn try_commit(&mut self, deadline: Option<Instant>) -> Result<(), Error> {
        let mut count = self.log_mut().writes.gather();
        if count > 0 {
            phase::forbid_in_commit();
            if let Err(setback) = self.try_once(&mut count, Intent::Polite) {
                self.persist(setback, count, deadline)?;
            }
        }
        self.log_mut().committed = true;
        self.seat.count(Event::Commit, 1);
        Ok(())
    }

    /// Tries to commit the first `count` writes, to which it may add.
    fn try_once(&mut self, count: &mut usize, intent: Intent) -> Result<(), Setback> {
        let log = self.log.as_mut().expect("a reader does not commit");
        let _phase = phase::enter(Phase::Commit);
        let pin = self.seat.pin();
        resolve::look_ahead(log, *count, &pin)?;
        if log.writes.has_entries {
            log.tallies
                .plan(&mut log.writes, count, self.seat.number(), &pin);
        }
        let first_committer_wins = self.isolation == Isolation::Snapshot;
        Commit::new(log, *count, &self.seat, &pin, self.start).run(intent, first_committer_wins)
    }

    #[cold]
    fn persist(
        &mut self,
        mut setback: Setback,
        mut count: usize,
        deadline: Option<Instant>,
    ) -> Result<(), Error> {
        let in_time = || {
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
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
                    let mut patience = Patience::default();
                    while lease.is_running() {
                        in_time()?;
                        patience.wait();
                    }
                }
                Setback::Miscounted => {}
            }
            let intent = if overtaken < POLITE_TRIES {
                Intent::Polite
            } else {
                Intent::Insistent
            };
            match self.try_once(&mut count, intent) {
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
