//! Seeing to it that the versions which a commit leaves behind are freed.

#![forbid(unsafe_code)]

use crate::counters::Event;
use crate::gc::OwnSlot;
use crate::txn::writes::{Op, Write};
use crate::txn::{Txn, Uses};

impl Write {
    /// For a write that has been committed. A replaced value with a destructor may own any amount of memory,
    /// so if it can, it takes the new value's place here, to be dropped as the transaction ends.
    #[inline(always)]
    pub(in crate::txn) fn see_to_garbage(&mut self, slot: &OwnSlot) {
        let chain = self.target.chain;
        let is_unread = |written, replaced| slot.is_unread_by_others(written, replaced);
        if self.op != Op::Put {
            // An entry that is left empty is pruned as it is unlinked.
            if self.role.is_entry() {
                return;
            } else if !self.commits() {
                // Its aborted version may be gone already.
                return slot.request_pruning(chain);
            }
        }
        if chain.shape().drops_values()
            && chain.prune_replaced(&self.claim, is_unread, &mut self.value)
        {
            slot.count(Event::VersionReclaimed, 1);
        } else if self.op != Op::Put || chain.has_garbage(&self.claim) {
            slot.request_pruning(chain);
        }
    }
}

impl Txn {
    #[cold]
    #[inline(never)]
    pub(super) fn abort_versions(&mut self) {
        let (workspace, context) = self.parts();
        context.uses.set(context.uses.get().without(Uses::GARBAGE));
        for write in workspace.writes.all() {
            write.claim.version.abort();
            context.slot.request_pruning(write.target.chain);
        }
    }
}
