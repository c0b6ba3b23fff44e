//! How the calls of an operation are arranged in transactions, and what happens between them.

use super::operation::{Call, Operation};
use super::world::{World, commit};
use crate::task::Task;
use crate::{Isolation, Options, Snapshot, Txn};

/// What surrounds each call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Frame {
    /// A transaction for each.
    Transactions,
    Rollbacks,
    /// A transaction for each, which then sleeps. One commit comes at the end, and all run again.
    Sleepers,
    /// A view of one snapshot for each.
    Views,
    /// One transaction for all, as in the rest.
    OneTransaction,
    KeptBlocks,
    UndoneBlocks,
    /// The first branch makes the call and declines, and the second makes it again.
    OrElse,
    /// Each block lies inside the last.
    DeepBlocks,
}

/// What follows each call, before its block or transaction ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Between {
    Nothing,
    UnrelatedCommits,
    /// They change the subject.
    RelatedCommits,
    /// The caller's transaction changes the subject.
    OwnWrites,
}

impl Frame {
    pub(super) const ALL: [Self; 9] = [
        Self::Transactions,
        Self::Rollbacks,
        Self::Sleepers,
        Self::Views,
        Self::OneTransaction,
        Self::KeptBlocks,
        Self::UndoneBlocks,
        Self::OrElse,
        Self::DeepBlocks,
    ];
}

impl Between {
    pub(super) const ALL: [Self; 4] = [
        Self::Nothing,
        Self::UnrelatedCommits,
        Self::RelatedCommits,
        Self::OwnWrites,
    ];
}

pub(super) const LEVELS: [Isolation; 3] = [
    Isolation::Serializable,
    Isolation::Snapshot,
    Isolation::ReadCommitted,
];

#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub(super) frame: Frame,
    pub(super) between: Between,
    pub(super) level: Isolation,
}

impl Schedule {
    /// Whether it means anything for this call that another schedule does not.
    pub(super) fn suits(&self, call: Call) -> bool {
        let (is_default_level, is_quiet) =
            (self.level == LEVELS[0], self.between == Between::Nothing);
        match (call, self.frame) {
            (Call::Outside(_), frame) => {
                frame == Frame::Transactions && is_quiet && is_default_level
            }
            (Call::Read(_), Frame::Views) => is_default_level && self.between != Between::OwnWrites,
            (Call::Write(_), Frame::Views) => false,
            (_, Frame::Rollbacks | Frame::Sleepers) => is_quiet,
            _ => true,
        }
    }

    /// Independent, as one situation puts the work inside a body.
    pub(super) fn options(&self) -> Options {
        Options::new().isolation(self.level).independent()
    }

    pub(super) fn run(&self, world: &World, operation: &Operation, calls: usize) {
        if let Call::Outside(all) = operation.call {
            return all(world);
        }
        let mut interrupted = 0;
        let mut call = |tx: &mut Txn, i: usize| {
            operation.run(world, tx, i);
            if self.between == Between::OwnWrites {
                world.churn(tx, i);
            } else if interrupted == i {
                // Not again when a block or a transaction repeats, or that would never end.
                interrupted += 1;
                self.interrupt(world, i);
            }
        };
        match (self.frame, operation.call) {
            (Frame::Transactions, _) => (0..calls).for_each(|i| {
                (self.options().atomically(|tx| call(tx, i))).expect("it loses at most once");
            }),
            (Frame::Rollbacks, _) => (0..calls).for_each(|i| call(&mut self.options().begin(), i)),
            (Frame::Sleepers, _) => self.sleep(world, operation, calls),
            (Frame::Views, Call::Read(read)) => {
                let snapshot = Snapshot::now();
                for i in 0..calls {
                    snapshot.view(|tx| read(world, tx, i));
                    self.interrupt(world, i);
                }
            }
            _ => {
                let mut tx = self.options().begin();
                match self.frame {
                    Frame::DeepBlocks => descend(&mut tx, 0..calls, &mut call),
                    _ => (0..calls).for_each(|i| self.in_frame(&mut tx, &mut |tx| call(tx, i))),
                }
                let outcome = tx.commit();
                assert!(outcome.is_ok() || self.between == Between::RelatedCommits);
            }
        }
    }

    /// Makes one call in a transaction that makes them all.
    pub(super) fn in_frame(&self, tx: &mut Txn, call: &mut dyn FnMut(&mut Txn)) {
        let mut block = |tx: &mut Txn, is_kept: bool| {
            call(tx);
            is_kept.then_some(())
        };
        match self.frame {
            Frame::KeptBlocks => _ = tx.nested(|tx| block(tx, true).ok_or(())),
            Frame::UndoneBlocks => _ = tx.nested(|tx| block(tx, false).ok_or(())),
            Frame::OrElse => {
                let block = std::cell::RefCell::new(block);
                tx.or_else(
                    |tx| block.borrow_mut()(tx, false),
                    |tx| block.borrow_mut()(tx, true),
                );
            }
            _ => call(tx),
        }
    }

    fn interrupt(&self, world: &World, i: usize) {
        match self.between {
            Between::UnrelatedCommits => commit(|tx| tx.write(&world.unrelated, i)),
            Between::RelatedCommits => commit(|tx| world.churn(tx, i)),
            Between::Nothing | Between::OwnWrites => {}
        }
    }

    fn sleep(&self, world: &World, operation: &Operation, calls: usize) {
        let sleep = |i| {
            Task::start(self.options(), move |tx| {
                operation.run(world, tx, i);
                tx.try_read(&world.unrelated).and(None)
            })
        };
        let mut sleepers: Vec<_> = (0..calls).map(sleep).collect();
        commit(|tx| {
            world.churn(tx, 0);
            tx.write(&world.unrelated, 1);
        });
        sleepers.iter_mut().for_each(Task::run);
    }
}

fn descend(tx: &mut Txn, mut calls: std::ops::Range<usize>, call: &mut dyn FnMut(&mut Txn, usize)) {
    if let Some(i) = calls.next() {
        _ = tx.nested(|tx| {
            call(tx, i);
            descend(tx, calls.clone(), call);
            Ok::<(), ()>(())
        });
    }
}
