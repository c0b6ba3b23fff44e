//! A queue in commit order.
//!
//! An item is an entry whose key is the number of items that came before it. That is known only as its
//! commit ends, so it is linked then. Producers write only their own entries and the count, as an update,
//! so they conflict with nobody. Consumers modify the number taken, so they conflict with each other.

use std::any::Any;
use std::cmp::Ordering;
use std::marker::PhantomData;

use super::entry::{self, Entry};
use super::{Invariant, Stored, Var};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::gc::{OwnSlot, Owner};
use crate::hooks::{FinalWrite, Part};
use crate::index::{Dense, Find, Guard};
use crate::support::TimedOut;
use crate::txn::{
    Collection, CollectionRef, EntryWrite, Handle, Lent, Lookup, OwnWrites, Predicate, Purpose,
    Ref, Role, Shared, Size, Subscription, Txn, Validation, ValueAfter, View,
};
use crate::waiting::{Aspect, Topic};

/// How many items came before one.
type Number = u64;

struct Core<T: Stored> {
    index: Dense<Entry<Number, T>>,
    taken: Var<Number>,
}

impl<T: Stored> Owner for Shared<Core<T>> {
    fn unlink(&self, entry: Chain, guard: &Guard<'_>) {
        // SAFETY: an owner is asked only about its own entries.
        self.core
            .index
            .remove(unsafe { Entry::from_chain(entry) }, guard);
    }
}

impl<T: Stored> Collection for Shared<Core<T>> {
    fn taken(&self, view: View<'_>) -> Result<isize, TimedOut> {
        Ok(self
            .core
            .taken
            .read(view)?
            .map_or(0, |&taken| taken as isize))
    }

    fn has_front(&self, view: View<'_>) -> Result<bool, TimedOut> {
        let front = self.taken(view)? as Number;
        let guard = view.slot.enter_index();
        Ok(self.core.index.find(&front, &guard).is_some())
    }

    fn lend<'a>(&self, write: &'a EntryWrite, _: ValueAfter<'_>) -> Lent<'a> {
        let is_item = write.chain.address() != self.core.taken.chain().address();
        // SAFETY: the trait's promise, and every other chain of a queue holds `T`.
        let lend = unsafe { super::var::lender::<T>() };
        Ok(is_item.then(|| FinalWrite {
            part: Part::Item,
            old: write.old.as_ref().map(lend),
            new: write.new.as_ref().map(lend),
        }))
    }

    fn link(&self, chain: Chain, earlier: Number, slot: &OwnSlot) {
        // SAFETY: it is our own entry, and until it is linked only its committer knows of it.
        let entry = unsafe { Entry::from_chain(chain) };
        // SAFETY: as above.
        unsafe { entry.set_key(earlier) };
        self.core.index.insert(entry, &slot.enter_index());
    }
}

pub(crate) struct Fifo<T> {
    handle: Handle,
    items: Invariant<T>,
}

impl<T> Clone for Fifo<T> {
    fn clone(&self) -> Self {
        let (handle, items) = (self.handle.clone(), PhantomData);
        Self { handle, items }
    }
}

impl<T> Fifo<T> {
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }
}

/// A walk over the committed items and then the transaction's own, from the front.
struct Walk<'a, T: Stored> {
    core: &'a Core<T>,
    queue: CollectionRef,
    time: Timestamp,
    taken: Lookup<'a, Number>,
    next: Number,
    /// How many of its own it has passed, once the committed ones are behind it.
    own: Option<usize>,
    /// What it waits for if it finds too few.
    topic: Topic,
}

