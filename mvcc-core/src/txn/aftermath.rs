//! What happens once a transaction has ended: sleepers wake, then watchers run, then actions.

use std::sync::Arc;

use super::Txn;
use crate::hooks::{Record, Sleeper};
use crate::phase::{self, Callbacks};
use crate::support;

struct Action {
    on_commit: bool,
    run: Box<dyn FnOnce() + Send>,
}

#[derive(Default)]
pub(super) struct Aftermath {
    actions: Vec<Action>,
    pub(super) sleepers: Vec<Arc<Sleeper>>,
    /// The hooks of each hooked write, with its position.
    pub(super) hooked: Vec<(usize, Arc<Record>)>,
}

impl Aftermath {
    #[inline]
    pub(super) fn is_due(&self) -> bool {
        !(self.actions.is_empty() && self.sleepers.is_empty() && self.hooked.is_empty())
    }

    #[cold]
    pub(super) fn run(&mut self, committed: bool) -> Callbacks {
        let mut callbacks = Callbacks::default();
        for sleeper in self.sleepers.drain(..).filter(|_| committed) {
            callbacks.run(|| sleeper.wake());
        }
        for (_, record) in self.hooked.drain(..) {
            if committed {
                record
                    .watchers
                    .iter()
                    .for_each(|watcher| watcher.deliver(&mut callbacks));
            }
            phase::quietly(|| drop(record));
        }
        self.run_actions(0, committed, &mut callbacks);
        support::reset(&mut self.actions);
        callbacks
    }

    pub(super) fn checkpoint(&self) -> usize {
        self.actions.len()
    }

    /// Runs those of the actions since `checkpoint` that are for this outcome, and drops the others.
    pub(super) fn run_actions(
        &mut self,
        checkpoint: usize,
        committed: bool,
        callbacks: &mut Callbacks,
    ) {
        for action in self.actions.drain(checkpoint..) {
            if action.on_commit == committed {
                callbacks.run(action.run);
            } else {
                phase::quietly(|| drop(action));
            }
        }
    }
}

impl Txn {
    /// Runs `action` once this attempt has committed, and never if it or the enclosing block is undone.
    /// This is the place for side effects.
    ///
    /// Actions run in order on the committing thread, and may run transactions. If one panics, the
    /// commit stands, the others run, and then the caller gets the panic.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically};
    ///
    /// let (orders, (sender, receiver)) = (MvObject::new(0), std::sync::mpsc::channel());
    /// atomically(|tx| {
    ///     *tx.modify(&orders) += 1;
    ///     let sender = sender.clone();
    ///     tx.after_commit(move || sender.send("confirmed").unwrap());
    /// })?;
    /// assert_eq!(receiver.try_iter().count(), 1);
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn after_commit(&mut self, action: impl FnOnce() + Send + 'static) {
        self.log_mut().aftermath.actions.push(Action {
            on_commit: true,
            run: Box::new(action),
        });
    }

    /// Runs `action` if this attempt, or the enclosing block, is undone for any reason. Such actions
    /// run in order, straight after the undoing, and may run transactions.
    ///
    /// ```
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let mut tx = mvcc_core::Txn::begin();
    /// tx.after_rollback(move || sender.send("undone").unwrap());
    /// tx.rollback();
    /// assert_eq!(receiver.try_recv(), Ok("undone"));
    /// ```
    pub fn after_rollback(&mut self, action: impl FnOnce() + Send + 'static) {
        self.log_mut().aftermath.actions.push(Action {
            on_commit: false,
            run: Box::new(action),
        });
    }
}
