//! All that a read-write transaction records. Each thread keeps one to use again.

use std::cell::{Cell, RefCell};

use super::aftermath::Aftermath;
use super::commit::Tallies;
use super::ledger::Ledger;
use super::read_set::ReadSet;
use super::subscription::Subscription;
use super::update::Previews;
use super::write_set::WriteSet;
use crate::reclaim::Occupant;
use crate::sync::local;

/// What changes under `&Txn` is in cells, none of which is borrowed while users' code runs.
#[derive(Default)]
pub(super) struct Log {
    pub(super) reads: RefCell<ReadSet>,
    pub(super) writes: WriteSet,
    pub(super) previews: RefCell<Previews>,
    pub(super) ledger: RefCell<Ledger>,
    pub(super) tallies: Tallies,
    pub(super) aftermath: Aftermath,
    pub(super) priority: Option<Box<RefCell<Subscription>>>,
    /// How often its snapshot has been moved, or has failed to.
    pub(super) moves: u32,
    pub(super) committed: bool,
}

local! {
    static SPARE: Cell<Option<Box<Log>>> = Cell::new(None);
}

impl Log {
    #[inline]
    pub(super) fn take() -> Box<Self> {
        // A thread-local's destructor may come here after `SPARE` has gone.
        SPARE
            .try_with(Cell::take)
            .ok()
            .flatten()
            .unwrap_or_else(Self::fresh)
    }

    #[cold]
    fn fresh() -> Box<Self> {
        Box::default()
    }

    /// Moves the reads that writes carry into the read set. They were all made outside any block.
    pub(super) fn collect_reads(&mut self) {
        let reads = self.reads.get_mut();
        self.writes
            .detach_reads(|target, version| reads.add(target, version, false, true));
    }

    /// Ends the transaction, whether it committed or not.
    #[inline(never)]
    pub(super) fn finish(mut self: Box<Self>, seat: &Occupant) {
        let committed = std::mem::take(&mut self.committed);
        if self.priority.is_some() {
            self.priority = None;
        }
        self.moves = 0;
        self.writes.release_entries(committed, seat);
        seat.end();

        self.reads.get_mut().clear();
        self.writes.clear();
        self.previews.get_mut().clear();
        self.ledger.get_mut().clear();
        self.tallies.clear();
        let callbacks = self
            .aftermath
            .is_due()
            .then(|| self.aftermath.run(committed));
        let _ = SPARE.try_with(|spare| spare.set(Some(self)));
        if let Some(callbacks) = callbacks {
            callbacks.finish();
        }
    }
}
