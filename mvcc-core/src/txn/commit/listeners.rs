//! A commit's dealings with sleepers, leases, validators and watchers. It also keeps its [`Records`] here.

#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::sync::Arc;

use super::records::Records;
use super::{Abort, Outcome};
use crate::chain::{Flags, Place, Value};
use crate::clock::{HeldSnapshot, Timestamp};
use crate::gc::SlotGuard;
use crate::hooks::{self, Attachment, Change, Hooks, Lender};
use crate::support::{self, Address, TimedOut};
use crate::sync::Instant;
use crate::txn::collection::{Audience, WeakCollection};
use crate::txn::workspace::Workspace;
use crate::txn::writes::{Op, Write, WriteSet};
use crate::txn::{CollectionRef, EntryWrite, View};
use crate::user_code::{self, Callbacks, Phase};
use crate::waiting::{self, Front, Lease, Listener, Topic};

/// Whom a commit has to tell once it has ended.
#[derive(Default)]
pub(in crate::txn) struct Notifications {
    listeners: Vec<Listener>,
    /// Queues that have consumers asleep, with the number of new items.
    queues: Vec<(Address, WeakCollection, usize)>,
    pub(super) hooked: Vec<Hooked>,
    pub(super) records: Records,
}

pub(super) struct Hooked {
    pub(super) position: usize,
    hooks: Hooks,
    /// The value that the write replaces, if there are watchers.
    old: Option<Place>,
}

impl Hooked {
    pub(super) fn durable_sink(&self) -> Option<(&Attachment, Lender)> {
        let (attachment, lend) = self.hooks.durable_sink.as_ref()?;
        (!attachment.has_ended()).then_some((attachment, *lend))
    }
}

/// A commit's writes to a collection that has listeners, and how many entries they fill and empty.
#[derive(Default)]
struct Changes {
    writes: Vec<EntryWrite>,
    arrivals: isize,
    departures: isize,
}

/// Whether a collection that is written has listeners or a sink.
#[inline(always)]
pub(super) fn have_audience(writes: &[Write]) -> bool {
    let mut collections = writes.iter().filter_map(|write| write.target.collection);
    collections.any(|collection| collection.has_audience(Audience::ANYONE))
}

impl Workspace {
    /// The seniority of the leases that it gives way to.
    fn seniority(&mut self, limit: Timestamp) -> Timestamp {
        let own = self
            .priority
            .get_mut()
            .as_ref()
            .and_then(|priority| priority.lease());
        own.map_or(limit, |lease| lease.seniority().min(limit))
    }

    /// Gives way to a lease that a write would break, and notes the sleepers to wake.
    #[inline(never)]
    pub(super) fn find_listeners(&mut self, view: View<'_>, seniority: Timestamp) -> Outcome {
        let mut by_collection: BTreeMap<Address, (CollectionRef, Changes)> = BTreeMap::new();
        for write in self.writes.all() {
            let (chain, owner) = (
                write.target.chain,
                write
                    .target
                    .collection
                    .filter(|owner| owner.has_audience(Audience::LISTENERS)),
            );
            let is_awaited = chain.state().has(Flags::AWAITED);
            if !is_awaited && owner.is_none() {
                continue;
            }
            let old = write.replaced(view)?.value(chain.shape());
            let changes_presence = old.is_some() == write.deletes();
            if is_awaited {
                let topics = [Topic::Write]
                    .into_iter()
                    .chain(changes_presence.then_some(Topic::Presence));
                let found = &mut self.notifications.listeners;
                waiting::find_listeners(chain.address(), topics, found, || {
                    chain.unset(Flags::AWAITED)
                });
            }
            if let Some(owner) = owner {
                let new = write.value.as_ref().map(Value::place);
                let (_, changes) = by_collection
                    .entry(owner.address())
                    .or_insert((owner, Changes::default()));
                if changes_presence && write.role.is_entry() {
                    changes.arrivals += isize::from(old.is_none());
                    changes.departures += isize::from(old.is_some());
                }
                changes.writes.push(EntryWrite {
                    chain,
                    old,
                    new,
                    changes_presence,
                });
            }
        }
        for (collection, changes) in by_collection.into_values() {
            self.find_listeners_of(collection, &changes, view)?;
        }

        let seniority = self.seniority(seniority);
        match youngest_in_the_way(&self.notifications.listeners, seniority) {
            Some(lease) => Err(Box::new(Abort::HeldBack(lease))),
            None => Ok(()),
        }
    }

