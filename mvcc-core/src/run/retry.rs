//! The retry loop.

use super::Options;
use super::contention::Contention;
use crate::support::Deadline;
use crate::user_code::{self, Phase};
use crate::{Error, Txn};

impl Options {
    /// Runs attempts until one commits, or its body declines. `declined` gets that one before it is
    /// rolled back.
    #[inline]
    pub(super) fn retry<R, E, D>(
        &self,
        deadline: Deadline<'_>,
        may_wait: bool,
        mut body: impl FnMut(&mut Txn) -> Result<R, E>,
        declined: impl FnOnce(&mut Txn, E) -> D,
    ) -> Result<Result<R, D>, Error> {
        match user_code::phase() {
            Phase::Free => {}
            Phase::Body if self.independent => {}
            Phase::Body | Phase::Commit => return Err(Error::AlreadyInTransaction),
        }
        if self.max_attempts == 0 {
            return Err(Error::AttemptLimit);
        }
        let mut contention: Option<Box<Contention>> = None;
        loop {
            if let Some(contention) = &contention {
                contention.pause(deadline);
            }
            let mut tx = Txn::open(self.isolation, may_wait);
            if let Some(contention) = &mut contention {
                contention.equip(&mut tx);
            }
            let outcome = {
                let _phase = user_code::enter(Phase::Body);
                body(&mut tx)
            };
            let finished = match outcome {
                Err(reason) => Err(declined(&mut tx, reason)),
                Ok(result) => match tx.try_commit(deadline) {
                    Ok(()) => Ok(result),
                    Err(Error::Conflict) => {
                        contention.get_or_insert_with(Contention::new).lose(
                            &mut tx,
                            self.max_attempts,
                            deadline,
                        )?;
                        continue;
                    }
                    Err(error) => return Err(error),
                },
            };
            // Not left to `Drop`: the result would leak if an action panicked during the return.
            tx.finish(finished.is_ok());
            tx.leave();
            if let Some(contention) = contention {
                // Spelled out, so that the usual return calls no destructor.
                drop(contention);
            }
            return Ok(finished);
        }
    }
}
