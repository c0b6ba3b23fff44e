//! Blocks that can be undone, or run again, without their parent.

use std::panic::{self, AssertUnwindSafe};

use super::read_set::Checkpoint;
use super::{Isolation, Probe, Txn};
use crate::clock;
use crate::phase::{Callbacks, Panic};
use crate::tuning::{MOVES_PER_TRANSACTION, REPEATS_PER_BLOCK};

/// How a block's body ended.
enum Exit {
    Kept,
    Declined,
    Panicked(Panic),
}

/// Where a block began.
#[derive(Clone, Copy)]
struct Block {
    depth: usize,
    actions: usize,
}

impl Txn {
    /// Runs `body` as a block inside this transaction.
    ///
    /// `Err` or a panic undoes the block's writes, deletes, updates and after-commit actions, and the
    /// parent may go on. What the block read still counts, because the parent learns from its failure.
    ///
    /// At [`Isolation::Serializable`], if something that only the block read has changed by the time it
    /// ends, the block alone runs again at a newer snapshot, up to three times.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically};
    ///
    /// let (stock, refusals) = (MvObject::new(3), MvObject::new(0));
    /// atomically(|tx| {
    ///     let sale = tx.nested(|tx| {
    ///         *tx.modify(&stock) -= 5;
    ///         if *tx.read(&stock) < 0 { Err("too few") } else { Ok(()) }
    ///     });
    ///     if sale.is_err() {
    ///         *tx.modify(&refusals) += 1;
    ///     }
    /// })?;
    /// assert_eq!((stock.load(), refusals.load()), (3, 1));
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn nested<R, E>(&mut self, mut body: impl FnMut(&mut Txn) -> Result<R, E>) -> Result<R, E> {
        for _ in 0..REPEATS_PER_BLOCK {
            if let Some(result) = self.run_block(&mut body, true) {
                return result;
            }
        }
        self.run_block(body, false)
            .expect("it was not allowed to repeat")
    }

    /// Tries `first`, and if that gives `None`, undoes it and tries `second`. Each is a
    /// [block](Txn::nested). If both give `None` in [`wait_for`](crate::wait_for), it waits on what both
    /// read.
    ///
    /// ```
    /// use mvcc_core::{MvQueue, wait_for};
    ///
    /// let (urgent, routine) = (MvQueue::new(), MvQueue::from_iter(["sweep"]));
    /// let job = wait_for(|tx| tx.or_else(|tx| urgent.pop_front(tx), |tx| routine.pop_front(tx)))?;
    /// assert_eq!(job, "sweep");
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn or_else<R>(
        &mut self,
        mut first: impl FnMut(&mut Txn) -> Option<R>,
        mut second: impl FnMut(&mut Txn) -> Option<R>,
    ) -> Option<R> {
        self.nested(|tx| first(tx).ok_or(()))
            .or_else(|()| self.nested(|tx| second(tx).ok_or(())))
            .ok()
    }

    /// Runs an operation of several steps once, so that a panic leaves none of them done.
    pub(crate) fn all_or_nothing<R>(&mut self, operation: impl FnOnce(&mut Txn) -> R) -> R {
        let result = self.run_block(|tx| Ok::<R, std::convert::Infallible>(operation(tx)), false);
        let Ok(result) = result.expect("it was not allowed to repeat");
        result
    }

    /// Gives `None` if the block was undone to run again.
    fn run_block<R, E>(
        &mut self,
        body: impl FnOnce(&mut Txn) -> Result<R, E>,
        may_repeat: bool,
    ) -> Option<Result<R, E>> {
        let block = self.open_block();
        let (result, exit) = match panic::catch_unwind(AssertUnwindSafe(|| body(self))) {
            Ok(result @ Ok(_)) => (Some(result), Exit::Kept),
            Ok(result @ Err(_)) => (Some(result), Exit::Declined),
            Err(panic) => (None, Exit::Panicked(panic)),
        };
        let repeat = self.close_block(block, exit, may_repeat);
        result.filter(|_| !repeat)
    }

    fn open_block(&mut self) -> Block {
        let log = self.log_mut();
        log.collect_reads();
        let block = Block {
            depth: log.writes.depth(),
            actions: log.aftermath.checkpoint(),
        };
        let reads = log.reads.get_mut();
        reads.checkpoints.push(reads.end());
        log.writes.open_block();
        block
    }

    /// Gives whether the block is to run again.
    fn close_block(&mut self, block: Block, exit: Exit, may_repeat: bool) -> bool {
        // The depth is as expected unless the body swapped `self` for another transaction.
        let Some(start) = self.unwind_to(block) else {
            return if let Exit::Panicked(panic) = exit {
                panic::resume_unwind(panic)
            } else {
                false
            };
        };
        let (mut exit, mut repeat) = (exit, false);
        if may_repeat && !matches!(exit, Exit::Panicked(_)) {
            match panic::catch_unwind(AssertUnwindSafe(|| self.move_snapshot_for(start))) {
                Ok(moved) => repeat = moved,
                Err(panic) => exit = Exit::Panicked(panic),
            }
        }
        let log = self.log_mut();
        if matches!(exit, Exit::Kept) && !repeat {
            log.writes.keep_block();
            return false;
        }
        log.writes.undo_block(|write, before| {
            drop(log.previews.get_mut().take(write.target.chain));
            log.ledger.get_mut().note(write, before);
        });
        let mut callbacks = Callbacks::default();
        if let Exit::Panicked(panic) = exit {
            callbacks.run(|| panic::resume_unwind(panic));
        }
        log.aftermath.run_actions(
            block.actions.min(log.aftermath.checkpoint()),
            false,
            &mut callbacks,
        );
        callbacks.finish();
        repeat
    }

    /// Makes `block` the innermost one, and takes its checkpoint of the read set.
    fn unwind_to(&mut self, block: Block) -> Option<Checkpoint> {
        let log = self.log_mut();
        while log.writes.depth() > block.depth + 1 {
            log.writes.keep_block();
        }
        log.reads
            .get_mut()
            .checkpoints
            .drain(block.depth.min(log.writes.depth())..)
            .next()
    }

    /// Partial rollback. If a read since `start` is stale and no earlier one is, forgets those reads
    /// and moves the snapshot to the present.
    fn move_snapshot_for(&mut self, start: Checkpoint) -> bool {
        let Some(log) = self.log.get_mut() else {
            return false;
        };
        let reads = log.reads.get_mut();
        if self.isolation != Isolation::Serializable
            || log.moves >= MOVES_PER_TRANSACTION
            || start == reads.end()
            || clock::now() == self.start
        {
            return false;
        }
        let pin = self.seat.pin();
        let now = self.seat.catch_up();
        let probe = Probe {
            start: self.start,
            bound: now.next(),
            pin: &pin,
            notes: Default::default(),
        };
        let stale = reads.is_stale_since(start, &log.ledger, &probe);
        // Final reads, as a mere look would miss a committer that has a timestamp and no versions yet.
        let moved = stale && reads.holds_until(start, &log.ledger, &probe);
        if moved {
            reads.truncate(start);
            self.start = now;
            self.snapshot.set(now);
        }
        // A failed move counts, but is not the last: an enclosing block may own the earlier stale read.
        log.moves += u32::from(stale);
        self.seat.cover(self.start, self.start);
        moved
    }
}