    fn find_listeners_of(
        &mut self,
        collection: CollectionRef,
        changes: &Changes,
        view: View<'_>,
    ) -> Outcome {
        let subject = collection.address();
        let found = &mut self.notifications.listeners;
        if collection.has_audience(Audience::KEYS) {
            collection
                .kind()
                .find_listeners(collection, &changes.writes, found);
        }
        if !collection.has_audience(Audience::TOPICS) {
            return Ok(());
        }
        let (arrivals, departures) = (changes.arrivals, changes.departures);
        let growth = arrivals - departures;
        let changes_emptiness = growth != 0
            && waiting::has_listeners(subject, Topic::Emptiness)
            && [0, -growth].contains(&collection.len(view)?);
        let topics = [
            (Topic::Write, true),
            (Topic::Presence, arrivals + departures > 0),
            (Topic::Length, growth != 0),
            (Topic::Emptiness, changes_emptiness),
            (Topic::Arrival, arrivals > 0),
        ];
        let topics = topics
            .into_iter()
            .filter_map(|(topic, happens)| happens.then_some(topic));
        waiting::find_listeners(subject, topics, found, || {
            collection.lower_flag(Audience::TOPICS)
        });
        if arrivals > 0 && collection.is_queue() && waiting::has_listeners(subject, Topic::Item) {
            self.notifications
                .queues
                .push((subject, collection.downgrade(), arrivals as usize));
        }
        Ok(())
    }

    /// The youngest running lease, of those older than `seniority`, on any chain that it writes. A hint.
    pub(super) fn lease_in_the_way(&mut self, seniority: Timestamp) -> Option<Arc<Lease>> {
        let mut found = Vec::new();
        let chains = self.writes.all().iter().map(|write| write.target.chain);
        for chain in chains.filter(|chain| chain.state().has(Flags::AWAITED)) {
            waiting::find_listeners(chain.address(), [Topic::Write], &mut found, || {});
        }
        youngest_in_the_way(&found, self.seniority(seniority))
    }

    /// Notes the validators and watchers to call, and gives way to the watchers that are behind.
    #[inline(never)]
    pub(super) fn find_hooks(&mut self, view: View<'_>, has_waited: bool) -> Outcome {
        let hooked = &mut self.notifications.hooked;
        for (position, write) in self.writes.all().iter().enumerate() {
            let chain = write.target.chain;
            let is_hooked = chain.state().has(Flags::HOOKED);
            if let Some(hooks) = is_hooked
                .then(|| hooks::hooks_of(chain, view.time.next()))
                .flatten()
            {
                let is_watched = !hooks.watchers.is_empty();
                hooked.push(Hooked {
                    position,
                    hooks,
                    old: None,
                });
                if let (true, Some(last)) = (is_watched, hooked.last_mut()) {
                    last.old = write.replaced(view)?.value(chain.shape());
                }
            }
        }
        let watchers = hooked.iter().flat_map(|hooked| &hooked.hooks.watchers);
        let behind: Vec<_> = watchers
            .filter(|watcher| !has_waited && watcher.is_full())
            .cloned()
            .collect();
        if behind.is_empty() {
            Ok(())
        } else {
            Err(Box::new(Abort::Backlog(behind)))
        }
    }
}

