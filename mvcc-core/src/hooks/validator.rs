//! A rule that an object's values must satisfy.
//!
//! A new one is *on trial* while it judges the current value. It binds no commit then. A commit whose
//! value it refuses goes ahead, and it is the trial that fails.

use std::panic::{self, AssertUnwindSafe};

use crate::chain::Place;
use crate::sync::Mutex;
use crate::user_code;

type Verdict = Result<(), String>;

enum Standing {
    OnTrial,
    Failed(String),
    InForce,
}

pub(crate) struct Validator {
    check: Box<dyn Fn(Place) -> Verdict + Send + Sync>,
    standing: Mutex<Standing>,
}

impl Validator {
    pub(crate) fn on_trial(check: impl Fn(Place) -> Verdict + Send + Sync + 'static) -> Self {
        Self {
            check: Box::new(check),
            standing: Mutex::new(Standing::OnTrial),
        }
    }

    pub(crate) fn check(&self, value: Place) -> Verdict {
        (self.check)(value)
    }

    /// Judges a value that is about to be committed. That is refused only if the trial is over by now.
    pub(crate) fn check_on_trial(&self, value: Place) -> Verdict {
        let message = match panic::catch_unwind(AssertUnwindSafe(|| self.check(value))) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(message)) => message,
            Err(panic) => {
                user_code::discard(panic);
                String::from("the validator panicked")
            }
        };
        match &mut *self.standing.lock() {
            Standing::InForce => return Err(message),
            standing => *standing = Standing::Failed(message),
        }
        Ok(())
    }

    /// Puts it in force, unless it has refused a commit's value meanwhile.
    pub(crate) fn end_trial(&self) -> Verdict {
        match &mut *self.standing.lock() {
            Standing::Failed(message) => return Err(message.clone()),
            standing => *standing = Standing::InForce,
        }
        Ok(())
    }
}
