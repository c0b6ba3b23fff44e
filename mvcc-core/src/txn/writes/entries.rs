//! The references that a transaction has to entries.

use super::{Role, Target, Write, WriteSet};
use crate::gc::{self, OwnSlot};
use crate::support::AddressMap;

/// Entries whose writes were undone. Reads and scans may still point to them, so their references stay.
#[derive(Default)]
pub(in crate::txn) struct Retained(AddressMap<Target>);

impl Retained {
    pub(in crate::txn) fn take_over(&mut self, write: Write) {
        match write.role {
            Role::ReferencedEntry => self.add(write.target),
            Role::UnlinkedEntry => gc::destroy(write.target.chain.release()),
            Role::Plain | Role::VisibleEntry | Role::Bookkeeping => {}
        }
    }

    /// The caller gives up a reference.
    pub(in crate::txn) fn add(&mut self, entry: Target) {
        if self.0.insert(entry.chain.address(), entry).is_some() {
            gc::destroy(entry.chain.release());
        }
    }

    #[inline]
    pub(in crate::txn) fn release(&mut self, slot: &OwnSlot) {
        if !self.0.is_empty() {
            for entry in std::mem::take(&mut self.0).into_values() {
                request_unlinking(&entry, slot);
                gc::destroy(entry.chain.release());
            }
        }
    }
}

#[inline(never)]
fn request_unlinking(entry: &Target, slot: &OwnSlot) {
    let collection = entry.collection.expect("an entry has a collection");
    slot.request_unlinking(entry.chain, || collection.downgrade().into_owner());
}

impl Write {
    /// Takes a reference to an entry that only the snapshot keeps, and gives whether it was one.
    pub(in crate::txn) fn take_reference(&mut self) -> bool {
        let is_visible = self.role == Role::VisibleEntry;
        if is_visible {
            assert!(
                self.target.chain.try_occupy(),
                "I8: a visible entry has left its index"
            );
            self.role = Role::ReferencedEntry;
        }
        is_visible
    }

    /// Gives up its reference, if it is to an entry, and has that unlinked if it may be left empty. No
    /// reference is the last to a user's key or value, so none of their code runs.
    #[inline(always)]
    pub(in crate::txn) fn release_entry(&self, committed: bool, slot: &OwnSlot) {
        let is_empty = || !committed || self.deletes();
        match self.role {
            Role::VisibleEntry if committed && is_empty() => request_unlinking(&self.target, slot),
            Role::ReferencedEntry => {
                if is_empty() {
                    request_unlinking(&self.target, slot);
                }
                slot.add_work(1);
                gc::destroy(self.target.chain.release());
            }
            // Otherwise its index has the reference now.
            Role::UnlinkedEntry if is_empty() => gc::destroy(self.target.chain.release()),
            _ => {}
        }
    }
}

impl WriteSet {
    /// Takes a reference to each of the first `count` entries that only the snapshot keeps, as that is
    /// about to move. Gives whether there were any.
    pub(in crate::txn) fn reference_entries(&mut self, count: usize) -> bool {
        let writes = self.writes[..count].iter_mut();
        writes
            .map(Write::take_reference)
            .fold(false, |any, taken| any | taken)
    }
}