fn youngest_in_the_way(listeners: &[Listener], seniority: Timestamp) -> Option<Arc<Lease>> {
    let leases = listeners.iter().filter_map(|listener| match listener {
        Listener::Lease(lease) if lease.holds_back(seniority) => Some(lease),
        _ => None,
    });
    leases.max_by_key(|lease| lease.seniority()).cloned()
}

impl Notifications {
    /// Runs the validators, and captures the writes for the sinks. Validators on trial come last, so that a value
    /// which another step refuses does not fail them.
    #[inline(never)]
    pub(super) fn judge_and_capture(&mut self, writes: &WriteSet, view: View<'_>) -> Outcome {
        let judged = || {
            let value = |hooked: &Hooked| {
                writes.all()[hooked.position]
                    .value
                    .as_ref()
                    .map(Value::place)
            };
            self.hooked
                .iter()
                .filter_map(move |hooked| Some((&hooked.hooks, value(hooked)?)))
        };
        let rejected = |message| Box::new(Abort::Rejected(message));
        for (hooks, value) in judged() {
            (hooks.validator.iter())
                .try_for_each(|rule| rule.check(value))
                .map_err(rejected)?;
        }
        self.records.capture(writes, &self.hooked, view)?;
        for (hooks, value) in judged() {
            (hooks.candidates.iter())
                .try_for_each(|rule| rule.check_on_trial(value))
                .map_err(rejected)?;
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn post_changes(&self, writes: &mut WriteSet, ts: Timestamp) {
        for Hooked {
            position,
            hooks,
            old,
        } in self
            .hooked
            .iter()
            .filter(|hooked| !hooked.hooks.watchers.is_empty())
        {
            let write = &mut writes.all_mut()[*position];
            // A deliverer may pick the change up at once, so the value must be in its version by then.
            write.fill();
            let new = (write.op == Op::Put)
                .then(|| write.claim.version.place(write.target.chain.shape()));
            for watcher in hooks
                .watchers
                .iter()
                .filter(|_| old.is_some() || new.is_some())
            {
                let _snapshots = [ts.previous(), ts].map(HeldSnapshot::new);
                watcher.post(Change {
                    old: *old,
                    new,
                    _snapshots,
                });
            }
        }
    }

    /// Runs executors' code.
    pub(in crate::txn) fn wake(&mut self, committed: bool, callbacks: &mut Callbacks) {
        self.records.release(callbacks);
        if !committed {
            return;
        }
        for listener in self.listeners.drain(..) {
            if let Listener::Sleeper(sleeper) = listener {
                callbacks.run(|| sleeper.wake());
            }
        }
        for (address, queue, items) in self.queues.drain(..) {
            waiting::wake_consumers(address, items, move || {
                queue.with(front_of).unwrap_or(Front::Empty)
            });
        }
    }

    /// Calls the watchers, if it has committed.
    pub(in crate::txn) fn finish(&mut self, committed: bool, callbacks: &mut Callbacks) {
        let watchers = self.hooked.iter().flat_map(|hooked| &hooked.hooks.watchers);
        watchers
            .filter(|_| committed)
            .for_each(|watcher| watcher.deliver(callbacks));
        self.discard();
    }

    pub(super) fn discard(&mut self) {
        self.records.clear();
        support::reset(&mut self.listeners);
        self.queues.clear();
        // These may be the last pointers to users' closures.
        self.hooked
            .drain(..)
            .for_each(|hooked| user_code::quietly(|| drop(hooked)));
    }
}

/// It waits for nothing and collects no garbage, as the timer thread calls it.
fn front_of(queue: CollectionRef) -> Front {
    if user_code::phase() == Phase::Commit {
        return Front::Unknown;
    }
    let ((slot, time), now) = (SlotGuard::begin(), Instant::now());
    let has_front = queue.kind().has_front(View::new(&slot, time, Some(&now)));
    slot.leave_without_collecting();
    match has_front {
        Ok(true) => Front::Item,
        Ok(false) => Front::Empty,
        Err(TimedOut) => Front::Unknown,
    }
}
