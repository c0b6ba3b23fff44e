//! Validators and watchers.

use std::fmt;
use std::ptr::NonNull;
use std::sync::Arc;

use super::MvObject;
use crate::chain::Chain;
use crate::hooks::{self, Validator, Watcher};
use crate::{Error, phase, read_only};

impl<T: Send + Sync + 'static> MvObject<T> {
    /// Sets the rule that every value must satisfy, in place of any earlier one.
    ///
    /// It is tried on the current value now, and on the final value of every commit, updates included.
    /// A refusal gives that commit [`Error::Rejected`] and is not retried. Deleting is always allowed.
    /// Other transactions may be waiting while `check` runs, so it should be quick, and it must not call
    /// this library.
    ///
    /// # Errors
    /// [`Error::Rejected`] if the current value fails. The earlier validator then stays.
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
        // SAFETY: a validator gets only values of its own object.
        let check: Validator =
            Arc::new(move |place: NonNull<u8>| check(unsafe { place.cast::<T>().as_ref() }));
        // From here on commits obey it. Those that do not are in the snapshot below.
        let mut trial = Trial::start(self.chain(), check);
        read_only(|tx| {
            tx.try_read(self)
                .map_or(Ok(()), |value| (trial.check)(NonNull::from(value).cast()))
        })
        .map_err(|message| Error::Rejected { message })?;
        trial.passed = true;
        Ok(())
    }

    /// Calls `on_change(old, new)` for each committed change, once and in commit order, until the
    /// [`Watch`] is dropped. `None` stands for deleted.
    ///
    /// It runs after the commit and may run transactions. Calls never overlap: if one is under way,
    /// its thread makes the next too, so a commit may return before its own change has been reported.
    /// A panic in it goes to the committer that ran it, whose commit stands.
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
        let object = self.clone();
        let watcher = Arc::new(Watcher::new(move |old, new| {
            let _keeps_the_values: &Self = &object;
            // SAFETY: a watcher gets only values of its own object, which the change's hold keeps.
            let lend = |place: NonNull<u8>| unsafe { place.cast::<T>().as_ref() };
            on_change(old.map(lend), new.map(lend));
        }));
        hooks::edit(self.chain(), |record| {
            record.watchers.push(Arc::clone(&watcher))
        });
        Watch {
            chain: self.chain(),
            watcher,
        }
    }
}

/// A validator that commits must obey while it is tried on the current value.
struct Trial {
    chain: Chain,
    check: Validator,
    passed: bool,
}

impl Trial {
    fn start(chain: Chain, check: Validator) -> Self {
        phase::forbid_in_commit();
        hooks::edit(chain, |record| record.candidates.push(Arc::clone(&check)));
        Self {
            chain,
            check,
            passed: false,
        }
    }
}

impl Drop for Trial {
    fn drop(&mut self) {
        hooks::edit(self.chain, |record| {
            record
                .candidates
                .retain(|other| !Arc::ptr_eq(other, &self.check));
            if self.passed {
                record.validator = Some(Arc::clone(&self.check));
            }
        });
    }
}

/// Keeps a [watcher](MvObject::watch), and its object, alive. Once it is dropped, only a call that
/// another thread was about to make can still come.
#[must_use = "dropping a `Watch` ends it"]
pub struct Watch {
    /// The watcher has a handle to it.
    chain: Chain,
    watcher: Arc<Watcher>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.watcher.end();
        hooks::edit(self.chain, |record| {
            record
                .watchers
                .retain(|other| !Arc::ptr_eq(other, &self.watcher))
        });
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
