//! Registering a listener's interest in all that a transaction has read.

#![forbid(unsafe_code)]

use std::ops::Bound;
use std::sync::Arc;

use super::reads::Validation;
use super::writes::Op;
use super::{CollectionRef, Isolation, Role, Target, Txn, Uses, View};
use crate::chain::{Chain, Flags};
use crate::clock;
use crate::support::{Address, AddressSet, Deadline};
use crate::waiting::{self, Aspect, Interest, Lease, Listener, Point, Topic};

/// A listener's interests, which end when this is dropped. It points to no chain or collection.
pub(crate) struct Subscription {
    listener: Listener,
    interests: Vec<Interest>,
    topics: AddressSet<(Address, Topic)>,
}

impl Subscription {
    pub(super) fn lease(&self) -> Option<&Arc<Lease>> {
        match &self.listener {
            Listener::Lease(lease) => Some(lease),
            Listener::Sleeper(_) => None,
        }
    }

    pub(crate) fn into_interests(mut self) -> Vec<Interest> {
        std::mem::take(&mut self.interests)
    }

    fn add(&mut self, subject: Address, topic: Topic, raise_flag: impl FnOnce()) {
        if self.topics.insert((subject, topic)) {
            let listener = self.listener.clone();
            self.interests
                .push(waiting::register(subject, topic, listener, raise_flag));
        }
    }

    pub(crate) fn add_chain(&mut self, chain: Chain, aspect: Aspect) {
        let topic = match aspect {
            Aspect::Presence => Topic::Presence,
            Aspect::Value => Topic::Write,
        };
        self.add(chain.address(), topic, || chain.set(Flags::AWAITED));
    }

    pub(crate) fn add_topic(&mut self, collection: CollectionRef, mut topic: Topic) {
        if topic == Topic::Item && self.lease().is_some() {
            topic = Topic::Arrival;
        }
        self.add(collection.address(), topic, || {
            collection.raise_topic_flag()
        });
    }

    /// `K` and `P` are the collection's keys and their positions. Runs users' code.
    pub(crate) fn add_keys<K: 'static, P: Clone + 'static, T: Point<K, P>>(
        &mut self,
        collection: CollectionRef,
        bounds: (Bound<T>, Bound<T>),
        aspect: Aspect,
    ) {
        let (interests, listener) = (collection.key_interests::<K, P>(), self.listener.clone());
        self.interests
            .push(interests.register(bounds, aspect, listener, || collection.raise_key_flag()));
    }

    /// An entry with no value may leave its index, so the interest in one names its key.
    fn add_target(&mut self, target: Target, aspect: Aspect, has_value: bool) {
        match target.collection {
            Some(collection) if !has_value => collection.subscribe(target.chain, aspect, self),
            _ => self.add_chain(target.chain, aspect),
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        if let Some(lease) = self.lease() {
            lease.end();
        }
    }
}

impl Txn {
    pub(crate) fn has_read_anything(&self) -> bool {
        let workspace = self.workspace();
        workspace.reads.borrow().len() > 0
            || workspace
                .writes
                .all()
                .iter()
                .any(|write| write.seen().is_some())
    }

    /// Subscribes to what was read. With `whole_collections`, reading a part counts as reading all.
    ///
    /// A commit that misses an interest has a timestamp no later than the clock when this returns.
    pub(crate) fn subscribe(
        &mut self,
        listener: Listener,
        whole_collections: bool,
    ) -> Subscription {
        let mut subscription = Subscription {
            listener,
            interests: Vec::new(),
            topics: AddressSet::default(),
        };
        let for_lease = subscription.lease().is_some();
        let (workspace, context) = self.parts();
        let reads = workspace.reads.get_mut();
        let mut add = |target: Target, aspect: Aspect, has_value: bool| match target.collection {
            Some(collection) if whole_collections => {
                subscription.add_topic(collection, Topic::Write)
            }
            _ => subscription.add_target(target, aspect, has_value),
        };
        for read in reads.reads.iter().filter(|read| read.binding || !for_lease) {
            add(read.target, read.aspect, read.version.is_live());
        }
        // At `Snapshot` it is the writes that lose.
        let writes_lose = for_lease && context.isolation == Isolation::Snapshot;
        for write in workspace.writes.all() {
            let may_lose = write.op != Op::Update
                && !matches!(write.role, Role::Bookkeeping | Role::UnlinkedEntry);
            if write.seen().is_some() || (writes_lose && may_lose) {
                add(write.target, Aspect::Value, write.seen().is_some());
            }
        }
        for read in reads
            .predicates
            .iter()
            .filter(|read| read.binding || !for_lease)
        {
            match whole_collections {
                true => subscription.add_topic(read.collection, Topic::Write),
                false => read.predicate.subscribe(&mut subscription),
            }
        }
        clock::show_later_commits();
        subscription
    }

    /// Gives this attempt the lease that the last one subscribed to.
    pub(crate) fn set_priority(&mut self, subscription: Subscription) {
        self.note(Uses::PRIORITY);
        *self.workspace_mut().priority.get_mut() = Some(subscription);
    }

    #[cold]
    #[inline(never)]
    pub(super) fn extend_priority(&self, chain: Chain, aspect: Aspect) {
        if let Some(subscription) = &mut *self.workspace().priority.borrow_mut() {
            subscription.add_chain(chain, aspect);
        }
    }

    /// Whether every answer that the transaction has recorded would be the same now. It says no if a commit
    /// in progress keeps it from knowing by the deadline.
    pub(crate) fn is_current(&mut self, deadline: Deadline<'_>) -> bool {
        let (workspace, context) = self.parts();
        let now = context.slot.extend_to_now(context.start);
        let (reads, writes) = (workspace.reads.get_mut(), &workspace.writes);
        let view = View::new(&context.slot, now, deadline);
        let mut validation = Validation::new(view, context.start, writes, &workspace.accounts);
        matches!(
            validation.all_hold(reads.until(reads.end()), writes.all(), false),
            Ok(true)
        )
    }
}
