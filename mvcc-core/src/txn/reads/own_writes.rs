//! Which of a transaction's own writes hid the committed state from a predicate read.

use std::collections::HashMap;
use std::sync::Arc;

use crate::support::{Address, AddressMap};
use crate::txn::Target;
use crate::txn::writes::WriteSet;

/// The entries that a block had added to the write set when it was undone. The transaction keeps
/// a reference to each (I8).
pub(in crate::txn) struct Undone {
    /// Each with how many writes the block had added before it.
    pub(in crate::txn) entries: Vec<(usize, Target)>,
    places: AddressMap<usize>,
}

/// Those that the transaction had when it looked.
#[derive(Default)]
pub(crate) struct OwnWrites {
    /// So many from the start of the write set.
    pub(in crate::txn) kept: usize,
    /// And so many from the start of each of these blocks.
    pub(in crate::txn) undone: Vec<(Arc<Undone>, usize)>,
}

impl OwnWrites {
    pub(in crate::txn) fn is_empty(&self) -> bool {
        self.kept == 0 && self.undone.is_empty()
    }

    pub(super) fn keeps(&self, chain: Address, writes: &WriteSet) -> bool {
        writes
            .find_address(chain)
            .is_some_and(|position| position < self.kept)
    }

    pub(super) fn has_undone(&self, chain: Address) -> bool {
        (self.undone.iter())
            .any(|(block, count)| block.places.get(&chain).is_some_and(|place| place < count))
    }

    /// Equal for two that hide the same.
    pub(super) fn key(&self) -> (usize, Vec<(Address, usize)>) {
        let undone = self
            .undone
            .iter()
            .map(|(block, count)| (Address::of(Arc::as_ptr(block)), *count));
        (self.kept, undone.collect())
    }

    /// All writes from position `kept` on have been undone.
    pub(super) fn note_undone(&mut self, kept: usize, block: &Arc<Undone>) {
        if self.kept > kept {
            if !block.entries.is_empty() {
                self.undone.push((Arc::clone(block), self.kept - kept));
            }
            self.kept = kept;
        }
    }
}

/// One [`Undone`] for all blocks that wrote the same entries, so that repeating a block takes no more memory.
#[derive(Default)]
pub(super) struct UndoneBlocks(Option<HashMap<WrittenEntries, Arc<Undone>>>);

type WrittenEntries = Vec<(usize, Address)>;

impl UndoneBlocks {
    pub(super) fn share(&mut self, entries: Vec<(usize, Target)>) -> &Arc<Undone> {
        let key: Vec<_> = entries
            .iter()
            .map(|(place, entry)| (*place, entry.chain.address()))
            .collect();
        self.0
            .get_or_insert_default()
            .entry(key)
            .or_insert_with_key(|key| {
                let places = key.iter().map(|&(place, entry)| (entry, place)).collect();
                Arc::new(Undone { entries, places })
            })
    }
}
