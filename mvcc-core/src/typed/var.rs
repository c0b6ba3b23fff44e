//! One chain, and counted handles to it.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use super::{Invariant, Stored};
use crate::chain::{Chain, Place, Shape, Stamp};
use crate::clock::Timestamp;
use crate::epoch;
use crate::gc::{self, SlotGuard};
use crate::hooks::{self, Lender, Validator, Watcher};
use crate::support::TimedOut;
use crate::txn::{CollectionRef, Ref, Role, View};

pub(crate) struct Var<T> {
    /// A chain of shape `<(), T>`, to which this handle has a reference.
    raw: NonNull<u8>,
    value: Invariant<T>,
}

// SAFETY: only `new` makes one, and it requires `T: Send + Sync`.
unsafe impl<T> Send for Var<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Var<T> {}

// A panic leaves no transaction half done.
impl<T> std::panic::UnwindSafe for Var<T> {}
impl<T> std::panic::RefUnwindSafe for Var<T> {}

/// # Safety
/// It is shown only values of `T`, which stay for as long as their place is borrowed.
pub(super) unsafe fn lender<T: Stored>() -> Lender {
    // SAFETY: the caller's promise.
    |place| unsafe { place.as_ref::<T>() }
}

impl<T> Var<T> {
    #[inline(always)]
    pub(crate) fn chain(&self) -> Chain {
        // SAFETY: `new` made it with this shape, and the handle keeps it.
        unsafe { Chain::from_raw(self.raw, Shape::of::<(), T>()) }
    }

    #[inline(always)]
    pub(crate) fn as_object(&self) -> Ref<'_, T> {
        // SAFETY: it holds `T`, and the handle is borrowed.
        unsafe { Ref::new(self.chain(), None, Role::Plain) }
    }

    /// # Safety
    /// The collection owns this handle, and the transaction has protected it.
    #[inline(always)]
    pub(super) unsafe fn as_part_of(&self, collection: CollectionRef) -> Ref<'_, T> {
        // SAFETY: it holds `T`, and the caller's promise.
        unsafe { Ref::new(self.chain(), Some(collection), Role::Plain) }
    }

    /// Its committed value in `view`.
    #[inline]
    pub(super) fn read<'a>(&'a self, view: View<'a>) -> Result<Option<&'a T>, TimedOut> {
        let value = view.read(self.chain())?.value(self.chain().shape());
        // SAFETY: it holds `T`, and the view's slot covers the version (I5).
        Ok(value.map(|place| unsafe { place.as_ref() }))
    }
}

impl<T: Stored> Var<T> {
    pub(crate) fn new(value: T) -> Self {
        let raw = Chain::new((), Some(value), 1).into_raw();
        Self {
            raw,
            value: PhantomData,
        }
    }

    /// Adds a validator on trial.
    pub(crate) fn add_candidate(
        &self,
        check: impl Fn(&T) -> Result<(), String> + Stored,
    ) -> Arc<Validator> {
        let validator = Arc::new(Validator::on_trial(move |place: Place| {
            // SAFETY: a validator gets only values of its own object.
            check(unsafe { place.as_ref() })
        }));
        hooks::edit(self.chain(), |settings| {
            settings.candidates.push(Arc::clone(&validator))
        });
        validator
    }

    /// Adds a watcher, which keeps the object. Gives its number too.
    pub(crate) fn add_watcher(
        &self,
        on_change: impl Fn(Option<&T>, Option<&T>) + Stored,
    ) -> (u64, Arc<Watcher>) {
        let object = self.clone();
        let watcher = Watcher::new(move |old, new| {
            let _keeps_the_values: &Self = &object;
            // SAFETY: a watcher gets only values of its own object, which the change's snapshots keep.
            let lend = |place: Place| unsafe { place.as_ref::<T>() };
            on_change(old.map(lend), new.map(lend));
        });
        (hooks::add_watcher(self.chain(), &watcher), watcher)
    }

    /// Gives false if it has one. A commit that misses it has a timestamp no later than the clock when this
    /// returns.
    #[cfg(feature = "store")]
    pub(crate) fn attach_durable_sink(&self, attachment: &Arc<hooks::Attachment>) -> bool {
        // SAFETY: a commit shows it only values of this object, which that commit keeps.
        let new = (Arc::clone(attachment), unsafe { lender::<T>() });
        let replaced = hooks::edit(self.chain(), |settings| match &settings.durable_sink {
            Some((old, _)) if !old.has_ended() => None,
            _ => Some(settings.durable_sink.replace(new)),
        });
        crate::clock::show_later_commits();
        replaced.is_some()
    }

    /// Visits the versions, newest first, with the values of those that have one.
    pub(crate) fn each_version(&self, mut visit: impl FnMut(Stamp, Option<&T>)) {
        let (_reader, mut newer) = (HistoryReader::start(self.chain()), Timestamp::NEVER);
        let pin = epoch::pin();
        let stamped = self
            .chain()
            .versions(&pin)
            .map(|version| (version, version.stamp()));
        // An aborted version's memory may be used again under our feet, which leads back up (I7).
        let in_order = stamped.filter(|(_, stamp)| {
            let is_older = stamp.wts() < newer;
            newer = newer.min(stamp.wts());
            is_older
        });
        let versions: Vec<_> = in_order.collect();
        drop(pin);
        for (version, stamp) in versions {
            let value = stamp
                .is_live()
                .then(|| version.live_value(self.chain().shape()));
            // SAFETY: the chain holds `T`, and keeps every committed value while its history is being read.
            visit(stamp, value.map(|place| unsafe { place.as_ref() }));
        }
    }
}

/// While it lasts, pruning leaves every committed version of a chain.
struct HistoryReader {
    chain: Chain,
    slot: SlotGuard,
}

impl HistoryReader {
    fn start(chain: Chain) -> Self {
        let slot = SlotGuard::new();
        hooks::edit(chain, |settings| settings.history_readers += 1);
        chain.wait_for_pruner();
        Self { chain, slot }
    }
}

impl Drop for HistoryReader {
    fn drop(&mut self) {
        hooks::edit(self.chain, |settings| settings.history_readers -= 1);
        self.slot.request_pruning(self.chain);
    }
}

impl<T> Clone for Var<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.chain().add_reference();
        Self {
            raw: self.raw,
            value: PhantomData,
        }
    }
}

impl<T> Drop for Var<T> {
    #[inline]
    fn drop(&mut self) {
        gc::release_object(self.chain());
    }
}
