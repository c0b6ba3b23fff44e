//! The work that is left for the garbage collector.

use std::sync::{Arc, Weak};

use crate::chain::{Chain, ChainArray, PruneTask};
use crate::index::{Guard, Retired};
use crate::support::{self, Address};
use crate::sync::{AtomicBool, CachePadded, Mutex, Ordering::Relaxed};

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
    /// Takes a dead entry out of its index, after its key's code has panicked in so many tries.
    UnlinkAgain(Chain, Weak<dyn Owner>, u8),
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
    tasks: Mutex<Vec<Task>>,
}

crate::sync::global! {
    /// For whichever transaction ends next.
    pub(super) static URGENT: CachePadded<SharedTasks> = CachePadded::new(SharedTasks {
        filled: AtomicBool::new(false),
        tasks: Mutex::new(Vec::new()),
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

    #[inline]
    pub(super) fn take_all(&self, into: &mut Vec<Task>) {
        if self.is_filled() {
            let mut tasks = self.tasks.lock();
            support::merge(into, &mut tasks);
            support::reset(&mut tasks);
            self.filled.store(false, Relaxed);
        }
    }
}
