//! The state that every collection has: its count, and what only some come to need.

#![forbid(unsafe_code)]

use std::any::Any;
use std::sync::Arc;

use super::handle::LazyChain;
use super::{CollectionRef, Journal};
use crate::chain::Chain;
use crate::clock;
use crate::gc::OwnSlot;
use crate::hooks::{Attachment, Label, Sink};
use crate::support::{OnceBox, TimedOut};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, AtomicU32, Mutex};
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

/// Who wants to hear of commits to a collection. It is one word, so that a commit needs one load to see that
/// nobody does.
#[derive(Clone, Copy)]
pub(in crate::txn) struct Audience(u32);

impl Audience {
    /// Listeners with an interest in its topics, and in its keys.
    pub(in crate::txn) const TOPICS: Self = Self(1);
    pub(in crate::txn) const KEYS: Self = Self(1 << 1);
    pub(in crate::txn) const LISTENERS: Self = Self(Self::TOPICS.0 | Self::KEYS.0);
    pub(in crate::txn) const SINK: Self = Self(1 << 2);
    const DURABLE_SINK: Self = Self(1 << 3);
    pub(in crate::txn) const ANYONE: Self = Self(u32::MAX);
}

/// The flags are relaxed. The clock orders the audience, and the others are hints.
#[derive(Default)]
pub(in crate::txn) struct Extras {
    audience: AtomicU32,
    /// The sink of its feeds. The source is the same again, for whoever knows the type.
    sink: OnceBox<Attachment>,
    durable_sinks: OnceBox<DurableSinks>,
    /// Whether a journal is being kept, and whether `reclaim` knows that.
    pub(in crate::txn) is_journaled: AtomicBool,
    pub(super) is_listed: AtomicBool,
    pub(super) journals_ended: AtomicU32,
    pub(in crate::txn) journal: LazyChain<Option<Journal>>,
    /// One for each of some slots, made once two commits have met on the counter.
    stripes: OnceBox<[Counter; STRIPES]>,
    keys: OnceBox<Box<dyn Any + Send + Sync>>,
    label: Mutex<Option<Arc<Label>>>,
}

/// Every durable sink that a collection has had. All but the last have ended. They stay so that a commit needs
/// neither a lock nor a count to use one.
struct DurableSinks {
    first: Arc<Attachment>,
    later: OnceBox<Self>,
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

    /// A commit that asks after it has its timestamp misses nobody who is owed that commit.
    #[inline(always)]
    pub(in crate::txn) fn has_audience(&self, any_of: Audience) -> bool {
        self.extras()
            .is_some_and(|extras| extras.audience.load(Relaxed) & any_of.0 != 0)
    }

    fn raise_flag(&self, flag: Audience) {
        self.extras_or_default().audience.fetch_or(flag.0, Relaxed);
    }

    /// The caller holds the lock under which that flag is raised.
    pub(in crate::txn) fn lower_flag(&self, flag: Audience) {
        (self.extras_or_default().audience).fetch_and(!flag.0, Relaxed);
    }

    pub(in crate::txn) fn raise_topic_flag(&self) {
        self.raise_flag(Audience::TOPICS);
    }

    pub(in crate::txn) fn raise_key_flag(&self) {
        self.raise_flag(Audience::KEYS);
    }

    /// A commit that misses the sink has a timestamp no later than the clock when this returns.
    pub(crate) fn raise_sink_flag(&self) {
        self.raise_flag(Audience::SINK);
        clock::show_later_commits();
    }

    pub(in crate::txn) fn sink(&self) -> Option<&Attachment> {
        self.extras()?.sink.get()
    }

    #[inline]
    pub(in crate::txn) fn durable_sink(&self) -> Option<&Attachment> {
        let extras = self
            .extras()
            .filter(|_| self.has_audience(Audience::DURABLE_SINK))?;
        std::iter::successors(extras.durable_sinks.get(), |sinks| sinks.later.get())
            .map(|sinks| &*sinks.first)
            .find(|attachment| !attachment.has_ended())
    }

    /// Gives false if it has one. A commit that misses it has a timestamp no later than the clock when this
    /// returns.
    #[cfg(feature = "store")]
    pub(crate) fn attach_durable_sink(&self, attachment: &Arc<Attachment>) -> bool {
        let mut place = &self.extras_or_default().durable_sinks;
        loop {
            let sinks = place.get_or_init(|| DurableSinks {
                first: Arc::clone(attachment),
                later: OnceBox::default(),
            });
            if Arc::ptr_eq(&sinks.first, attachment) {
                self.raise_flag(Audience::DURABLE_SINK);
                clock::show_later_commits();
                return true;
            } else if !sinks.first.has_ended() {
                return false;
            }
            place = &sinks.later;
        }
    }

    /// Commits pass it by until the [flag](Header::raise_sink_flag) is raised.
    pub(crate) fn sink_or_default<S: Sink + Default>(&self) -> Arc<S> {
        let attachment = self.extras_or_default().sink.get_or_init(|| {
            let sink = Arc::new(S::default());
            Attachment::new(sink.clone(), sink)
        });
        (Arc::clone(&attachment.source).downcast()).expect("a collection has one type of sink")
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
        let interests = self.key_interests();
        interests
            .any_or_else(|| self.lower_flag(Audience::KEYS))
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
        let is_busy = |chain: Chain| chain.is_being_written();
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
