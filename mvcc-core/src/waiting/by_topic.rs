//! Interests in a chain, or in a collection as a whole.

use std::collections::BTreeMap;

use super::{Interest, Listener};
use crate::support::{Address, Striped};
use crate::sync::{AtomicU64, Ordering::Relaxed, global, lazy_global};

/// What happens to a chain or a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Topic {
    Write,
    /// A value appears or disappears.
    Presence,
    Length,
    Emptiness,
    /// A queue gains an item.
    Arrival,
    /// The same, for those who would take it. Only one of them is woken for each item.
    Item,
}

/// A number that grows with each registration.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

global! {
    /// It orders nothing else, so it is relaxed.
    static NEXT_TICKET: AtomicU64 = AtomicU64::new(0);
}

lazy_global! {
    static INTERESTS: Striped<BTreeMap<(Topic, Ticket), Listener>> = Striped::default();
}

impl Ticket {
    pub(super) fn next() -> Self {
        Self(NEXT_TICKET.fetch_add(1, Relaxed))
    }
}

/// `raise_flag` tells committers to look here. It runs under the lock, as lowering does. The subject may
/// be gone when the interest ends, so the flag is left for the next committer to lower.
pub(crate) fn register(
    subject: Address,
    topic: Topic,
    listener: Listener,
    raise_flag: impl FnOnce(),
) -> Interest {
    let key = (topic, Ticket::next());
    let mut table = INTERESTS.lock(subject);
    table.entry(subject).or_default().insert(key, listener);
    raise_flag();
    Interest::in_topic(move || drop(take(subject, key.0, key.1..=key.1)))
}

/// Removes the earliest of these tickets.
pub(super) fn take(
    subject: Address,
    topic: Topic,
    tickets: std::ops::RangeInclusive<Ticket>,
) -> Option<Listener> {
    let mut table = INTERESTS.lock(subject);
    let all = table.get_mut(&subject)?;
    let (&key, _) = all
        .range((topic, *tickets.start())..=(topic, *tickets.end()))
        .next()?;
    let listener = all.remove(&key);
    if all.is_empty() {
        table.remove(&subject);
    }
    listener
}

pub(super) fn up_to(last: Ticket) -> std::ops::RangeInclusive<Ticket> {
    Ticket(0)..=last
}

fn whole(topic: Topic) -> std::ops::RangeInclusive<(Topic, Ticket)> {
    (topic, Ticket(0))..=(topic, Ticket(u64::MAX))
}

/// Adds those who are interested in any of `topics`. If `subject` has no interests at all, it calls
/// `lower_flag`.
pub(crate) fn find_listeners(
    subject: Address,
    topics: impl IntoIterator<Item = Topic>,
    found: &mut Vec<Listener>,
    lower_flag: impl FnOnce(),
) {
    let table = INTERESTS.lock(subject);
    let Some(all) = table.get(&subject) else {
        return lower_flag();
    };
    for topic in topics {
        found.extend(
            all.range(whole(topic))
                .map(|(_, listener)| listener.clone()),
        );
    }
}

pub(crate) fn has_listeners(subject: Address, topic: Topic) -> bool {
    let table = INTERESTS.lock(subject);
    table
        .get(&subject)
        .is_some_and(|all| all.range(whole(topic)).next().is_some())
}
