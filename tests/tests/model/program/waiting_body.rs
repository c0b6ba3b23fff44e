//! The body of a sleeper: it makes some calls, and succeeds once the last gives a new answer.
//!
//! That lets it wait on any operation, and lets it decline after a pop or a write.

use std::cell::RefCell;
use std::fmt;

use mvcc_core::{Isolation, Txn};

use crate::data::Data;
use crate::operations::Call;
use crate::reference::{History, Transaction};

pub struct Alternative<P> {
    pub calls: Vec<Call<P>>,
    pub unwanted_answer: String,
}

impl<P> Alternative<P> {
    fn run(&self, answers: &mut Vec<String>, call: impl FnMut(&Call<P>) -> String) -> Option<()> {
        answers.extend(self.calls.iter().map(call));
        (answers.last() != Some(&self.unwanted_answer)).then_some(())
    }
}

pub struct WaitingBody<P> {
    pub level: Isolation,
    pub first: Alternative<P>,
    /// Tried through `or_else`.
    pub second: Option<Alternative<P>>,
}

/// What a run would do now.
pub struct Forecast {
    pub model: Transaction,
    pub answers: Vec<String>,
    pub succeeds: bool,
}

impl<P> WaitingBody<P> {
    pub fn run(&self, data: &Data<P>, tx: &mut Txn) -> (Option<()>, Vec<String>) {
        let answers = RefCell::default();
        let run = |alternative: &Alternative<P>, tx: &mut Txn| {
            alternative.run(&mut answers.borrow_mut(), |call| call.run(data, tx))
        };
        let outcome = match &self.second {
            None => run(&self.first, tx),
            Some(second) => tx.or_else(|tx| run(&self.first, tx), |tx| run(second, tx)),
        };
        (outcome, answers.into_inner())
    }

    pub fn forecast(&self, history: &History) -> Forecast {
        let mut model = Transaction::begin(self.level, history.now());
        let (start, mut answers) = (model.checkpoint(), Vec::new());
        let succeeds = [&self.first].into_iter().chain(&self.second).any(|it| {
            model.undo(&start);
            let outcome = it.run(&mut answers, |call| call.expect(history, &mut model));
            outcome.is_some()
        });
        Forecast {
            model,
            answers,
            succeeds,
        }
    }
}

impl<P> fmt::Display for Alternative<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let calls: Vec<_> = self.calls.iter().map(Call::to_string).collect();
        write!(f, "{} != {}", calls.join("; "), self.unwanted_answer)
    }
}
