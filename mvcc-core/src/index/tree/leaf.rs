//! Leaves: write-once slots (X1), and one word that says which are live and in what order.

use std::alloc::Layout;
use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::keys::{Keys, bisect, prefetch_node, quarter};
use super::order::Order;
use crate::index::Entry;
use crate::index::latch::{Latch, Seen};
use crate::pool;
use crate::sync::{AtomicPtr, AtomicU64, Ordering, prefetch, will_read, will_write};
use crate::tuning::LEAF_SLOTS;

/// Inline keys follow it, one for each slot.
#[repr(C)]
pub(super) struct Head {
    /// Its notes are the slots used so far, and above them those that were used at birth.
    latch: Latch,
    order: AtomicU64,
    entries: [AtomicPtr<u8>; LEAF_SLOTS],
}

/// A leaf that stays allocated for `'p`, as do the entries it shows (X4). No leaf is ever empty.
#[derive(Clone, Copy)]
pub(super) struct Leaf<'p, E>(NonNull<Head>, PhantomData<&'p E>);

/// A leaf's keys at one moment.
#[derive(Clone, Copy)]
pub(super) struct View<'p, E> {
    pub(super) leaf: Leaf<'p, E>,
    pub(super) order: Order,
}

/// A view for a writer: whoever holds `seen` knows that the view is current.
#[derive(Clone, Copy)]
pub(super) struct Sighting<'p, E> {
    pub(super) view: View<'p, E>,
    pub(super) seen: Seen<'p>,
}

impl<'p, E: Entry> Leaf<'p, E> {
    const SHAPE: (Layout, usize) = Keys::<E::Key>::node::<Head>(LEAF_SLOTS, 0);

    /// An unlinked leaf that the caller must `fill` with `len` items before anything reads it.
    pub(super) fn allocate(len: usize) -> Self {
        assert!((1..=LEAF_SLOTS).contains(&len));
        let head = pool::alloc(Self::SHAPE.0).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, and begins with room for a head.
        unsafe {
            head.write(Head {
                latch: Latch::new((len << 4 | len) as u8),
                order: AtomicU64::new(Order::sorted(len).0),
                entries: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            });
        }
        Self(head, PhantomData)
    }

    /// # Safety
    /// `block` came from [`Leaf::block`], and nothing uses the leaf again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: `allocate` used this layout. Inline keys have nothing to drop.
        unsafe { pool::free(block, Self::SHAPE.0) }
    }

    /// # Safety
    /// `block` is a filled leaf that stays allocated for `'p`, with its entries.
    #[inline(always)]
    pub(super) unsafe fn from_block(block: NonNull<u8>) -> Self {
        Self(block.cast(), PhantomData)
    }

    #[inline(always)]
    pub(super) fn block(self) -> NonNull<u8> {
        self.0.cast()
    }

    #[inline(always)]
    pub(super) fn prefetch(self) {
        prefetch_node(self.0, Self::SHAPE.0);
    }

    #[inline(always)]
    fn head(self) -> &'p Head {
        will_read(self.0.as_ptr());
        // SAFETY: the leaf is allocated for `'p`, and its head is all atomics.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn inline_key(self, slot: usize) -> *mut E::Key {
        let keys = self.0.as_ptr().wrapping_byte_add(Self::SHAPE.1);
        keys.cast::<E::Key>().wrapping_add(slot)
    }

    /// What a slot keeps of `key`. This runs users' code.
    #[inline(always)]
    pub(super) fn copy_of(key: &E::Key) -> Option<E::Key>
    where
        E::Key: Clone,
    {
        Keys::<E::Key>::INLINE.then(|| key.clone())
    }

    /// # Safety
    /// The slot has never been published, nobody else is filling it, and `key` is from `copy_of`.
    #[inline(always)]
    pub(super) unsafe fn fill(self, slot: usize, key: Option<E::Key>, entry: E) {
        // Relaxed: the release that publishes the slot covers it.
        self.head().entries[slot].store(entry.into_raw().as_ptr(), Ordering::Relaxed);
        if let Some(key) = key {
            will_write(self.inline_key(slot));
            // SAFETY: keys are inline, the slot was in bounds above, and nobody can read it (X1).
            unsafe { self.inline_key(slot).write(key) };
        }
    }

    #[inline(always)]
    pub(super) fn view(self) -> View<'p, E> {
        // Acquire: pairs with the release in `Sighting::publish`.
        let order = Order(self.head().order.load(Ordering::Acquire));
        View { leaf: self, order }
    }

    #[inline(always)]
    pub(super) fn sight(self) -> Sighting<'p, E> {
        let seen = self.head().latch.see();
        let view = self.view();
        Sighting { view, seen }
    }
}