impl<'a, T: Stored> Walk<'a, T> {
    #[inline(always)]
    fn find(&self, tx: &Txn) -> Option<Lookup<'a, T>> {
        let guard = tx.slot().enter_index();
        let entry = self.core.index.find(&self.next, &guard)?;
        // SAFETY: the guard keeps it, and it goes further only if the transaction sees a value in it (I8).
        let lookup = tx.look(
            unsafe { entry.as_ref(self.queue, Role::VisibleEntry) },
            self.time,
        );
        lookup.is_present(tx).then_some(lookup)
    }

    /// The caller records or modifies the number taken if this is a committed item.
    #[inline(always)]
    fn next(&mut self, tx: &Txn) -> Option<Lookup<'a, T>> {
        let found = if self.own.is_none() {
            self.find(tx)
        } else {
            None
        };
        let found = found.or_else(|| self.next_beyond_index(tx))?;
        self.next += Number::from(!found.is_own());
        Some(found)
    }

    #[inline(never)]
    fn next_beyond_index(&mut self, tx: &Txn) -> Option<Lookup<'a, T>> {
        if self.own.is_none() {
            // Counting waits for the producers up to this time, whose entries may not be linked yet.
            let count = View::patient(self.queue.count(tx.view(self.time)));
            if count as Number > self.next {
                return self.find(tx);
            }
            let (queue, topic) = (self.queue, self.topic);
            tx.record_predicate(queue, Purpose::Read, false, || NoMoreItems {
                queue,
                count,
                topic,
            });
        }
        let passed = self.own.get_or_insert(0);
        let entry = tx.own_item(self.queue, *passed)?;
        *passed += 1;
        // SAFETY: it is an entry of this queue, to which the write set has the reference.
        Some(tx.look(
            unsafe { Ref::new(entry, Some(self.queue), Role::UnlinkedEntry) },
            self.time,
        ))
    }

    /// Removes items that it has found, in order from the front.
    #[inline(always)]
    fn remove(self, tx: &mut Txn, items: impl IntoIterator<Item = Ref<'a, T>>) {
        if tx.lend_covered(self.taken, Purpose::Peek) != Some(&self.next) {
            tx.lend_mut(self.taken)
                .into_iter()
                .for_each(|taken| *taken = self.next);
        }
        items.into_iter().for_each(|item| tx.take_item(item));
    }
}

impl<T: Stored> Fifo<T> {
    pub(crate) fn new(items: impl IntoIterator<Item = T>) -> Self {
        let core = Core::<T> {
            index: Dense::new(),
            taken: Var::new(0),
        };
        let fifo = Self {
            handle: Handle::new(core, true),
            items: PhantomData,
        };
        let mut count = 0;
        entry::load(items, |item, guard| {
            let entry = Entry::new(count as Number, Some(item), 1);
            fifo.core().index.insert(entry, guard);
            count += 1;
        });
        fifo.handle.borrow().set_initial_count(count);
        fifo
    }

    #[inline(always)]
    fn core(&self) -> &Core<T> {
        // SAFETY: `new` made it with this type, and the handle keeps it.
        unsafe { self.handle.borrow().core() }
    }

