//! The commit protocol of MSTO.

#![forbid(unsafe_code)]

use std::mem::ManuallyDrop;

use super::listeners::have_audience;
use super::{Outcome, Terms};
use crate::chain::{Flags, Intent, Stamp};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::gc::OwnSlot;
use crate::sync::{Mutex, global};
use crate::txn::writes::{Op, Write};
use crate::txn::{Context, Txn, Uses};

global! {
    /// Held from an insistent committer's first intent to its last PVI, in which it waits for nobody.
    static INSISTING: Mutex<()> = Mutex::new(());
}

impl Txn {
    /// One try to commit.
    #[inline(never)]
    pub(super) fn try_once<const INSISTS: bool>(&mut self, terms: &Terms<'_>) -> Outcome {
        self.prepare(terms)?;
        let mut commit = Commit::cp_lock(
            self,
            if INSISTS {
                Intent::Insistent
            } else {
                Intent::Ordinary
            },
        );
        commit.cp_check(terms)?;
        commit.cp_install();
        Ok(())
    }
}

/// A commit whose versions are pending. Dropping it aborts them, also when users' code panics.
struct Commit<'a> {
    tx: &'a mut Txn,
    ts: Timestamp,
    /// All flags of the chains written, and `AWAITED` if one of their collections has an audience.
    flags: Flags,
    /// Whether some write has failed its WCC, or has yet to pass the RCC of the read that it was made from.
    is_in_doubt: bool,
}

impl<'a> Commit<'a> {
    /// Takes a timestamp, and installs a pending version for every write.
    #[inline(always)]
    fn cp_lock(tx: &'a mut Txn, intent: Intent) -> Self {
        let (workspace, context) = tx.parts();
        let (writes, slot): (_, &OwnSlot) = (workspace.writes.all_mut(), &context.slot);
        let (mut flags, mut is_in_doubt) = (Flags::NONE, false);
        let (count, mut allocated) = (writes.len(), 0);
        let alone = (intent == Intent::Insistent).then(|| INSISTING.lock());
        for Write {
            target,
            claim,
            seen,
            ..
        } in writes.iter_mut()
        {
            let is_unread = |written, replaced| slot.is_unread(written, replaced);
            if !target.chain.announce(intent, (claim, seen), is_unread) {
                allocated += 1;
                context.note(Uses::GARBAGE);
            }
        }
        let ts = slot.with_timestamp(
            &context.snapshot,
            #[inline(always)]
            |ts| {
                for write in &mut *writes {
                    let chain = write.target.chain;
                    chain.pvi(&write.claim, Stamp::pending(ts, write.deletes()));
                    flags = flags | chain.withdraw(&mut write.claim).flags();
                    if !(chain.wcc(ts) && write.claim.lies_on(write.seen)) {
                        is_in_doubt |= write.seen().is_some() || !chain.wcc(ts);
                    }
                }
                if context.uses(Uses::COLLECTIONS) && have_audience(writes) {
                    flags = flags | Flags::AWAITED;
                    context.note(Uses::NOTIFICATIONS);
                    workspace.notifications.records.open(writes, ts);
                }
            },
        );
        drop(alone);
        slot.count(Event::VersionMade, count);
        slot.count(Event::VersionReclaimed, count - allocated);
        if tx.uses(Uses::DESTRUCTORS) && allocated < count {
            tx.evict_recycled_values();
        }
        Self {
            tx,
            ts,
            flags,
            is_in_doubt,
        }
    }

    /// Checks that no later transaction has read past a write, and that every read still holds. It waits
    /// only for lower timestamps, so waits cannot form a cycle.
    #[inline(always)]
    fn cp_check(&mut self, terms: &Terms<'_>) -> Outcome {
        if self.is_in_doubt {
            self.tx.check_writes(self.ts, terms)?;
        }
        let (workspace, context) = self.tx.parts();
        for read in &workspace.reads.get_mut().reads {
            let (chain, vr) = (read.target.chain, read.version);
            if !(chain.passes_rcc_untouched(vr) || chain.passes_rcc_under_own(vr, self.ts)) {
                context.check_read(read, self.ts, terms)?;
            }
        }
        if self.tx.has_more_to_resolve(self.flags) {
            self.tx.resolve(self.ts, self.flags, terms)?;
        }
        Ok(())
    }

    /// Moves the values in, and marks the versions committed. Nothing here can fail.
    #[inline(always)]
    fn cp_install(self) {
        let mut this = ManuallyDrop::new(self);
        let (workspace, context) = this.tx.parts();
        for write in workspace.writes.all_mut() {
            let version = write.claim.version;
            if write.value.is_some() {
                write.fill();
                version.commit();
            } else {
                write.settle_without_value(context);
            }
        }
    }
}

impl Drop for Commit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.tx.abort_versions();
    }
}

impl Write {
    /// A write whose version is filled already, a deletion, or updates that leave a deleted object as it is.
    #[inline(always)]
    fn settle_without_value(&self, context: &Context) {
        // An entry that is left empty is pruned as it is unlinked.
        context.note(Uses::GARBAGE.when(self.op != Op::Put && !self.role.is_entry()));
        match self.commits() {
            true => self.claim.version.commit(),
            false => self.claim.version.abort(),
        }
    }
}

impl Txn {
    /// Takes the old values out of recycled versions, to be dropped once the transaction has ended.
    #[inline(never)]
    fn evict_recycled_values(&mut self) {
        self.note(Uses::GARBAGE | Uses::LEFTOVERS);
        let workspace = self.workspace_mut();
        for write in workspace.writes.all_mut() {
            write.evict(&mut workspace.displaced);
        }
    }
}
