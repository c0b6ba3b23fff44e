//! A collection's size as a transaction sees it, and the predicate that this records.
//!
//! The size is the committed count, less the entries that the transaction has written and that have a
//! committed value, plus those to which it gives one.

#![forbid(unsafe_code)]

use std::any::Any;
use std::cmp::Ordering;
use std::sync::Arc;

use super::account::{Account, Count, Member};
use super::{CollectionRef, Handle};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::support::{Address, TimedOut};
use crate::tuning::LONG_SCAN;
use crate::txn::writes::WriteSet;
use crate::txn::{
    OwnWrites, Predicate, Purpose, Subscription, Target, Txn, Uses, Validation, View,
};
use crate::waiting::Topic;

/// How much is asked about a collection's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Size {
    Exact,
    Emptiness,
}

impl Account {
    /// How many members have a committed value in `view`, and how many it had to count again for that.
    fn live_members(
        &mut self,
        collection: CollectionRef,
        view: View<'_>,
        writes: &WriteSet,
    ) -> (isize, usize) {
        let is_live = |member: &Member| {
            view.read_patiently(writes.all()[member.position].target.chain)
                .is_live()
        };
        if collection.is_queue() {
            // Everyone takes items from the front, so a queue needs no journal to tell which have gone.
            let gone = self.members.partition_point(|member| !is_live(member));
            return ((self.members.len() - gone) as isize, 0);
        }
        let (mut count, mut recounted) = (self.count.take(), 0);
        if count.is_none_or(|count| count.time != view.time) {
            let journal = View::patient(collection.journal(view));
            let changes = count.and_then(|count| journal?.since(count.cursor?));
            let (members, mut live) = match (count, changes.is_some()) {
                (Some(count), true) => (count.members, count.live),
                _ => (0, 0),
            };
            recounted = count.map_or(0, |count| count.members - members);
            for change in changes
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
            {
                let counted = &mut self.members[..members];
                let position = writes.find_address(change.entry);
                if let Ok(index) =
                    counted.binary_search_by_key(&position, |member| Some(member.position))
                {
                    live +=
                        isize::from(change.arrival.is_some()) - isize::from(counted[index].is_live);
                    counted[index].is_live = change.arrival.is_some();
                }
            }
            let (time, cursor) = (view.time, journal.map(|journal| journal.end));
            count = Some(Count {
                time,
                cursor,
                members,
                live,
            });
        }
        let count = self.count.insert(count.expect("it has just been set"));
        for member in &mut self.members[count.members..] {
            member.is_live = is_live(member);
            count.live += isize::from(member.is_live);
        }
        count.members = self.members.len();
        (count.live, recounted)
    }
}

impl Txn {
    /// The number of entries that the transaction sees in a collection, recording what was `asked`.
    pub(crate) fn size(&self, collection: CollectionRef, asked: Size) -> usize {
        self.count_entries(collection, Some(asked))
    }

    /// The same with no record, unless it could differ from one read to the next.
    pub(crate) fn size_hint(&self, collection: &Handle) -> Option<usize> {
        (!self.reads_latest()).then(|| self.count_entries(self.protect(collection), None))
    }

    #[inline]
    fn count_entries(&self, collection: CollectionRef, asked: Option<Size>) -> usize {
        let (view, writes) = (self.view(self.read_time()), &self.workspace().writes);
        let (mut size, mut has_own, mut recounted) =
            (View::patient(collection.len(view)), false, 0);
        if self.uses(Uses::COLLECTIONS) {
            self.with_account(collection, |account| {
                let live;
                (live, recounted) = account.live_members(collection, view, writes);
                size += account.present - live;
                has_own = account.present != 0 || !account.members.is_empty();
            });
        }
        if let Some(asked) = asked {
            let time = view.time;
            let read = || SizeRead {
                collection,
                asked,
                size,
                time,
                has_own,
            };
            self.record_predicate(collection, Purpose::Read, has_own, read);
        }
        if recounted >= LONG_SCAN {
            collection.keep_journal(recounted / 2, None);
        }
        // Only keys whose `Ord` or `Eq` is inconsistent can have made a count wrong.
        usize::try_from(size).unwrap_or(0)
    }

    /// No fewer than the entries that the transaction sees at `time`. Not a read.
    pub(crate) fn size_limit(&self, collection: CollectionRef, time: Timestamp) -> usize {
        let committed = View::patient(collection.len(self.view(time)));
        self.workspace()
            .writes
            .len()
            .saturating_add_signed(committed)
    }
}

