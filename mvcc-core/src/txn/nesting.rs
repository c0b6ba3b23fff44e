//! Blocks that can be undone, or run again, without their parent.

use std::panic::{self, AssertUnwindSafe};

use super::reads::{Read, Validation};
use super::{Isolation, Purpose, Role, Txn, Uses, View, reads, writes};
use crate::clock::{self, Timestamp};
use crate::sync::Instant;
use crate::tuning::{CHECKS_PER_OPERATION, REPEATS_PER_BLOCK};
use crate::user_code::{self, Callbacks, Panic};
use crate::waiting::Aspect;

/// How a block's body ended.
enum Exit {
    Kept,
    Declined,
    Panicked(Panic),
}

/// Where a block began.
#[derive(Clone, Copy)]
struct Block {
    reads: reads::Checkpoint,
    writes: writes::Checkpoint,
    actions: usize,
}

/// The open blocks, and what checking them has cost. That cost is capped, so that it stays linear in what
/// the transaction does however often and however deeply it nests.
#[derive(Default)]
pub(super) struct Blocks {
    /// For each, how many actions there were when it began.
    actions: Vec<usize>,
    closed: usize,
    steps: usize,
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
        self.try_all_or_nothing(body)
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
        let Ok(result) =
            self.try_all_or_nothing(|tx| Ok::<R, std::convert::Infallible>(operation(tx)));
        result
    }

    /// The same, where an `Err` undoes the steps too.
    pub(crate) fn try_all_or_nothing<R, E>(
        &mut self,
        operation: impl FnOnce(&mut Txn) -> Result<R, E>,
    ) -> Result<R, E> {
        self.run_block(operation, false)
            .expect("it was not allowed to repeat")
    }

    /// Gives `None` if the block was undone to run again.
    fn run_block<R, E>(
        &mut self,
        body: impl FnOnce(&mut Txn) -> Result<R, E>,
        may_repeat: bool,
    ) -> Option<Result<R, E>> {
        let depth = self.open_block();
        let (result, exit) = match panic::catch_unwind(AssertUnwindSafe(|| body(self))) {
            Ok(result @ Ok(_)) => (Some(result), Exit::Kept),
            Ok(result @ Err(_)) => (Some(result), Exit::Declined),
            Err(panic) => (None, Exit::Panicked(panic)),
        };
        let repeat = self.close_block(depth, exit, may_repeat);
        result.filter(|_| !repeat)
    }

    /// Gives how many blocks enclose it.
    fn open_block(&mut self) -> usize {
        self.note(Uses::BLOCKS);
        let workspace = self.workspace_mut();
        workspace.reads.get_mut().open_block();
        workspace.writes.open_block();
        workspace.blocks.actions.push(workspace.actions.len());
        workspace.blocks.actions.len() - 1
    }

    /// Gives whether the block is to run again.
    fn close_block(&mut self, depth: usize, mut exit: Exit, may_repeat: bool) -> bool {
        let mut moved = None;
        let block = self.unwind_to(depth);
        if let (Some(block), true, Exit::Kept | Exit::Declined) = (block, may_repeat, &exit) {
            match panic::catch_unwind(AssertUnwindSafe(|| self.newer_snapshot_for(block))) {
                Ok(time) => moved = time,
                Err(panic) => exit = Exit::Panicked(panic),
            }
        }

        let mut callbacks = Callbacks::default();
        let is_kept = matches!(exit, Exit::Kept) && moved.is_none();
        match block {
            Some(_) if is_kept => self.workspace_mut().writes.keep_block(),
            Some(block) => self.undo(block, moved),
            None => {}
        }
        if self.context.isolation == Isolation::Serializable && may_repeat {
            self.context
                .slot
                .cover(self.context.start, self.context.start);
        }
        if let Some(block) = block.filter(|_| !is_kept) {
            self.workspace_mut()
                .actions
                .run(block.actions, false, &mut callbacks);
        }
        if let Exit::Panicked(panic) = exit {
            callbacks.discard();
            panic::resume_unwind(panic);
        }
        callbacks.finish();
        moved.is_some()
    }

    /// Ends the block at `depth`, but for its writes. It is the innermost one, unless the body has swapped
    /// `self` for another transaction.
    fn unwind_to(&mut self, depth: usize) -> Option<Block> {
        let workspace = self.workspace_mut();
        while workspace.blocks.actions.len() > depth {
            let block = Block {
                actions: workspace.blocks.actions.pop()?,
                reads: workspace.reads.get_mut().close_block(),
                writes: workspace.writes.innermost_block(),
            };
            if workspace.blocks.actions.len() == depth {
                workspace.blocks.closed += 1;
                return Some(block);
            }
            workspace.writes.keep_block();
        }
        None
    }

    /// Undoes a block's writes. What it read still counts, unless the snapshot is `moved` for it to run again.
    fn undo(&mut self, block: Block, moved: Option<Timestamp>) {
        let recording = self.context.recording;
        let (workspace, context) = self.parts();
        let (reads, accounts) = (workspace.reads.get_mut(), workspace.accounts.get_mut());
        let (previews, kept) = (workspace.previews.get_mut(), block.writes.len());
        workspace.writes.undo_block(|position, write, was_present| {
            previews.forget(write.target.chain, block.writes);
            accounts.note_change(position, write, was_present);
        });
        let (was_seen, mut entries) = (
            moved.is_none() && reads.saw_writes(block.reads, kept),
            Vec::new(),
        );
        while workspace.writes.len() > kept {
            let mut write = workspace.writes.pop();
            previews.forget(write.target.chain, block.writes);
            accounts.note_removal(workspace.writes.len(), &write);
            if let (Some(seen), Some(binding), None) =
                (write.seen(), recording.of_reads(Purpose::Update), moved)
            {
                reads.add(
                    Read::new(write.target, seen, Aspect::Value, binding),
                    &context.uses,
                );
            }
            if was_seen && matches!(write.role, Role::VisibleEntry | Role::ReferencedEntry) {
                write.take_reference();
                context.note(Uses::ENTRIES);
                entries.push((workspace.writes.len() - kept, write.target));
            }
            workspace.retained.get_mut().take_over(write);
        }
        match moved {
            None if was_seen => reads.note_undone(block.reads, kept, entries),
            None => {}
            Some(now) => {
                reads.truncate(block.reads);
                accounts.forget_gaps();
                self.context.start = now;
                self.context.snapshot.set(now);
            }
        }
    }

    /// Partial rollback. If a read of the block is stale and no earlier one is, readies those for the
    /// present, and gives that time. The slot may be left covering all from the snapshot to the present.
    fn newer_snapshot_for(&mut self, block: Block) -> Option<Timestamp> {
        let (workspace, context) = self.parts();
        let (reads, writes, blocks) = (
            workspace.reads.get_mut(),
            &workspace.writes,
            &mut workspace.blocks,
        );
        let (earlier, own) = writes.all().split_at(block.writes.len());
        let operations = blocks.closed + reads.len() + writes.len() + workspace.scanned.get();
        if context.isolation != Isolation::Serializable
            || blocks.steps > CHECKS_PER_OPERATION * operations
            || (block.reads == reads.end() && own.is_empty())
            || clock::now() == context.start
        {
            return None;
        }
        user_code::forbid_in_commit();
        // Final reads, as a mere look would miss a committer that has a timestamp and no versions yet.
        let now = context.slot.extend_to_now(context.start);
        // The body's own reads need not wait for such a commit, and nothing could end this wait. So it gives up
        // on one that takes long.
        let at_once = Instant::now();
        let view = View::new(&context.slot, now, Some(&at_once));
        let mut validation = Validation::new(view, context.start, writes, &workspace.accounts);
        let may_move = matches!(
            validation.all_hold(reads.since(block.reads), own, true),
            Ok(false)
        ) && validation
            .all_hold(reads.until(block.reads), earlier, false)
            .unwrap_or(false);
        if may_move {
            reads.rebase(block.reads, &mut validation);
        }
        blocks.steps += validation.steps();
        if may_move && workspace.writes.reference_entries(block.writes.len()) {
            context.note(Uses::ENTRIES);
        }
        may_move.then_some(now)
    }
}

impl Blocks {
    pub(super) fn clear(&mut self) {
        // Blocks are left open only in a transaction that was swapped out from under them.
        crate::support::reset(&mut self.actions);
        (self.closed, self.steps) = (0, 0);
    }
}
