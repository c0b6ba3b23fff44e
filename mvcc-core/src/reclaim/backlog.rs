//! The work that commits leave for later.

use std::collections::VecDeque;
use std::sync::Weak;

use super::epoch::{Pin, Retired};
use super::{Grave, Inbox, inbox};
use crate::chain::{Chain, Flags};
use crate::clock::Timestamp;
use crate::sync::{CachePadded, global};

/// The index of a collection, as the layers that do not know its types see it.
pub(crate) trait Directory: Send + Sync + 'static {
    /// Takes an entry out. Runs users' code. False if it was not there.
    fn unlink(&self, entry: Chain, pin: &Pin<'_>) -> bool;

    /// For a collection that is ordered by commit: puts in an entry, as the `position`th write of the
    /// commit at `ts`. Runs no users' code.
    fn link(&self, entry: Chain, ts: Timestamp, position: usize, pin: &Pin<'_>);
}

pub(crate) enum Chore {
    /// Carries the errand `QUEUED` or `PARKED`.
    Prune(Chain, Flags),
    /// Carries the errand `VACATING`.
    Vacate(Chain, Weak<dyn Directory>),
    Bury(Grave),
}

#[derive(Default)]
pub(super) struct Backlog {
    /// For the next sweep.
    pub(super) fresh: Vec<Chore>,
    /// Tried before. Each sweep tries a few again, oldest first.
    pub(super) parked: VecDeque<Chore>,
    /// Unlinked, and not yet handed to the epochs.
    pub(super) retired: Vec<Retired>,
    pub(super) retired_bytes: usize,
}

global! {
    /// Backlogs that have no seat.
    pub(super) static ORPHANS: CachePadded<Inbox<Backlog>> = CachePadded::new(inbox!());
}

impl Backlog {
    #[cold]
    pub(super) fn orphan(add: impl FnOnce(&mut Self)) {
        let mut backlog = Self::default();
        add(&mut backlog);
        if !backlog.is_empty() {
            ORPHANS.put(backlog);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.fresh.is_empty() && self.parked.is_empty() && self.retired.is_empty()
    }

    /// Moves in all of `other`, which keeps its buffers.
    pub(super) fn absorb(&mut self, other: &mut Self) {
        self.fresh.append(&mut other.fresh);
        self.parked.append(&mut other.parked);
        self.retired.append(&mut other.retired);
        self.retired_bytes += std::mem::take(&mut other.retired_bytes);
    }

    pub(super) fn retire(&mut self, retired: Retired) {
        self.retired_bytes += retired.bytes();
        self.retired.push(retired);
    }
}
