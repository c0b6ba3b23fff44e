//! The state that every collection has: its count, and what only some come to need.

#![forbid(unsafe_code)]

use std::any::Any;
use std::sync::Arc;

use super::handle::LazyChain;
use super::{CollectionRef, Journal};
use crate::chain::Chain;
use crate::gc::OwnSlot;
use crate::hooks::Label;
use crate::support::{OnceBox, TimedOut};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, Mutex};
use crate::tuning::STRIPES;
use crate::txn::View;
use crate::waiting::KeyInterests;

/// A share of the count.
pub(in crate::txn) type Counter = LazyChain<isize>;

#[derive(Default)]
pub(crate) struct Header {
    /// The number of entries is the sum of this and the stripes. Each commit adds its net change to one.
    counter: Counter,
    extras: OnceBox<Extras>,
}

/// The flags are relaxed. The clock orders those for listeners, and the others are hints.
#[derive(Default)]
pub(in crate::txn) struct Extras {
    /// Whether committers are to look for interests in its topics, and in its keys.
    pub(in crate::txn) has_topics: AtomicBool,
    pub(in crate::txn) has_keys: AtomicBool,
    /// Whether a journal is being kept, and whether `reclaim` knows that.
    pub(in crate::txn) is_journaled: AtomicBool,
    pub(super) is_listed: AtomicBool,
    pub(in crate::txn) journal: LazyChain<Option<Journal>>,
    /// One for each of some slots, made once two commits have met on the counter.
    stripes: OnceBox<[Counter; STRIPES]>,
    keys: OnceBox<Box<dyn Any + Send + Sync>>,
    label: Mutex<Option<Arc<Label>>>,
}

impl Header {
    #[inline(always)]
    pub(in crate::txn) fn extras(&self) -> Option<&Extras> {
        self.extras.get()
    }

    pub(in crate::txn) fn extras_or_default(&self) -> &Extras {
        self.extras.get_or_init(Extras::default)
    }

    pub(crate) fn set_name(&self, name: String) {
        let label = Label::new(name);
        *self.extras_or_default().label.lock() = Some(label);
    }

    pub(crate) fn label(&self) -> Option<Arc<Label>> {
        self.extras()?.label.lock().clone()
    }

    /// Sets the count that every snapshot sees, before any transaction has used the collection.
    pub(crate) fn set_initial_count(&self, count: usize) {
        if count > 0 {
            self.counter.make(Some(count as isize));
        }
    }

    /// A hint.
    #[inline(always)]
    pub(in crate::txn) fn is_awaited(&self) -> bool {
        self.extras()
            .is_some_and(|extras| extras.has_topics.load(Relaxed) || extras.has_keys.load(Relaxed))
    }

    pub(in crate::txn) fn raise_topic_flag(&self) {
        self.extras_or_default().has_topics.store(true, Relaxed);
    }

    pub(in crate::txn) fn raise_key_flag(&self) {
        self.extras_or_default().has_keys.store(true, Relaxed);
    }

    /// `K` and `P` are the collection's keys and their positions.
    pub(in crate::txn) fn key_interests<K: 'static, P: Clone + 'static>(
        &self,
    ) -> &KeyInterests<K, P> {
        let make = || -> Box<dyn Any + Send + Sync> { Box::new(KeyInterests::<K, P>::default()) };
        let interests = self.extras_or_default().keys.get_or_init(make);
        interests
            .downcast_ref()
            .expect("a collection has one type of key")
    }

    /// Those, unless there are none.
    pub(crate) fn awaited_keys<K: 'static, P: Clone + 'static>(
        &self,
    ) -> Option<&KeyInterests<K, P>> {
        let (interests, flag) = (self.key_interests(), &self.extras()?.has_keys);
        interests
            .any_or_else(|| flag.store(false, Relaxed))
            .then_some(interests)
    }

    /// The sum of its counters.
    #[inline]
    pub(crate) fn count(&self, view: View<'_>) -> Result<isize, TimedOut> {
        let stripes = self.extras().and_then(|extras| extras.stripes.get());
        let mut sum = 0;
        for counter in [&self.counter]
            .into_iter()
            .chain(stripes.into_iter().flatten())
        {
            sum += counter.read(view)?.unwrap_or(&0);
        }
        Ok(sum)
    }
}

impl CollectionRef {
    /// The number of entries.
    pub(crate) fn len(self, view: View<'_>) -> Result<isize, TimedOut> {
        Ok(self.count(view)? - self.kind().taken(view)?)
    }

    /// The counter that a commit in `slot` is to add to.
    #[inline(always)]
    pub(in crate::txn) fn counter_for(&self, slot: &OwnSlot) -> &Counter {
        let is_striped = || {
            self.extras()
                .is_some_and(|extras| extras.stripes.get().is_some())
        };
        let is_busy = |chain: Chain| chain.is_being_written(slot.epoch());
        if self.is_queue() || !(is_striped() || self.counter.get().is_some_and(is_busy)) {
            return &self.counter;
        }
        let stripes = self
            .extras_or_default()
            .stripes
            .get_or_init(|| std::array::from_fn(|_| Counter::default()));
        &stripes[slot.number() % STRIPES]
    }
}