impl<'p, E: Entry> View<'p, E> {
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.order.len()
    }

    /// # Safety
    /// `rank < self.len()`.
    #[inline(always)]
    unsafe fn entry_unchecked(self, rank: usize) -> E {
        // SAFETY: the order names only slots that were filled before it was published (X1).
        unsafe {
            let slot = (self.leaf.head().entries).get_unchecked(self.order.slot(rank));
            // Acquire: pairs with the release in `Sighting::replace`.
            E::from_raw(NonNull::new_unchecked(slot.load(Ordering::Acquire)))
        }
    }

    /// # Safety
    /// `rank < self.len()`, or keys are inline and `rank < Order::RANKS`.
    #[inline(always)]
    unsafe fn key_unchecked(self, rank: usize) -> &'p E::Key {
        if Keys::<E::Key>::INLINE {
            let key = self.leaf.inline_key(self.order.slot(rank));
            will_read(key);
            // SAFETY: a published slot is never written again (X1).
            unsafe { &*key }
        } else {
            // SAFETY: the caller's promise, and the entry outlasts `'p` (X4).
            unsafe { self.entry_unchecked(rank).key() }
        }
    }

    #[inline(always)]
    pub(super) fn entry(self, rank: usize) -> E {
        assert!(rank < self.len());
        // SAFETY: just checked.
        unsafe { self.entry_unchecked(rank) }
    }

    #[inline(always)]
    pub(super) fn key(self, rank: usize) -> &'p E::Key {
        assert!(rank < self.len());
        // SAFETY: just checked.
        unsafe { self.key_unchecked(rank) }
    }

    #[inline(always)]
    pub(super) fn prefetch_entries(self, ranks: std::ops::Range<usize>) {
        ranks.for_each(|rank| prefetch(self.entry(rank).into_raw().as_ptr()));
    }

    /// How many keys satisfy `before`, which holds for a prefix of them.
    #[inline(always)]
    pub(super) fn partition(self, before: impl Fn(&E::Key) -> bool) -> usize {
        // SAFETY: both searches ask only about ranks below the length that they are given.
        let before = |rank| before(unsafe { self.key_unchecked(rank) });
        if Keys::<E::Key>::TINY {
            // No round counts a rank from the length up, so neither does their sum.
            return quarter(Order::RANKS, |rank| (rank < self.len()) & before(rank));
        }
        if !Keys::<E::Key>::INLINE {
            self.prefetch_entries(0..self.len());
        }
        bisect(self.len(), before)
    }

    /// The rank that `key` has, or else the one it would get.
    #[inline(always)]
    pub(super) fn search<Q: Ord + ?Sized>(self, key: &Q) -> Result<usize, usize>
    where
        E::Key: Borrow<Q>,
    {
        let rank = self.partition(|other| other.borrow() < key);
        let found = rank < self.len() && self.key(rank).borrow().cmp(key).is_eq();
        if found { Ok(rank) } else { Err(rank) }
    }

    /// [`View::search`] for a key that may well come after all the others.
    #[inline(always)]
    pub(super) fn search_from_end(self, key: &E::Key) -> Result<usize, usize>
    where
        E::Key: Ord,
    {
        if Keys::<E::Key>::INLINE && self.key(self.len() - 1) < key {
            Err(self.len())
        } else {
            self.search(key)
        }
    }

    #[inline]
    pub(super) fn rank_of(self, entry: E) -> Option<usize> {
        (0..self.len()).find(|&rank| self.entry(rank).into_raw() == entry.into_raw())
    }
}

/// Each change is false, and does nothing, if the leaf is no longer as it was sighted.
impl<E: Entry> Sighting<'_, E> {
    #[inline]
    pub(super) fn has_room(self) -> bool {
        self.slots_used() < LEAF_SLOTS
    }

    #[inline]
    fn slots_used(self) -> usize {
        usize::from(self.seen.notes() & 15)
    }

    pub(super) fn slots_at_birth(self) -> usize {
        usize::from(self.seen.notes() >> 4)
    }

    #[inline]
    pub(super) fn insert(self, rank: usize, key: &E::Key, entry: E) -> bool
    where
        E::Key: Clone,
    {
        assert!(self.has_room() && rank <= self.view.len());
        let key = Leaf::<E>::copy_of(key);
        let Some(held) = self.seen.hold() else {
            return false;
        };
        let slot = self.slots_used();
        // SAFETY: slots are used in turn, under the latch.
        unsafe { self.view.leaf.fill(slot, key, entry) };
        self.publish(self.view.order.with(rank, slot));
        held.changed_to(self.seen.notes() + 1);
        true
    }

    #[inline]
    pub(super) fn remove(self, rank: usize) -> bool {
        assert!(rank < self.view.len() && self.view.len() > 1);
        let Some(held) = self.seen.hold() else {
            return false;
        };
        self.publish(self.view.order.without(rank));
        held.changed();
        true
    }

    pub(super) fn replace(self, rank: usize, entry: E) -> bool {
        let slot = &self.view.leaf.head().entries[self.view.order.slot(rank)];
        let Some(held) = self.seen.hold() else {
            return false;
        };
        // Release: pairs with the acquire in `View::entry_unchecked`.
        slot.store(entry.into_raw().as_ptr(), Ordering::Release);
        held.changed();
        true
    }

    #[inline]
    fn publish(self, order: Order) {
        // Release: pairs with the acquire in `Leaf::view`.
        (self.view.leaf.head().order).store(order.0, Ordering::Release);
    }
}
