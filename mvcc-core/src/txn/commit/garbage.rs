//! Seeing to it that the versions which a commit leaves behind are freed.

#![forbid(unsafe_code)]

use crate::counters::Event;
use crate::gc::OwnSlot;
use crate::txn::Txn;
use crate::txn::writes::Op;

impl Txn {
    /// A replaced value with a destructor may own any amount of memory, so it goes at once if it can.
    #[inline(never)]
    pub(super) fn see_to_garbage(&mut self) {
        let (workspace, context) = self.parts();
        let slot: &OwnSlot = &context.slot;
        let is_unread = |written, replaced| slot.is_unread_by_others(written, replaced);
        for write in workspace.writes.all_mut() {
            let chain = write.target.chain;
            // An entry that is left empty is pruned as it is unlinked.
            if write.op != Op::Put && write.role.is_entry() {
                continue;
            } else if chain.shape().drops_values()
                // An aborted version may be gone already.
                && write.commits() && chain.prune_replaced(&write.claim, is_unread, &mut write.value)
            {
                slot.count(Event::VersionReclaimed, 1);
            } else if write.op != Op::Put || chain.has_garbage(&write.claim) {
                slot.request_pruning(chain);
            }
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn abort_versions(&mut self) {
        let (workspace, context) = self.parts();
        for write in workspace.writes.all() {
            write.claim.version.abort();
            context.slot.request_pruning(write.target.chain);
        }
    }
}
