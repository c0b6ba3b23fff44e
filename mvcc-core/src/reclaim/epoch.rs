//! Freeing, through crossbeam-epoch, the memory that a walker may be standing on.

use std::alloc::Layout;
use std::cell::{OnceCell, UnsafeCell};
use std::ptr::NonNull;

use super::{Inbox, Occupant, inbox};
use crate::chain::Chain;
use crate::pin::Pinned;
use crate::sync::epoch::{Collector, Guard, LocalHandle};
use crate::sync::{AtomicUsize, Ordering::Relaxed, lazy_global};
use crate::tuning::{EPOCH_TRIES, NOMINAL_BYTES};
use crate::{phase, pool};

struct Epochs {
    /// The library's own, so that neither it nor other users of crossbeam hold the other back.
    collector: Collector,
    /// Batches whose epoch has passed. The collector calls back from inside any pin, which is no place
    /// for users' `Drop`, so it only moves them here.
    ripe: Inbox<Vec<Retired>>,
    /// Batches that the collector has. A hint.
    ripening: AtomicUsize,
}

lazy_global! {
    static EPOCHS: Epochs = Epochs { collector: Collector::new(), ripe: inbox!(), ripening: AtomicUsize::new(0) };
}

/// Something unlinked.
pub(super) enum Retired {
    Version(NonNull<u8>, Layout),
    Node(NonNull<u8>, unsafe fn(NonNull<u8>)),
    /// Carries the reference that its index had.
    Entry(Chain),
}

// SAFETY: each owns what it points to, which may be freed on any thread.
unsafe impl Send for Retired {}

impl Retired {
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Version(_, layout) => layout.size(),
            Self::Node(..) | Self::Entry(_) => NOMINAL_BYTES,
        }
    }

    /// # Safety
    /// Every pin that was held when it was unlinked has ended.
    unsafe fn free(self) {
        match self {
            // SAFETY: it came from the pool with this layout, and nobody stands on it.
            Self::Version(block, layout) => unsafe { pool::free(block, layout) },
            // SAFETY: the promise made to `Pinned::retire`.
            Self::Node(block, free) => phase::quietly(|| unsafe { free(block) }),
            Self::Entry(chain) => super::destroy(chain.release()),
        }
    }
}

/// A seat's registration with the collector, made on first use.
///
/// A `LocalHandle` is tied to no thread, only to being used by one at a time. It moves with its seat,
/// and a [`Pin`] borrows the occupant and is not `Send`, so it never moves while pinned.
#[derive(Default)]
pub(super) struct Participant(UnsafeCell<Option<LocalHandle>>);

impl Participant {
    #[inline]
    fn pin(&self) -> Guard {
        // SAFETY: only the occupant comes here, and neither call below can lead back here.
        unsafe { &mut *self.0.get() }
            .get_or_insert_with(|| EPOCHS.collector.register())
            .pin()
    }

    /// The collector looks at every registration each time it advances, so idle seats leave.
    pub(super) fn leave(&self) {
        // SAFETY: as in `pin`.
        unsafe { *self.0.get() = None };
    }
}

/// Keeps allocated all that can be reached while it lasts. Never held between calls to the library.
pub(crate) struct Pin<'a> {
    guard: Guard,
    occupant: &'a Occupant,
}

impl<'a> Pin<'a> {
    #[inline]
    pub(super) fn new(occupant: &'a Occupant) -> Self {
        Self {
            guard: occupant.seat.private.participant.pin(),
            occupant,
        }
    }

    /// Releases an index's reference to an entry that has just left it.
    pub(crate) fn retire_entry(&self, entry: Chain) {
        self.occupant
            .with_backlog(|backlog| backlog.retire(Retired::Entry(entry)));
    }

    pub(super) fn defer(&self, batch: Vec<Retired>) {
        EPOCHS.ripening.fetch_add(1, Relaxed);
        self.guard.defer(move || {
            EPOCHS.ripe.put(batch);
            EPOCHS.ripening.fetch_sub(1, Relaxed);
        });
        // Nothing may stay in this seat's own bag, where `reclaim` could not get at it.
        self.guard.flush();
    }
}

/// A pin that is taken only if something needs it.
pub(crate) struct LazyPin<'a> {
    pin: OnceCell<Pin<'a>>,
    occupant: &'a Occupant,
}

impl<'a> LazyPin<'a> {
    #[inline]
    pub(crate) fn new(occupant: &'a Occupant) -> Self {
        Self {
            pin: OnceCell::new(),
            occupant,
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> &Pin<'a> {
        self.pin.get_or_init(|| self.occupant.pin())
    }
}

impl Pinned for Pin<'_> {
    unsafe fn retire(&self, block: NonNull<u8>, free: unsafe fn(NonNull<u8>)) {
        self.occupant
            .with_backlog(|backlog| backlog.retire(Retired::Node(block, free)));
        self.occupant.add_debt(1);
    }
}

/// Moves the epoch on by one, if anything waits for that and no pin prevents it.
pub(super) fn nudge(occupant: &Occupant) {
    if EPOCHS.ripening.load(Relaxed) > 0 {
        occupant.pin().guard.flush();
    }
}

/// Moves the epoch on until all has ripened, or it is plain that a pin prevents that.
pub(super) fn ripen_all(occupant: &Occupant) {
    let (mut least, mut tries) = (usize::MAX, 0);
    while least > 0 && tries < EPOCH_TRIES {
        nudge(occupant);
        let left = EPOCHS.ripening.load(Relaxed);
        (least, tries) = if left < least {
            (left, 0)
        } else {
            (least, tries + 1)
        };
    }
}

/// Frees one ripe batch, and gives its empty buffer.
pub(super) fn free_ripe() -> Option<Vec<Retired>> {
    let mut batch = EPOCHS.ripe.take()?;
    // SAFETY: the collector has called back.
    batch
        .drain(..)
        .for_each(|retired| unsafe { retired.free() });
    Some(batch)
}
