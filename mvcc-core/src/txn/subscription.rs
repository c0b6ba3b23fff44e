//! Registering a listener on all that a transaction has read.

use std::cell::RefCell;
use std::sync::Arc;

use super::read_set::Answer;
use super::{GroupRef, Probe, Txn};
use crate::chain::{Chain, Flags};
use crate::clock;
use crate::hooks::{self, Interest, Lease, Listener, Trigger};
use crate::support::{Address, AddressMap};
use crate::sync::Ordering;

/// A listener's interests, which end when this is dropped. It points to no chain or collection.
///
/// A commit that misses one has a timestamp no later than the clock when the subscriber next reads it.
pub(crate) struct Subscription {
    listener: Listener,
    /// The widest trigger so far on each subject.
    subjects: AddressMap<Width>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Width {
    SomeKeys,
    Presence,
    Everything,
}

impl Subscription {
    pub(super) fn lease(&self) -> Option<&Arc<Lease>> {
        match &self.listener {
            Listener::Lease(lease) => Some(lease),
            Listener::Sleeper(_) => None,
        }
    }

    fn add(&mut self, subject: Address, trigger: Trigger, raise_flag: impl FnOnce()) {
        let least = if trigger.presence_only {
            Width::Presence
        } else {
            Width::Everything
        };
        let width = if trigger.cover.is_some() {
            Width::SomeKeys
        } else {
            least
        };
        let widest = self.subjects.entry(subject).or_insert(Width::SomeKeys);
        if *widest < least {
            *widest = width.max(*widest);
            hooks::register(
                subject,
                Interest {
                    listener: self.listener.clone(),
                    trigger,
                },
                raise_flag,
            );
        }
    }

    #[cold]
    pub(super) fn add_read(&mut self, chain: Chain, presence_only: bool) {
        let trigger = Trigger {
            presence_only,
            cover: None,
        };
        self.add(chain.address(), trigger, || chain.set(Flags::WANTED));
    }

    fn add_group(&mut self, group: GroupRef, trigger: Trigger) {
        self.add(group.address(), trigger, || {
            group.wanted.store(true, Ordering::Relaxed);
            clock::show_later_commits();
        });
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        if let Some(lease) = self.lease() {
            lease.end();
        }
        self.subjects
            .keys()
            .for_each(|&subject| hooks::unregister(subject, &self.listener));
    }
}

impl Txn {
    pub(crate) fn has_read_anything(&mut self) -> bool {
        let log = self.log_mut();
        log.collect_reads();
        !log.reads.get_mut().is_empty()
    }

    /// Subscribes to what was read. With `whole_collections`, reading a part counts as reading all.
    pub(crate) fn subscribe(
        &mut self,
        listener: Listener,
        whole_collections: bool,
    ) -> Subscription {
        let mut subscription = Subscription {
            listener,
            subjects: AddressMap::default(),
        };
        let for_lease = subscription.lease().is_some();
        let isolation = self.isolation;
        let log = self.log_mut();
        log.collect_reads();
        let reads = log.reads.get_mut();
        for read in reads.reads.iter().filter(|read| read.binding || !for_lease) {
            match read.target.group {
                Some(group) if whole_collections => {
                    subscription.add_group(group, Trigger::default())
                }
                _ => subscription.add_read(read.target.chain, read.presence_only),
            }
        }
        for asked in reads
            .questions
            .iter()
            .filter(|asked| asked.binding || !for_lease)
        {
            let trigger = match &asked.answer {
                _ if whole_collections => Trigger::default(),
                Answer::Size(_) => Trigger {
                    presence_only: true,
                    cover: None,
                },
                Answer::Other(question) => question.trigger(),
            };
            subscription.add_group(asked.group, trigger);
        }
        if for_lease && isolation == super::Isolation::Snapshot {
            // At this level it is the writes that lose.
            for chain in log
                .writes
                .writes
                .iter()
                .filter(|write| write.overwrites())
                .map(|write| write.target.chain)
            {
                subscription.add(chain.address(), Trigger::default(), || {
                    chain.set(Flags::WANTED)
                });
            }
        }
        subscription
    }

    /// Gives this attempt the lease that the last one subscribed to.
    pub(crate) fn set_priority(&mut self, subscription: Subscription) {
        self.log_mut().priority = Some(Box::new(RefCell::new(subscription)));
    }

    /// Whether every answer that the transaction has subscribed to would be the same now.
    pub(crate) fn is_current(&self) -> bool {
        debug_assert!(self.pocket.is_empty(), "subscribing closes it");
        let Some(log) = self.log.get() else {
            return true;
        };
        let pin = self.pin();
        let probe = Probe {
            start: self.start,
            bound: self.seat.catch_up().next(),
            pin: &pin,
            notes: Default::default(),
        };
        let reads = log.reads.borrow();
        reads.holds_until(reads.end(), &log.ledger, &probe)
    }
}
