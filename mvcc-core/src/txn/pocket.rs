//! The first few objects that a serializable transaction reads or writes, kept in the transaction itself.
//!
//! A transaction that does nothing else never takes a log. Any other write, and any block, first
//! [unpacks](Txn::unpack) the pocket into the log, and closes it for good. So no chain is written in both.

use std::cell::{Cell, UnsafeCell};
use std::mem::{self, MaybeUninit};
use std::ptr::NonNull;

use super::write::Pending;
use super::{Arrival, Target, Txn};
use crate::chain::{Chain, Shape, Value, Version};
use crate::tuning::POCKET_ITEMS;

/// An object, on which the transaction has a hazard.
pub(crate) struct Item {
    pub(super) chain: Chain,
    /// The live version of a binding read, or the origin if it was not read.
    pub(super) seen: Version,
    /// What was written, if anything was.
    pub(super) value: Option<Value>,
    /// How many items were written before it was. Validators and watchers run in that order.
    rank: usize,
    pub(super) pending: Pending,
}

impl Item {
    /// The value that the transaction sees.
    #[inline(always)]
    pub(crate) fn place(&self, shape: &Shape) -> NonNull<u8> {
        match &self.value {
            Some(value) => value.place_as(shape),
            None => self.seen.place(shape),
        }
    }

    #[inline(always)]
    pub(crate) fn is_written(&self) -> bool {
        self.value.is_some()
    }
}

/// It has no destructor. A transaction that ends with values in it unpacks them.
pub(super) struct Pocket {
    /// The first `len` are set. A read adds one while others are lent.
    items: [UnsafeCell<MaybeUninit<Item>>; POCKET_ITEMS],
    len: Cell<usize>,
    written: Cell<usize>,
    /// Zero once it is closed.
    capacity: usize,
}

impl Pocket {
    #[inline(always)]
    pub(super) fn new(is_open: bool) -> Self {
        Self {
            items: [const { UnsafeCell::new(MaybeUninit::uninit()) }; POCKET_ITEMS],
            len: Cell::new(0),
            written: Cell::new(0),
            capacity: if is_open { POCKET_ITEMS } else { 0 },
        }
    }

    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        self.capacity > 0
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.len.get() == 0
    }

    #[inline(always)]
    fn items(&self) -> &[Item] {
        // SAFETY: these are set, and change only under `&mut self`. The wrappers are transparent.
        unsafe { std::slice::from_raw_parts(self.items.as_ptr().cast(), self.len.get()) }
    }

    #[inline(always)]
    pub(super) fn items_mut(&mut self) -> &mut [Item] {
        // SAFETY: as in `items`.
        unsafe { std::slice::from_raw_parts_mut(self.items.as_mut_ptr().cast(), self.len.get()) }
    }

    #[inline(always)]
    pub(super) fn written(&self) -> usize {
        self.written.get()
    }

    /// `WRITES` is the number of items [`written`](Pocket::written).
    #[inline(always)]
    pub(super) fn writes_and_reads<const WRITES: usize>(&mut self) -> (&mut [Item], &mut [Item]) {
        debug_assert_eq!(self.written(), WRITES);
        if self.len.get() != WRITES {
            self.put_writes_first();
        }
        self.items_mut().split_at_mut(WRITES)
    }

    #[cold]
    #[inline(never)]
    fn put_writes_first(&mut self) {
        let (items, mut writes) = (self.items_mut(), 0);
        for position in 0..items.len() {
            if items[position].is_written() {
                if writes < position {
                    items.swap(writes, position);
                }
                writes += 1;
            }
        }
    }

    /// The rank of an item that is being written for the first time.
    #[inline(always)]
    fn next_rank(&self) -> usize {
        self.written.replace(self.written.get() + 1)
    }

    /// Forgets the items. Their values must have been taken, or they leak.
    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.len.set(0);
        self.written.set(0);
    }
}

impl Txn {
    /// An object's position in the pocket, and its item.
    #[inline(always)]
    pub(crate) fn pocketed(&self, chain: Chain) -> Option<(usize, &Item)> {
        let items = self.pocket.items();
        // The constant bound has this unrolled.
        for position in 0..POCKET_ITEMS {
            let item = items.get(position)?;
            if item.chain.address() == chain.address() {
                return Some((position, item));
            }
        }
        None
    }

    /// Writes to an object that is in the pocket, and gives the value's place.
    ///
    /// # Safety
    /// The item at this position holds values of type `T`.
    #[inline(always)]
    pub(crate) unsafe fn put_in_pocket<T: Send + Sync + 'static>(
        &mut self,
        position: usize,
        value: T,
    ) -> NonNull<u8> {
        let shape = Shape::of::<(), T>();
        let old = self.pocket.items_mut()[position]
            .value
            .replace(Value::new(value));
        match old {
            None => self.pocket.items_mut()[position].rank = self.pocket.next_rank(),
            Some(old) if shape.is_boxed() => drop(old),
            Some(old) => mem::forget(old),
        }
        self.pocket.items()[position].place(shape)
    }

    #[inline(always)]
    pub(crate) fn has_pocket_room(&self) -> bool {
        self.pocket.len.get() < self.pocket.capacity
    }

    /// Adds an object, whose handle the caller is borrowing, and gives its item.
    ///
    /// # Safety
    /// There is room, and the object is not in the pocket. `seen` is live, or else there is a `value`,
    /// and that has the chain's type.
    #[inline(always)]
    pub(crate) unsafe fn add_to_pocket(
        &self,
        chain: Chain,
        seen: Version,
        value: Option<Value>,
    ) -> &Item {
        debug_assert!(self.has_pocket_room() && self.pocketed(chain).is_none());
        let len = self.pocket.len.get();
        let rank = if value.is_some() {
            self.pocket.next_rank()
        } else {
            0
        };
        // SAFETY: the caller's promise, and nothing points to an item that is not set.
        let place = unsafe { &mut *self.pocket.items.get_unchecked(len).get() };
        let item = place.write(Item {
            chain,
            seen,
            value,
            rank,
            pending: Pending::NONE,
        });
        self.pocket.len.set(len + 1);
        self.seat.protect(chain.address());
        item
    }

    /// Closes the pocket, if it is open, and moves its items to the log.
    #[inline(always)]
    pub(crate) fn close_pocket(&mut self) {
        if self.pocket.is_open() {
            self.unpack();
        }
    }

    #[inline(never)]
    fn unpack(&mut self) {
        self.take_log();
        let log = self.log.get_mut().expect("it has just been set");
        let items = self.pocket.items_mut();
        if !items.is_sorted_by_key(|item| item.rank) {
            items.sort_unstable_by_key(|item| item.rank);
        }
        for item in items {
            let target = Target {
                chain: item.chain,
                group: None,
            };
            match item.value.take() {
                Some(value) => {
                    log.writes
                        .add_value(target, Arrival::Object, move || value, item.seen)
                        .pending = item.pending
                }
                None => log.reads.get_mut().add(target, item.seen, false, true),
            }
        }
        self.pocket.clear();
        self.pocket.capacity = 0;
    }
}
