//! Untyped reads and writes, from which objects and collections build theirs.
//!
//! A pointer to a value stays good until the transaction ends or is next borrowed mutably, as long as
//! the caller keeps the chain's object or collection.

use std::ptr::NonNull;

use super::read_set::{Answer, Asked};
use super::write::Base;
use super::{Arrival, Group, GroupRef, Isolation, Purpose, Question, Target, Txn};
use crate::chain::{Chain, Shape, Value, Version};
use crate::clock::{self, Timestamp};
use crate::phase;
use crate::reclaim::Pin;
use crate::support::PoolBox;

type Place = NonNull<u8>;

/// What a transaction has itself written to a chain.
#[derive(Clone, Copy)]
pub(crate) enum Own {
    Value(Place),
    Deleted,
    /// Commit-time updates, in the write at this position.
    Updated(usize),
}

impl Txn {
    #[inline]
    pub(crate) fn pin(&self) -> Pin<'_> {
        phase::forbid_in_commit();
        self.seat.pin()
    }

    /// The time for the next read. It must be fixed before an index is searched.
    #[inline]
    pub(crate) fn read_time(&self) -> Timestamp {
        if self.isolation == Isolation::ReadCommitted {
            self.advance();
        }
        self.snapshot.get()
    }

    /// The seat goes on covering the earlier times, whose values may be lent.
    #[cold]
    fn advance(&self) {
        if clock::now() != self.snapshot.get() {
            self.snapshot.set(self.seat.catch_up());
            self.seat.cover(self.start, self.snapshot.get());
        }
    }

    /// Lets the transaction point to an object after the borrow of its handle has ended.
    #[inline]
    pub(crate) fn protect_object(&self, chain: Chain) -> Target {
        self.seat.protect(chain.address());
        Target { chain, group: None }
    }

    /// The same for a collection, and so for its entries.
    #[inline]
    pub(crate) fn protect_group(&self, group: &Group) -> GroupRef {
        if !self.is_reader() {
            self.seat.protect(group.address());
        }
        GroupRef::new(group)
    }

    #[inline]
    pub(crate) fn is_reader(&self) -> bool {
        self.log.get().is_none() && !self.pocket.is_open()
    }

    /// Where a chain is in the write buffer. An object may be in the pocket instead.
    #[inline]
    pub(crate) fn position(&self, chain: Chain) -> Option<usize> {
        self.log.get()?.writes.find(chain)
    }

    #[inline(always)]
    pub(crate) fn own(&self, chain: Chain) -> Option<Own> {
        let position = self.position(chain)?;
        let write = &self.log.get()?.writes.writes[position];
        match &write.base {
            _ if !write.updates.is_empty() => Some(Own::Updated(position)),
            Base::Value(value) => Some(Own::Value(value.place())),
            Base::Deleted => Some(Own::Deleted),
            Base::Inherited | Base::Moved => None,
        }
    }

    /// The value that the transaction's own write gives a chain.
    #[inline]
    pub(crate) fn own_value(&self, own: Own, purpose: Purpose) -> Option<Place> {
        match own {
            Own::Value(place) => Some(place),
            Own::Deleted => None,
            Own::Updated(position) => self.preview(position, purpose),
        }
    }

    #[cold]
    fn preview(&self, position: usize, purpose: Purpose) -> Option<Place> {
        let log = self.log.get()?;
        let write = &log.writes.writes[position];
        let chain = write.target.chain;
        let (old, over) = match &write.base {
            Base::Value(value) => (Some(value.place()), Timestamp::ORIGIN),
            Base::Deleted => (None, Timestamp::ORIGIN),
            Base::Inherited | Base::Moved => {
                let version = self.committed(chain);
                self.record(write.target, version, false, purpose);
                (version.value(chain.shape()), version.stamp().wts())
            }
        };
        if let Some(place) = log.previews.borrow().get(chain, over) {
            return Some(place);
        }
        // SAFETY: `old` is of this chain, and the seed is new.
        let value = unsafe {
            let value = log.writes.updates.seed(write, old)?;
            log.writes.updates.apply(write, &value);
            value
        };
        Some(log.previews.borrow_mut().put(chain, over, value))
    }

    /// The version that the transaction sees of a chain that the caller keeps allocated without a pin.
    #[inline(always)]
    pub(crate) fn committed(&self, chain: Chain) -> Version {
        let bound = self.read_time().next();
        chain
            .read_inline_below(bound)
            .unwrap_or_else(|| self.committed_on_heap(chain, bound))
    }

    /// [`Txn::committed`] while the pocket is open, if that is a live version and the first one seen.
    #[inline(always)]
    pub(crate) fn committed_at_a_glance(&self, chain: Chain) -> Option<Version> {
        debug_assert!(self.isolation == Isolation::Serializable);
        chain.read_live_head_below(self.snapshot.get().next())
    }

    #[inline(never)]
    fn committed_on_heap(&self, chain: Chain, bound: Timestamp) -> Version {
        chain.read_below(bound, &self.pin())
    }

    /// Whether anything read for this purpose has to be recorded, and if so whether it is binding.
    #[inline]
    pub(crate) fn binding(&self, purpose: Purpose) -> Option<bool> {
        let binding = self.isolation.validates(purpose);
        // Even a peek has to keep partial rollback from moving the snapshot past a change to it.
        let recorded = binding || self.may_wait || self.isolation == Isolation::Serializable;
        (!self.is_reader() && recorded).then_some(binding)
    }

    /// Records a read. The chain must outlive the transaction: by a hazard, or as an entry that is in
    /// the buffer or in which `version` is live (I8).
    #[inline(always)]
    pub(crate) fn record(
        &self,
        target: Target,
        version: Version,
        presence_only: bool,
        purpose: Purpose,
    ) {
        if let Some(binding) = self.binding(purpose) {
            self.record_as(target, version, presence_only, binding);
        }
    }

    /// [`Txn::record`], given what [`Txn::binding`] said.
    #[inline(always)]
    pub(crate) fn record_as(
        &self,
        target: Target,
        version: Version,
        presence_only: bool,
        binding: bool,
    ) {
        let log = self.log().expect("a reader records nothing");
        if let Some(priority) = &log.priority {
            priority.borrow_mut().add_read(target.chain, presence_only);
        }
        log.reads
            .borrow_mut()
            .add(target, version, presence_only, binding);
    }

    /// Records a question. It stays where it is while `&self` is borrowed.
    pub(crate) fn ask(&self, group: GroupRef, binding: bool, question: PoolBox<dyn Question>) {
        let log = self.log().expect("a reader records nothing");
        log.reads.borrow_mut().questions.push(Asked {
            group,
            answer: Answer::Other(question),
            binding,
        });
    }

    /// Puts a chain in the buffer, where it is not yet. For an entry, the caller gives up a reference.
    #[inline]
    pub(crate) fn enlist(&mut self, target: Target, arrival: Arrival) -> usize {
        self.log_mut().writes.add(target, arrival)
    }

    /// [`Txn::enlist`] and [`Txn::put`] in one step, which gives the value's place. If `seen` is not the
    /// origin, it is recorded as read in order to make this write.
    ///
    /// # Safety
    /// The chain holds values of type `T`.
    #[inline(always)]
    pub(crate) unsafe fn put_new<T: Send + Sync + 'static>(
        &mut self,
        target: Target,
        arrival: Arrival,
        value: T,
        seen: Version,
    ) -> Place {
        let carries_read = seen == Version::ORIGIN || self.isolation.validates(Purpose::Update);
        let log = self.log_mut();
        if !(carries_read && log.writes.depth() == 0 && log.priority.is_none()) {
            // SAFETY: the caller's promise.
            return unsafe {
                self.put_new_in_steps(target.chain, target.group, arrival, Value::new(value), seen)
            };
        }
        let write = log
            .writes
            .add_value(target, arrival, || Value::new(value), seen);
        if target.group.is_some() {
            log.ledger.get_mut().note(write, None);
        }
        let Base::Value(value) = &write.base else {
            unreachable!()
        };
        value.place_as(Shape::of::<(), T>())
    }

    /// It takes the target in parts, which keeps the caller's in registers.
    ///
    /// # Safety
    /// The value has the chain's type.
    #[inline(never)]
    unsafe fn put_new_in_steps(
        &mut self,
        chain: Chain,
        group: Option<GroupRef>,
        arrival: Arrival,
        value: Value,
        seen: Version,
    ) -> Place {
        let target = Target { chain, group };
        if seen != Version::ORIGIN {
            self.record(target, seen, false, Purpose::Update);
        }
        let position = self.enlist(target, arrival);
        // SAFETY: the caller's promise.
        unsafe { self.put(position, Some(value)) };
        self.changeable(position).expect("it has just been written")
    }

    /// Writes a value, or deletes.
    ///
    /// # Safety
    /// The value has the type of the chain at this position.
    #[inline]
    pub(crate) unsafe fn put(&mut self, position: usize, value: Option<Value>) {
        let log = self.log_mut();
        let write = &log.writes.writes[position];
        let before = write.presence();
        drop(log.previews.get_mut().take(write.target.chain));
        log.writes
            .replace(position, value.map_or(Base::Deleted, Base::Value));
        log.ledger
            .get_mut()
            .note(&log.writes.writes[position], before);
    }

    /// The transaction's own value for a chain, if it may be changed in place.
    #[inline]
    pub(crate) fn changeable(&self, position: usize) -> Option<Place> {
        self.log
            .get()?
            .writes
            .changeable(position)
            .map(Value::place)
    }

    /// Writes a copy of `current`, and lends it.
    ///
    /// # Safety
    /// `T` is the type of the chain at this position, and `current` is a value of that chain.
    #[inline]
    pub(crate) unsafe fn put_copy<T: Clone + Send + Sync + 'static>(
        &mut self,
        position: usize,
        current: Place,
    ) -> Place {
        // SAFETY: the caller's promise.
        let copy = Value::new(unsafe { current.cast::<T>().as_ref() }.clone());
        // SAFETY: as above.
        unsafe { self.put(position, Some(copy)) };
        self.changeable(position).expect("it has just been written")
    }
}
