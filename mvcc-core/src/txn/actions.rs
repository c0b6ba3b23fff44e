//! Users' actions, which run once a transaction or a block has ended.

use super::{Txn, Uses};
use crate::support;
use crate::user_code::{self, Callbacks};

struct Action {
    on_commit: bool,
    run: Box<dyn FnOnce() + Send>,
}

#[derive(Default)]
pub(super) struct Actions(Vec<Action>);

impl Actions {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Runs those from `start` on that are for this outcome, and drops the others.
    pub(super) fn run(&mut self, start: usize, committed: bool, callbacks: &mut Callbacks) {
        for action in self.0.drain(start..) {
            if action.on_commit == committed {
                callbacks.run(action.run);
            } else {
                user_code::quietly(|| drop(action));
            }
        }
        if start == 0 {
            support::reset(&mut self.0);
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
        self.add_action(true, Box::new(action));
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
        self.add_action(false, Box::new(action));
    }

    fn add_action(&mut self, on_commit: bool, run: Box<dyn FnOnce() + Send>) {
        self.note(Uses::ACTIONS);
        self.workspace_mut()
            .actions
            .0
            .push(Action { on_commit, run });
    }
}
