//! The work that is left for the garbage collector.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use crate::chain::{Chain, ChainArray, PruneTask};
use crate::index::{Guard, Retired};
use crate::support::Address;
use crate::sync::{AtomicBool, CachePadded, Mutex, Ordering::Relaxed, lazy_global};
use crate::tuning::KEPT_CAPACITY;

/// A collection, as the collector sees it.
pub(crate) trait Owner: Send + Sync + 'static {
    /// Takes a dead entry out of the index. Runs users' code.
    fn unlink(&self, entry: Chain, guard: &Guard<'_>);
}

/// Something whose last handle is gone, and that an open transaction may still point to.
pub(crate) enum Orphan {
    /// With its last reference.
    Object(Chain),
    /// With the address of its hazards.
    Collection(Address, Arc<dyn Owner>),
    Array(ChainArray),
}

pub(super) enum Task {
    Prune(Chain, PruneTask),
    /// Prunes an entry, and takes it out of its index if that leaves it empty.
    Unlink(Chain, Weak<dyn Owner>),
    Destroy(Orphan),
    /// Frees an array whose chains have been released.
    FreeArray(ChainArray),
    /// Frees what has left an index.
    Free(Retired),
}

/// Tasks that belong to no slot. Finding it empty writes nothing.
#[derive(Default)]
pub(super) struct SharedTasks {
    /// A hint, so relaxed.
    filled: AtomicBool,
    tasks: Mutex<VecDeque<Task>>,
}

lazy_global! {
    /// Tried before. Collectors try them again in turn, as far as their credit goes.
    pub(super) static PARKED: CachePadded<SharedTasks> = CachePadded::default();
}

crate::sync::global! {
    /// For whichever transaction ends next.
    pub(super) static URGENT: CachePadded<SharedTasks> = CachePadded::new(SharedTasks {
        filled: AtomicBool::new(false),
        tasks: Mutex::new(VecDeque::new()),
    });
}

impl SharedTasks {
    #[inline(always)]
    pub(super) fn is_filled(&self) -> bool {
        self.filled.load(Relaxed)
    }

    pub(super) fn put(&self, new: impl IntoIterator<Item = Task>) {
        let mut tasks = self.tasks.lock();
        tasks.extend(new);
        self.filled.store(!tasks.is_empty(), Relaxed);
    }

    /// Moves the oldest, `most` at most.
    #[inline]
    pub(super) fn take(&self, most: usize, into: &mut Vec<Task>) {
        if !self.is_filled() {
            return;
        }
        let mut tasks = self.tasks.lock();
        let (taken, left) = (most.min(tasks.len()), tasks.len().saturating_sub(most));
        into.extend(tasks.drain(..taken));
        if tasks.capacity() > KEPT_CAPACITY.max(4 * left) {
            tasks.shrink_to(2 * left);
        }
        self.filled.store(left > 0, Relaxed);
    }
}
