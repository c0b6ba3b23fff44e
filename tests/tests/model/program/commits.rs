//! Judging the outcome of a commit.

use mvcc_core::Error;
use mvcc_tests::Payload;

use super::Program;
use crate::reference::{Transaction, Verdict};

impl<P: Payload> Program<'_, P> {
    /// Checks what a commit gave, and follows it in the reference.
    pub(super) fn judge(&mut self, model: &Transaction, outcome: &Result<(), Error>) {
        self.trace.outcome(format_args!("{outcome:?}"));
        if !model.has_written() {
            return assert_eq!(*outcome, Ok(()), "it has written nothing");
        }
        let (verdict, reason) = model.verdict(&self.history);
        let writes = model.final_values(&self.history);
        let is_refused = self.hooks.refuse(&writes);
        match outcome {
            Ok(()) => {
                assert!(verdict != Verdict::Loses, "it must lose: {reason}");
                assert!(!is_refused, "a validator must refuse it");
                self.hooks.expect_reports(&writes, &self.history);
                for follower in &mut self.followers {
                    follower.expect(&writes, &self.history);
                }
                self.history.commit(writes);
            }
            Err(Error::Conflict) => assert!(verdict != Verdict::Wins, "it must win: {reason}"),
            Err(Error::Rejected { .. }) => assert!(is_refused, "no validator refuses it"),
            Err(error) => panic!("a commit gave {error:?}"),
        }
    }
}
