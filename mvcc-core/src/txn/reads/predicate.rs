//! Predicate reads: what a transaction has learned about a collection that no one chain holds, such as an
//! absent key, a range or a length.
//!
//! Each is validated by looking again. That finds every phantom, as an entry is in its index before its
//! writer takes a timestamp.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ptr::NonNull;

use super::{OwnWrites, Validation, View};
use crate::clock::Timestamp;
use crate::support::{PoolBox, TimedOut};
use crate::txn::{CollectionRef, Purpose, Subscription, Txn, Uses};

/// One kind of them.
pub(crate) trait Predicate: Any + Send {
    /// Whether the answer is the same at the validation's time. May run users' code.
    fn holds(
        &self,
        validation: &mut Validation<'_>,
        own_writes: &OwnWrites,
    ) -> Result<bool, TimedOut>;

    /// Registers an interest in the writes that could change the answer. May run users' code.
    fn subscribe(&self, subscription: &mut Subscription);

    /// Any order of those of its type and collection in which repeats are equal. May run users' code.
    fn compare(&self, other: &dyn Any) -> Ordering;

    /// When it was read, for a kind that does not keep its answer. Two that [compare](Predicate::compare)
    /// equal are then repeats only if the earlier holds at the time of the later.
    fn time(&self) -> Option<Timestamp> {
        None
    }

    /// Stops pointing to entries, as the snapshot that keeps them is about to move. May run users' code.
    fn own_keys(&mut self) {}

    /// Brings what it knows up to the validation's time, at which it holds. Runs no users' code.
    fn rebase(&mut self, _validation: &mut Validation<'_>, _own_writes: &OwnWrites) {}

    /// Whether an iterator may still extend it.
    fn is_open(&self) -> bool {
        false
    }

    fn as_any(&self) -> &dyn Any;
}

pub(in crate::txn) struct PredicateRead {
    pub(in crate::txn) collection: CollectionRef,
    pub(in crate::txn) predicate: PoolBox<dyn Predicate>,
    pub(in crate::txn) own_writes: OwnWrites,
    pub(in crate::txn) binding: bool,
}

/// Orders predicate reads so that repeats are equal.
pub(super) struct ByMeaning<'a>(&'a PredicateRead);

impl Ord for ByMeaning<'_> {
    fn cmp(&self, Self(other): &Self) -> Ordering {
        let key = |read: &PredicateRead| {
            let kind = read.predicate.as_any().type_id();
            (
                read.collection.address(),
                kind,
                read.own_writes.key(),
                read.binding,
            )
        };
        (key(self.0).cmp(&key(other)))
            .then_with(|| self.0.predicate.compare(other.predicate.as_any()))
    }
}

impl PartialOrd for ByMeaning<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByMeaning<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByMeaning<'_> {}

impl PredicateRead {
    /// Whether it says anything that the reads `seen` before it do not.
    pub(super) fn is_first_in<'a>(
        &'a self,
        seen: &mut BTreeSet<ByMeaning<'a>>,
        holds_at: impl Fn(&Self, Timestamp) -> bool,
    ) -> bool {
        if self.predicate.is_open() {
            return true;
        }
        let Some(ByMeaning(last)) = seen.replace(ByMeaning(self)) else {
            return true;
        };
        match last.predicate.time().zip(self.predicate.time()) {
            Some((before, time)) if before < time => !holds_at(last, time),
            Some((before, time)) => before != time,
            None => false,
        }
    }
}

impl Txn {
    /// Records a predicate read, if reads for this purpose are recorded. The caller has
    /// [protected](Txn::protect) the collection. It stays where it is for as long as it is
    /// [open](Predicate::is_open) and the transaction is borrowed.
    #[inline]
    pub(crate) fn record_predicate<P: Predicate>(
        &self,
        collection: CollectionRef,
        purpose: Purpose,
        sees_own_writes: bool,
        predicate: impl FnOnce() -> P,
    ) -> Option<NonNull<P>> {
        let binding = self.context.recording.of_reads(purpose)?;
        let predicate = PoolBox::new(predicate()).unsize::<dyn Predicate>(|predicate| predicate);
        let (place, mut own_writes) = (NonNull::from(&*predicate).cast(), OwnWrites::default());
        if sees_own_writes {
            own_writes.kept = self.workspace().writes.len();
        }
        self.note(Uses::PREDICATES);
        let read = PredicateRead {
            collection,
            predicate,
            own_writes,
            binding,
        };
        let mut reads = self.workspace().reads.borrow_mut();
        reads.add_predicate(read, |read, time| self.holds_at(read, time));
        Some(place)
    }

    /// The time is one at which the transaction has read, and no earlier than that of `read`.
    #[cold]
    fn holds_at(&self, read: &PredicateRead, time: Timestamp) -> bool {
        let (workspace, start) = (self.workspace(), self.context.start);
        let view = self.view(time.max(start));
        let mut validation = Validation::new(view, start, &workspace.writes, &workspace.accounts);
        View::patient(read.predicate.holds(&mut validation, &read.own_writes))
    }
}