    #[inline(always)]
    fn walk(&self, tx: &Txn, topic: Topic) -> Walk<'_, T> {
        let (core, queue, time) = (self.core(), tx.protect(&self.handle), tx.read_time());
        // SAFETY: the queue owns it, and has just been protected.
        let taken = tx.look(unsafe { core.taken.as_part_of(queue) }, time);
        let mut next = *tx
            .lend_covered(taken, Purpose::Peek)
            .expect("it is never deleted");
        if taken.is_own() && tx.reads_latest() {
            // Others may have taken more since, in which case it cannot commit.
            next =
                next.max(View::patient(core.taken.read(tx.view(time))).map_or(0, |&taken| taken));
        }
        Walk {
            core,
            queue,
            time,
            taken,
            next,
            own: None,
            topic,
        }
    }

    #[inline]
    pub(crate) fn push(&self, tx: &mut Txn, item: T) {
        let queue = tx.protect(&self.handle);
        let entry = tx
            .spare_item(queue)
            .unwrap_or_else(|| Entry::<Number, T>::new(0, None, 1).chain());
        // SAFETY: it holds `T`, and the write set has or gets the reference.
        tx.put(
            unsafe { Ref::new(entry, Some(queue), Role::UnlinkedEntry) },
            item,
        );
    }

    #[inline]
    pub(crate) fn pop(&self, tx: &mut Txn) -> Option<T>
    where
        T: Clone,
    {
        let mut walk = self.walk(tx, Topic::Item);
        let first = walk.next(tx)?;
        let item = tx.lend_covered(first, Purpose::Read)?.clone();
        walk.remove(tx, [first.chain()]);
        Some(item)
    }

    /// All are cloned before any is removed, in case that panics.
    pub(crate) fn pop_all(&self, tx: &mut Txn) -> Vec<T>
    where
        T: Clone,
    {
        let mut walk = self.walk(tx, Topic::Item);
        let all: Vec<_> = std::iter::from_fn(|| walk.next(tx)).collect();
        let items = all
            .iter()
            .filter_map(|&item| tx.lend_covered(item, Purpose::Read).cloned())
            .collect();
        walk.remove(tx, all.into_iter().map(Lookup::chain));
        items
    }

    pub(crate) fn clear(&self, tx: &mut Txn) {
        let mut walk = self.walk(tx, Topic::Item);
        let all: Vec<_> = std::iter::from_fn(|| walk.next(tx))
            .map(Lookup::chain)
            .collect();
        walk.remove(tx, all);
    }

    /// The last item, in constant time.
    pub(crate) fn back<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        let mut walk = self.walk(tx, Topic::Arrival);
        walk.own = tx.own_item_count(walk.queue).checked_sub(1);
        if walk.own.is_some() {
            return tx.lend_covered(walk.next(tx)?, Purpose::Read);
        }
        let count = View::patient(walk.queue.count(tx.view(walk.time))) as Number;
        walk.next = walk.next.max(count.saturating_sub(1));
        // Walking on to the end records that no item follows. It relies on this one not being taken.
        let last = std::iter::from_fn(|| walk.next(tx)).last()?;
        tx.record(last, Aspect::Presence, Purpose::Read);
        tx.lend_covered(last, Purpose::Read)
    }

    /// From the item after the first `skipped` committed ones.
    pub(crate) fn iter<'a>(&'a self, tx: &'a Txn, skipped: usize) -> impl Iterator<Item = &'a T> {
        let (mut walk, mut is_recorded) = (self.walk(tx, Topic::Arrival), false);
        walk.next += skipped as Number;
        std::iter::from_fn(move || {
            let item = walk.next(tx)?;
            if !item.is_own() && !std::mem::replace(&mut is_recorded, true) {
                tx.record(walk.taken, Aspect::Value, Purpose::Read);
            }
            tx.lend_covered(item, Purpose::Read)
        })
    }

    pub(crate) fn size(&self, tx: &Txn, asked: Size) -> usize {
        tx.size(tx.protect(&self.handle), asked)
    }

    /// The items that a snapshot sees at these places, for as long as that lasts.
    #[cfg(feature = "rayon")]
    pub(crate) fn gather<'a>(
        &'a self,
        snapshot: &'a std::sync::Arc<crate::txn::SnapshotState>,
        places: std::ops::Range<usize>,
    ) -> Vec<&'a T> {
        let tx = Txn::reader_of(snapshot);
        // SAFETY: it is the snapshot, not its reader, that keeps the version (I5) and so the entry (I8).
        let lend = |item: &T| unsafe { &*std::ptr::from_ref(item) };
        self.iter(&tx, places.start)
            .take(places.len())
            .map(lend)
            .collect()
    }
}

/// No item has come after the first `count`. A queue that was empty can change in no other way.
struct NoMoreItems {
    queue: CollectionRef,
    count: isize,
    topic: Topic,
}

impl Predicate for NoMoreItems {
    fn holds(&self, validation: &mut Validation<'_>, _: &OwnWrites) -> Result<bool, TimedOut> {
        Ok(self.queue.count(validation.view())? == self.count)
    }

    fn subscribe(&self, subscription: &mut Subscription) {
        subscription.add_topic(self.queue, self.topic);
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        let key = |read: &Self| (read.count, read.topic);
        Some(key(self)).cmp(&other.downcast_ref().map(key))
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
