//! The commit protocol of MSTO.

use std::mem::ManuallyDrop;

use super::{Abort, Outcome, Terms};
use crate::chain::{Flags, Intent, Stamp};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::sync::{Mutex, global};
use crate::txn::writes::{Op, Write};
use crate::txn::{Context, Isolation, Txn, Uses, View};

global! {
    /// Held from an insistent committer's first intent to its last PVI, in which it waits for nobody.
    static INSISTING: Mutex<()> = Mutex::new(());
}

impl Txn {
    /// One try to commit.
    #[inline(never)]
    pub(super) fn try_once(&mut self, terms: &Terms<'_>) -> Outcome {
        self.prepare(terms)?;
        let mut commit = Commit::cp_lock(self, terms);
        commit.cp_check(terms)?;
        commit.cp_install();
        Ok(())
    }
}

/// A commit whose versions are pending. Dropping it aborts them, also when users' code panics.
struct Commit<'a> {
    tx: &'a mut Txn,
    ts: Timestamp,
    /// All flags of the chains written.
    flags: Flags,
    /// Whether each write that was made from a read lies directly on it, so that this has passed its RCC.
    is_direct: bool,
}

impl<'a> Commit<'a> {
    /// Takes a timestamp, and installs a pending version for every write.
    #[inline(always)]
    fn cp_lock(tx: &'a mut Txn, terms: &Terms<'_>) -> Self {
        let (workspace, Context { slot, snapshot, .. }) = tx.parts();
        let (writes, intent) = (workspace.writes.all_mut(), terms.intent);
        let (mut flags, mut is_direct, mut recycled) = (Flags::NONE, true, 0);
        let alone = (intent == Intent::Insistent).then(|| INSISTING.lock());
        for Write { target, claim, .. } in writes.iter_mut() {
            *claim = target.chain.announce(intent, |written, replaced| {
                slot.is_unread(written, replaced)
            });
            recycled += usize::from(claim.is_recycled());
        }
        let ts = slot.with_timestamp(snapshot.get(), |ts| {
            for write @ Write {
                target,
                claim,
                seen,
                ..
            } in writes.iter()
            {
                target.chain.pvi(
                    claim.version,
                    *seen,
                    Stamp::pending(ts, write.deletes()),
                    slot.epoch(),
                );
                let (chain_flags, lies_on_read) = target.chain.withdraw(claim, *seen);
                flags = flags | chain_flags;
                is_direct &= lies_on_read || write.seen().is_none();
            }
        });
        drop(alone);
        slot.count(Event::VersionMade, writes.len());
        slot.count(Event::VersionReclaimed, recycled);
        if tx.uses(Uses::DESTRUCTORS) {
            tx.evict_recycled_values();
        }
        Self {
            tx,
            ts,
            flags,
            is_direct,
        }
    }

    /// Checks that no later transaction has read past a write, and that every read still holds. It waits
    /// only for lower timestamps, so waits cannot form a cycle.
    #[inline(always)]
    fn cp_check(&mut self, terms: &Terms<'_>) -> Outcome {
        let (ts, (workspace, context)) = (self.ts, self.tx.parts());
        let (writes, epoch) = (workspace.writes.all(), context.slot.epoch());
        if let Some(write) = writes.iter().find(|write| !write.target.chain.wcc(ts)) {
            return Err(Box::new(Abort::FailedWcc(write.target.label())));
        }
        if !self.is_direct {
            check_writes_reads(writes, ts, context, terms)?;
        }
        for read in workspace
            .reads
            .get_mut()
            .reads
            .iter()
            .filter(|read| read.binding)
        {
            if !read.holds_in(
                read.target
                    .chain
                    .rcc(read.version, ts, epoch, terms.deadline)?,
            ) {
                return Err(Abort::conflict(Event::ReadConflict, read.target));
            }
        }
        let is_awaited = |write: &Write| {
            write
                .target
                .collection
                .is_some_and(|owner| owner.is_awaited())
        };
        if context.uses(Uses::PREDICATES | Uses::ENTRIES | Uses::UPDATES)
            || self.flags.any(Flags::AWAITED | Flags::HOOKED)
            || *context.isolation == Isolation::Snapshot
            || (context.uses(Uses::COLLECTIONS) && writes.iter().any(is_awaited))
        {
            self.tx.resolve(ts, self.flags, terms)?;
        }
        Ok(())
    }

    /// Moves the values in, and marks the versions committed. Nothing here can fail.
    #[inline(always)]
    fn cp_install(self) {
        let mut this = ManuallyDrop::new(self);
        let (workspace, context) = this.tx.parts();
        for write in workspace.writes.all_mut() {
            let (chain, version) = (write.target.chain, write.claim.version);
            // SAFETY: the version is pending and empty, a deletion has no value, and any other write's is of
            // the chain's type.
            unsafe { version.fill(&mut write.value, chain.shape()) };
            if write.op != Op::Put {
                install_without_value(write, context);
                continue;
            } else if chain.leaves_garbage(&write.claim) {
                request_pruning(write, context);
            }
            version.commit();
        }
    }
}

impl Drop for Commit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.tx.abort_versions();
    }
}

/// RCC for the reads that go with writes.
#[cold]
#[inline(never)]
fn check_writes_reads(
    writes: &[Write],
    ts: Timestamp,
    context: Context<'_>,
    terms: &Terms<'_>,
) -> Outcome {
    let view = View::new(context.slot, ts.previous(), terms.deadline);
    for write in writes.iter().filter(|write| write.seen().is_some()) {
        if view.read(write.target.chain)? != write.seen {
            return Err(Abort::conflict(
                context.cause_of_lost_update(),
                write.target,
            ));
        }
    }
    Ok(())
}

/// A deletion, or updates of a deleted object, which leave it as it is.
#[inline(never)]
fn install_without_value(write: &Write, context: Context<'_>) {
    // An entry is pruned when it is unlinked.
    if !write.role.is_entry() {
        request_pruning(write, context);
    }
    match write.op {
        Op::Delete => write.claim.version.commit(),
        _ => write.claim.version.abort(),
    }
}

#[inline(always)]
fn request_pruning(write: &Write, context: Context<'_>) {
    context.note(Uses::TASKS);
    context.slot.request_pruning(write.target.chain);
}

impl Txn {
    /// Takes the old values out of recycled versions, to be dropped once the transaction has ended.
    #[inline(never)]
    fn evict_recycled_values(&mut self) {
        let workspace = self.workspace_mut();
        for Write { target, claim, .. } in workspace.writes.all() {
            // SAFETY: `cp_lock` has just made the claim.
            if let Some(value) = unsafe { target.chain.evict(claim) } {
                workspace.displaced.push(value);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn abort_versions(&mut self) {
        let (workspace, context) = self.parts();
        for write in workspace.writes.all() {
            write.claim.version.abort();
            request_pruning(write, context);
        }
        context.slot.queue_tasks();
    }
}

impl Context<'_> {
    /// At `Snapshot`, it is the write that loses.
    pub(super) fn cause_of_lost_update(self) -> Event {
        match self.isolation {
            Isolation::Snapshot => Event::WriteConflict,
            _ => Event::ReadConflict,
        }
    }
}

impl Write {
    /// Moves the value into the pending version ahead of `cp_install`, for a commit that can no longer fail.
    pub(super) fn fill_early(&mut self) {
        // SAFETY: as in `cp_install`, which then finds no value to move.
        unsafe {
            self.claim
                .version
                .fill(&mut self.value, self.target.chain.shape())
        };
    }
}
