//! Validators and watchers.

use std::fmt;
use std::sync::Arc;

use super::MvObject;
use crate::chain::Chain;
use crate::hooks::{self, Validator, Watcher};
use crate::{Error, read_only, user_code};

impl<T: Send + Sync + 'static> MvObject<T> {
    /// Sets the rule that every value must satisfy, in place of any earlier one.
    ///
    /// It is tried on the current value now, and on the final value of every commit, updates included.
    /// A refusal gives that commit [`Error::Rejected`] and is not retried. Deleting is always allowed.
    /// Other transactions may be waiting while `check` runs, so it should be quick, and it must not call
    /// this library.
    ///
    /// # Errors
    /// [`Error::Rejected`] if the current value fails, or one that is committed during the call. The earlier
    /// validator then stays.
    ///
    /// ```
    /// use mvcc_core::{Error, MvObject, atomically};
    ///
    /// let balance = MvObject::new(10);
    /// balance.set_validator(|&value| if value < 0 { Err("overdrawn".into()) } else { Ok(()) })?;
    /// let outcome = atomically(|tx| tx.commute(&balance, |value| *value -= 30));
    /// assert!(matches!(outcome, Err(Error::Rejected { message, .. }) if message == "overdrawn"));
    /// assert_eq!(balance.load(), 10);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn set_validator(
        &self,
        check: impl Fn(&T) -> Result<(), String> + Send + Sync + 'static,
    ) -> Result<(), Error> {
        user_code::forbid_in_commit();
        let check = Arc::new(check);
        let shared = Arc::clone(&check);
        // From here on it judges every commit. Those that it has not judged are in the snapshot below.
        let validator = self.0.add_candidate(move |value| shared(value));
        let mut trial = Trial {
            chain: self.chain(),
            validator,
            passed: false,
        };
        let verdict = read_only(|tx| tx.try_read(self).map_or(Ok(()), &*check));
        let verdict = verdict.and_then(|()| trial.validator.end_trial());
        trial.passed = verdict.is_ok();
        verdict.map_err(|message| Error::Rejected { message })
    }

    /// Calls `on_change(old, new)` for each committed change, once and in commit order, until the
    /// [`Watch`] is dropped. `None` stands for deleted.
    ///
    /// It runs after the commit and may run transactions. Calls never overlap: if one is under way,
    /// its thread makes the next too, so a commit may return before its own change has been reported.
    /// A panic in it goes to the committer that ran it, whose commit stands.
    ///
    /// A watcher that falls behind makes commits to its object wait. If one call is stuck while 4,096
    /// changes pile up, further commits give [`Error::TimedOut`] until that call returns.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically};
    ///
    /// let (level, (sender, changes)) = (MvObject::new(1), std::sync::mpsc::channel());
    /// let watch = level.watch(move |old, new| sender.send((old.copied(), new.copied())).unwrap());
    /// atomically(|tx| tx.write(&level, 2))?;
    /// drop(watch);
    /// atomically(|tx| tx.write(&level, 3))?;
    /// assert_eq!(changes.try_iter().collect::<Vec<_>>(), [(Some(1), Some(2))]);
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn watch(
        &self,
        on_change: impl Fn(Option<&T>, Option<&T>) + Send + Sync + 'static,
    ) -> Watch {
        let (number, watcher) = self.0.add_watcher(on_change);
        Watch {
            chain: self.chain(),
            number,
            watcher,
        }
    }
}

/// A validator that is being tried on the current value.
struct Trial {
    chain: Chain,
    validator: Arc<Validator>,
    passed: bool,
}

impl Drop for Trial {
    fn drop(&mut self) {
        let replaced = hooks::edit(self.chain, |settings| {
            settings
                .candidates
                .retain(|other| !Arc::ptr_eq(other, &self.validator));
            self.passed
                .then(|| settings.validator.replace(Arc::clone(&self.validator)))
        });
        user_code::quietly(|| drop(replaced));
    }
}

/// Keeps a [watcher](MvObject::watch), and its object, alive. Once it is dropped, only a call that
/// another thread was about to make can still come.
#[must_use = "dropping a `Watch` ends it"]
pub struct Watch {
    /// The watcher has a handle to it.
    chain: Chain,
    number: u64,
    watcher: Arc<Watcher>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.watcher.end();
        hooks::edit(self.chain, |settings| {
            settings.watchers.remove(&self.number)
        });
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
