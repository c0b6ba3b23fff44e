//! A queue in commit order.
//!
//! An item is an entry whose key is its commit's timestamp. Producers write only their own entries and
//! a stripe of the count, so they conflict with nobody. Consumers write `head`, so they conflict with
//! each other.

use std::ops::{Bound, ControlFlow};

use super::entry::Entry;
use super::kind::Kind;
use super::{Found, Map, Stored};
use crate::chain::{Value, Version};
use crate::clock::Timestamp;
use crate::index::{Direction, Tree};
use crate::txn::{Arrival, GroupRef, Own, Purpose, Size, Target};
use crate::{MvObject, Txn};

/// When an item was committed, and its place among the writes of that commit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::collections) struct Ticket(Timestamp, usize);

const NO_TICKET: Ticket = Ticket(Timestamp::ORIGIN, 0);

pub(in crate::collections) struct ByCommit;

impl<T: Stored> Kind<Ticket, T> for ByCommit {
    type Index = Tree<Entry<Ticket, T>>;

    fn key_for(ts: Timestamp, position: usize) -> Ticket {
        Ticket(ts, position)
    }
}

pub(in crate::collections) struct Fifo<T> {
    pub(in crate::collections) items: Map<Ticket, T, ByCommit>,
    /// The ticket of the last item taken.
    pub(in crate::collections) head: MvObject<Ticket>,
}

impl<T> Clone for Fifo<T> {
    fn clone(&self) -> Self {
        Self {
            items: self.items.clone(),
            head: self.head.clone(),
        }
    }
}

impl<T: Stored> Fifo<T> {
    pub(in crate::collections) fn new(items: impl IntoIterator<Item = T>) -> Self {
        let tickets = (0..).map(|position| Ticket(Timestamp::INITIAL, position));
        Self {
            items: Map::filled(Tree::new(), tickets.zip(items)),
            head: MvObject::new(NO_TICKET),
        }
    }

    pub(in crate::collections) fn push(&self, tx: &mut Txn, item: T) {
        let value = Value::new(item);
        let group = Some(tx.protect_group(self.items.group()));
        let position = tx.enlist(
            Target {
                chain: Entry::<Ticket, T>::new(NO_TICKET, 1).chain(),
                group,
            },
            Arrival::Unlinked,
        );
        // SAFETY: the chain holds `T`.
        unsafe { tx.put(position, Some(value)) };
    }

    pub(in crate::collections) fn pop(&self, tx: &mut Txn) -> Option<T>
    where
        T: Clone,
    {
        let first = self.walk(tx, Purpose::Ensure).next()?;
        let item = first.value(tx, None).clone();
        self.remove(first, tx);
        Some(item)
    }

    /// All are cloned before any is removed, in case that panics.
    pub(in crate::collections) fn pop_all(&self, tx: &mut Txn) -> Vec<T>
    where
        T: Clone,
    {
        let all: Vec<_> = self.walk(tx, Purpose::Ensure).collect();
        let items = all
            .iter()
            .map(|found| found.value(tx, None).clone())
            .collect();
        all.into_iter().for_each(|found| self.remove(found, tx));
        items
    }

    fn remove(&self, first: Found<Ticket, T>, tx: &mut Txn) {
        if first.version != Version::ORIGIN {
            let ticket = *first.key(tx);
            tx.write(&self.head, ticket);
        }
        first.remove(tx);
    }

    /// The committed items and then the transaction's own, from the front.
    pub(in crate::collections) fn walk<'a>(
        &'a self,
        tx: &'a Txn,
        purpose: Purpose,
    ) -> impl Iterator<Item = Found<Ticket, T>> {
        let group = tx.protect_group(self.items.group());
        let mut last = *if purpose == Purpose::Ensure {
            tx.ensure(&self.head)
        } else {
            tx.read(&self.head)
        };
        let time = tx.read_time();
        // Counting waits for producers at or below `time`, whose entries may not be linked yet.
        tx.size_limit(time, group);
        let committed = std::iter::from_fn(move || {
            let next = self.committed_after(last, tx, time, group);
            match next {
                Some(found) => last = *found.key(tx),
                // That there are no more holds only until a push.
                None => drop(tx.size_at(time, group, Size::Exact)),
            }
            next
        });
        let mut position = None;
        committed.chain(std::iter::from_fn(move || {
            Self::next_own(tx, group, &mut position)
        }))
    }

    fn committed_after(
        &self,
        last: Ticket,
        tx: &Txn,
        time: Timestamp,
        group: GroupRef,
    ) -> Option<Found<Ticket, T>> {
        let (pin, mut found) = (tx.pin(), None);
        let latest = Ticket(time, usize::MAX);
        self.items.index().scan(
            Bound::Excluded(&last),
            Bound::Included(&latest),
            Direction::Forward,
            &pin,
            |entry| {
                let version = entry.chain().read_below(time.next(), &pin);
                found = version.is_live().then_some(Found {
                    entry,
                    group,
                    version,
                });
                if found.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        );
        found
    }

    /// The next item that the transaction has pushed and not popped, from `position` among its shifts.
    fn next_own(
        tx: &Txn,
        group: GroupRef,
        position: &mut Option<usize>,
    ) -> Option<Found<Ticket, T>> {
        tx.with_account(group, |account| {
            let start = position.unwrap_or(account.first_present);
            let is_item = |at: &usize| {
                let shift = account.shifts[*at];
                shift.before.is_none() && matches!(tx.own(shift.entry), Some(Own::Value(_)))
            };
            let at = (start..account.shifts.len()).find(is_item);
            if position.is_none() {
                account.first_present = at.unwrap_or(account.shifts.len());
            }
            *position = Some(at.map_or(account.shifts.len(), |at| at + 1));
            // SAFETY: it is an entry of this queue.
            let entry = unsafe { Entry::from_chain(account.shifts[at?].entry) };
            Some(Found {
                entry,
                group,
                version: Version::ORIGIN,
            })
        })?
    }
}
