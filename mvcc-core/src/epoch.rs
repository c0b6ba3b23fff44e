//! Freeing, through crossbeam-epoch, the versions that a walker of a chain may be standing on (I7).

use std::alloc::Layout;
use std::cell::OnceCell;
use std::ptr::NonNull;

use crate::pool;
use crate::sync::epoch::{Collector, Guard, LocalHandle};
use crate::sync::{AtomicUsize, Critical, Ordering::Relaxed, lazy_global, local};
use crate::tuning::EPOCH_TRIES;

struct Epochs {
    /// The library's own, so that neither it nor other users of crossbeam hold the other back.
    collector: Collector,
    /// Batches that the collector has. A hint, so relaxed.
    deferred: AtomicUsize,
}

lazy_global! {
    static EPOCHS: Epochs = Epochs { collector: Collector::new(), deferred: AtomicUsize::new(0) };
}

local! {
    /// This thread's registration with the collector, which crossbeam does not let change threads. The
    /// collector visits every registration to advance, so a thread that never pins has none.
    static HANDLE: OnceCell<LocalHandle> = OnceCell::new();
}

/// The memory of unlinked versions, whose values have gone.
#[derive(Default)]
pub(crate) struct RetiredVersions {
    blocks: Vec<(NonNull<u8>, Layout)>,
    bytes: usize,
}

// SAFETY: it owns the blocks, which may be freed on any thread.
unsafe impl Send for RetiredVersions {}

impl RetiredVersions {
    /// # Safety
    /// The block came from the pool with this layout, and no later pin can reach it.
    pub(crate) unsafe fn push(&mut self, block: NonNull<u8>, layout: Layout) {
        self.blocks.push((block, layout));
        self.bytes += layout.size();
    }

    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn append(&mut self, other: &mut Self) {
        self.blocks.append(&mut other.blocks);
        self.bytes += std::mem::take(&mut other.bytes);
    }

    fn free(self) {
        for (block, layout) in self.blocks {
            // SAFETY: the promise made to `push`, and the collector has seen every earlier pin end.
            unsafe { pool::free(block, layout) };
        }
    }
}

/// Keeps allocated every version that can be reached while it lasts. It lasts for one walk, in which
/// nothing is waited for.
pub(crate) struct Pin {
    guard: Guard,
    _critical: Critical,
}

#[inline]
pub(crate) fn pin() -> Pin {
    let register = || EPOCHS.collector.register();
    let guard = HANDLE.try_with(|handle| handle.get_or_init(register).pin());
    Pin {
        // A thread-local's destructor may run a transaction after the handle has gone.
        guard: guard.unwrap_or_else(|_| register().pin()),
        _critical: Critical::enter(),
    }
}

/// Frees the versions once every pin now held has ended.
pub(crate) fn defer(versions: RetiredVersions) {
    let Pin { guard, .. } = &pin();
    EPOCHS.deferred.fetch_add(1, Relaxed);
    guard.defer(move || {
        versions.free();
        EPOCHS.deferred.fetch_sub(1, Relaxed);
    });
    // Nothing may stay in this thread's own bag, where no other could get at it.
    guard.flush();
}

/// Moves the epoch on by one, if anything waits for that and no pin prevents it. Gives how many
/// batches still wait.
pub(crate) fn advance() -> usize {
    if EPOCHS.deferred.load(Relaxed) > 0 {
        pin().guard.flush();
    }
    EPOCHS.deferred.load(Relaxed)
}

/// Moves the epoch on until all is freed, or it is plain that a pin prevents that.
pub(crate) fn drain() {
    let (mut least, mut tries) = (usize::MAX, 0);
    while least > 0 && tries < EPOCH_TRIES {
        let left = advance();
        (least, tries) = if left < least {
            (left, 0)
        } else {
            (least, tries + 1)
        };
    }
}