struct SizeRead {
    collection: CollectionRef,
    asked: Size,
    size: isize,
    time: Timestamp,
    /// Whether the transaction had written to the collection.
    has_own: bool,
}

/// What a validation knows of the entries of one collection that the transaction has written.
struct OwnEntries {
    /// The positions of those that anyone has committed to since the transaction began.
    touched: Vec<usize>,
    /// Since some time: for each of those, how much its and the earlier ones' presence has changed.
    changes: Option<(Timestamp, Vec<isize>)>,
}

impl SizeRead {
    /// The size that it would find at the validation's time.
    fn size_now(
        &self,
        validation: &mut Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<isize, TimedOut> {
        let (then, now) = (validation.view_as_read(self.time), validation.view());
        let mut size = self.size + self.collection.len(now)? - self.collection.len(then)?;
        if own_writes.is_empty() {
            return Ok(size);
        }
        let change_of = |entry: Chain| {
            Ok(isize::from(now.read(entry)?.is_live()) - isize::from(then.read(entry)?.is_live()))
        };
        for (block, count) in &own_writes.undone {
            let key = (Address::of(Arc::as_ptr(block)), then.time, None);
            let changed = match validation.take_memo::<Vec<(usize, Target, isize)>>(key) {
                Some(changed) => changed,
                None => {
                    validation.add_steps(block.entries.len());
                    let changes = block
                        .entries
                        .iter()
                        .map(|&(place, entry)| Ok((place, entry, change_of(entry.chain)?)));
                    Box::new(
                        changes
                            .filter(|change| !matches!(change, Ok((_, _, 0))))
                            .collect::<Result<_, TimedOut>>()?,
                    )
                }
            };
            let hidden = changed.iter().filter(|(place, entry, _)| {
                place < count && entry.collection == Some(self.collection)
            });
            size -= hidden.map(|(_, _, change)| change).sum::<isize>();
            validation.put_memo(key, changed);
        }
        let (key, writes) = (
            (self.collection.address(), Timestamp::ORIGIN, None),
            validation.writes,
        );
        let chain = |position: usize| writes.all()[position].target.chain;
        let mut own = match validation.take_memo::<OwnEntries>(key) {
            Some(own) => own,
            None => {
                let (start, mut touched) =
                    (validation.view_as_read(Timestamp::ORIGIN).time, Vec::new());
                let mut accounts = validation.accounts.borrow_mut();
                let members = &accounts.of(self.collection, writes).members;
                for member in members {
                    if now.read(chain(member.position))?.stamp().wts() > start {
                        touched.push(member.position);
                    }
                }
                validation.add_steps(members.len());
                Box::new(OwnEntries {
                    touched,
                    changes: None,
                })
            }
        };
        if own
            .changes
            .as_ref()
            .is_none_or(|(time, _)| *time != then.time)
        {
            let mut sums = vec![0];
            for &position in &own.touched {
                sums.push(sums[sums.len() - 1] + change_of(chain(position))?);
            }
            own.changes = Some((then.time, sums));
        }
        let hidden = own
            .touched
            .partition_point(|&position| position < own_writes.kept);
        let change = own.changes.as_ref().map_or(0, |(_, sums)| sums[hidden]);
        validation.put_memo(key, own);
        Ok(size - change)
    }
}

impl Predicate for SizeRead {
    fn holds(
        &self,
        validation: &mut Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<bool, TimedOut> {
        let size = self.size_now(validation, own_writes)?;
        Ok(match self.asked {
            Size::Exact => size == self.size,
            Size::Emptiness => (size == 0) == (self.size == 0),
        })
    }

    fn subscribe(&self, subscription: &mut Subscription) {
        let topic = match self.asked {
            _ if self.has_own => Topic::Presence,
            Size::Exact => Topic::Length,
            Size::Emptiness => Topic::Emptiness,
        };
        subscription.add_topic(self.collection, topic);
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        // Of two with one answer, either holds when the other does, whatever their times.
        let key = |read: &Self| (read.asked, read.size, read.has_own);
        Some(key(self)).cmp(&other.downcast_ref().map(key))
    }

    fn rebase(&mut self, validation: &mut Validation<'_>, own_writes: &OwnWrites) {
        self.size = View::patient(self.size_now(validation, own_writes));
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
