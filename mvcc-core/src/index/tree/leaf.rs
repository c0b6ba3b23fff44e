//! Leaves: write-once slots (X1), and one word that says which are live and in what order.

use std::alloc::Layout;
use std::any::TypeId;
use std::borrow::Borrow;
use std::hash::BuildHasher;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use super::keys::{Keys, bisect, prefetch_node, quarter};
use super::order::Order;
use crate::index::Entry;
use crate::index::era::{Attempt, Era, Guard, Restart};
use crate::index::latch::{FEW_CHANGES, Latch, Seen};
use crate::pool;
use crate::sync::{AtomicU64, Ordering, prefetch, will_read, will_write};
use crate::tuning::LEAF_SLOTS;

// Each slot is filled once and given up once.
const _: () = assert!(2 * LEAF_SLOTS <= FEW_CHANGES);

/// An entry for each slot follows it, and then for each an inline key or a [`fingerprint`].
#[repr(C)]
struct Head {
    /// Its notes are the slots used so far, and above them those that were used at birth.
    latch: Latch,
    order: AtomicU64,
}

type HeadAndEntries = (Head, [NonNull<u8>; LEAF_SLOTS]);

/// A leaf that stays allocated for `'p` (X6). No leaf is ever empty.
#[derive(Clone, Copy)]
pub(super) struct Leaf<'p, E>(NonNull<Head>, PhantomData<&'p E>);

/// What a slot keeps of its key.
pub(super) enum Kept<K> {
    Key(K),
    Fingerprint(u16),
}

/// A leaf's keys at one moment. Their entries stay allocated for `'p` (X6).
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
    pub(super) const SHAPE: (Layout, usize) =
        Keys::<E::Key>::node::<HeadAndEntries>(LEAF_SLOTS, LEAF_SLOTS * size_of::<u16>());

    /// An unlinked leaf that the caller must `fill` with `len` items before anything reads it.
    pub(super) fn allocate(len: usize) -> Self {
        assert!((1..=LEAF_SLOTS).contains(&len));
        let head = pool::alloc(Self::SHAPE.0).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, and begins with room for a head.
        unsafe {
            head.write(Head {
                latch: Latch::with_birth((len << 4 | len) as u8),
                order: AtomicU64::new(Order::sorted(len).0),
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
    /// `block` is a filled leaf that stays allocated for `'p`.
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

    #[inline]
    pub(super) fn birth(self) -> Era {
        self.head().latch.birth()
    }

    #[inline(always)]
    fn entry_cell(self, slot: usize) -> *mut NonNull<u8> {
        let entries = self.0.as_ptr().wrapping_add(1);
        entries.cast::<NonNull<u8>>().wrapping_add(slot)
    }

    /// # Safety
    /// The slot has been published.
    #[inline(always)]
    unsafe fn entry(self, slot: usize) -> E {
        will_read(self.entry_cell(slot));
        // SAFETY: `fill` wrote the cell, for good (X1).
        unsafe { E::from_raw(self.entry_cell(slot).read()) }
    }

    /// # Safety
    /// The slot is live in a view that lasts for `'p`.
    #[inline(always)]
    unsafe fn key(self, slot: usize) -> &'p E::Key {
        if Keys::<E::Key>::INLINE {
            will_read(self.inline_key(slot));
            // SAFETY: a published slot is never written again (X1).
            unsafe { &*self.inline_key(slot) }
        } else {
            // SAFETY: the view keeps its entries (X6).
            unsafe { self.entry(slot).key() }
        }
    }

    #[inline(always)]
    fn inline_key(self, slot: usize) -> *mut E::Key {
        let keys = self.0.as_ptr().wrapping_byte_add(Self::SHAPE.1);
        keys.cast::<E::Key>().wrapping_add(slot)
    }

    /// For keys that are not inline.
    #[inline(always)]
    fn fingerprint_cell(self, slot: usize) -> *mut u16 {
        self.inline_key(0).cast::<u16>().wrapping_add(slot)
    }

    /// What a slot keeps of `key`. This runs users' code.
    #[inline(always)]
    pub(super) fn copy_of(key: &E::Key) -> Kept<E::Key>
    where
        E::Key: Clone,
    {
        if Keys::<E::Key>::INLINE {
            Kept::Key(key.clone())
        } else {
            Kept::Fingerprint(fingerprint(key).unwrap_or(0))
        }
    }

    /// # Safety
    /// The slot exists and has never been published, nobody else is filling it, and `key` is from
    /// `copy_of`.
    #[inline(always)]
    pub(super) unsafe fn fill(self, slot: usize, key: Kept<E::Key>, entry: E) {
        will_write(self.entry_cell(slot));
        // SAFETY: the slot is in bounds, and nobody can read it (X1).
        unsafe { self.entry_cell(slot).write(entry.into_raw()) };
        match key {
            Kept::Key(key) => {
                will_write(self.inline_key(slot));
                // SAFETY: keys are inline, the slot is in bounds, and nobody can read it (X1).
                unsafe { self.inline_key(slot).write(key) };
            }
            Kept::Fingerprint(print) => {
                will_write(self.fingerprint_cell(slot));
                // SAFETY: keys are not inline, the slot is in bounds, and nobody can read it (X1).
                unsafe { self.fingerprint_cell(slot).write(print) };
            }
        }
    }

    /// # Safety
    /// The entries that are in the leaf now stay allocated for as long as the view is used.
    #[inline(always)]
    pub(super) unsafe fn unchecked_view(self) -> View<'p, E> {
        // Acquire: pairs with the release in `Sighting::publish`.
        let order = Order(self.head().order.load(Ordering::Acquire));
        View { leaf: self, order }
    }

    /// `attempt` is the one that reached the leaf.
    #[inline(always)]
    pub(super) fn view(self, attempt: Attempt<'p>) -> Result<View<'p, E>, Restart> {
        // SAFETY: slots never change (X1), so one check covers all that the order names (X6).
        let view = unsafe { self.unchecked_view() };
        attempt.check().map(|()| view)
    }

    #[inline(always)]
    pub(super) fn sight(self, attempt: Attempt<'p>) -> Result<Sighting<'p, E>, Restart> {
        let seen = self.head().latch.see();
        let view = self.view(attempt)?;
        Ok(Sighting { view, seen })
    }
}

impl<'p, E: Entry> View<'p, E> {
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.order.len()
    }

    /// Ranks from the length up stand for the last, here and in [`View::key`].
    #[inline(always)]
    pub(super) fn entry(self, rank: usize) -> E {
        assert!(rank < Order::RANKS);
        // SAFETY: every rank names a slot that was filled before the order was published (X1).
        unsafe { self.leaf.entry(self.order.slot(rank)) }
    }

    #[inline(always)]
    pub(super) fn key(self, rank: usize) -> &'p E::Key {
        assert!(rank < Order::RANKS);
        // SAFETY: every rank names a slot that is live in this view (X6).
        unsafe { self.leaf.key(self.order.slot(rank)) }
    }

    #[inline(always)]
    pub(super) fn prefetch_entries(self, ranks: impl IntoIterator<Item = usize>) {
        (ranks.into_iter()).for_each(|rank| self.entry(rank).prefetch_start());
    }

    /// How many keys satisfy `before`, which holds for a prefix of them.
    #[inline(always)]
    pub(super) fn partition(self, before: impl Fn(&E::Key) -> bool) -> usize {
        let before = |rank| before(self.key(rank));
        if Keys::<E::Key>::TINY {
            return quarter(Order::RANKS, before).min(self.len());
        }
        if !Keys::<E::Key>::INLINE {
            (0..self.len()).for_each(|rank| prefetch(self.key(rank)));
        }
        bisect(self.len(), before)
    }

    /// The rank that `key` has, or else the one it would get.
    #[inline(always)]
    fn search<Q: Ord + ?Sized>(self, key: &Q) -> Result<usize, usize>
    where
        E::Key: Borrow<Q>,
    {
        let rank = self.partition(|other| other.borrow() < key);
        let found = rank < self.len() && self.key(rank).borrow().cmp(key).is_eq();
        if found { Ok(rank) } else { Err(rank) }
    }

    #[inline(always)]
    pub(super) fn find<Q: Ord + ?Sized>(self, key: &Q) -> Option<E>
    where
        E::Key: Borrow<Q>,
    {
        let kept_prints = !Keys::<E::Key>::INLINE && bytes_of(self.key(0)).is_some();
        if let Some(print) = kept_prints.then(|| fingerprint(key)).flatten() {
            let is_it = |&rank: &usize| {
                let cell = self.leaf.fingerprint_cell(self.order.slot(rank));
                will_read(cell);
                // SAFETY: keys are not inline, so `fill` wrote the cell, for good (X1).
                print == unsafe { cell.read() } && self.key(rank).borrow() == key
            };
            return (0..self.len()).find(is_it).map(|rank| self.entry(rank));
        }
        if !Keys::<E::Key>::TINY {
            return self.search(key).ok().map(|rank| self.entry(rank));
        }
        // SAFETY: `last_slot` deals only in slots that are live in this view (X6).
        unsafe {
            let slot = (self.order).last_slot(|slot| self.leaf.key(slot).borrow() <= key);
            (self.leaf.key(slot).borrow().cmp(key).is_eq()).then(|| self.leaf.entry(slot))
        }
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

/// Each change fails, and does nothing, if the leaf is no longer as it was sighted.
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

    /// Links `entry` at `place`, which is what a search gave. Retires the entry that it replaces.
    #[inline]
    pub(super) fn insert(
        self,
        place: Result<usize, usize>,
        (key, entry): (&E::Key, E),
        guard: &Guard<'_>,
    ) -> Result<(), Restart>
    where
        E::Key: Clone,
    {
        let (view, slot) = (self.view, self.slots_used());
        let (Ok(rank) | Err(rank)) = place;
        assert!(self.has_room() && rank < view.len() + usize::from(place.is_err()));
        let key = Leaf::<E>::copy_of(key);
        let held = self.seen.hold()?;
        // SAFETY: there is room, and slots are used in turn, under the latch (X2).
        unsafe { view.leaf.fill(slot, key, entry) };
        self.publish(match place {
            Ok(_) => view.order.replacing(rank, slot),
            Err(_) => view.order.with(rank, slot),
        });
        held.changed_to(self.seen.notes() + 1);
        if place.is_ok() {
            // SAFETY: it was live until this thread published an order without it (X4).
            unsafe { guard.retire_entry(view.entry(rank)) };
        }
        Ok(())
    }

    #[inline]
    pub(super) fn remove(self, rank: usize, guard: &Guard<'_>) -> Result<(), Restart> {
        assert!(rank < self.view.len() && self.view.len() > 1);
        let held = self.seen.hold()?;
        self.publish(self.view.order.without(rank));
        held.changed();
        // SAFETY: it was live until this thread published an order without it (X4).
        unsafe { guard.retire_entry(self.view.entry(rank)) };
        Ok(())
    }

    #[inline]
    fn publish(self, order: Order) {
        // Release: pairs with the acquire in `Leaf::unchecked_view`.
        (self.view.leaf.head().order).store(order.0, Ordering::Release);
    }
}

/// A short hash of a string of bytes. With it a look-up reads one entry and one string, where a
/// search by order would wait for a cache miss at each step.
#[inline(always)]
fn fingerprint<Q: ?Sized>(key: &Q) -> Option<u16> {
    bytes_of(key).map(|bytes| foldhash::fast::FixedState::default().hash_one(bytes) as u16)
}

/// The bytes of a key of one of the standard types that compare as their bytes do. Which
/// type it has is settled at compile time.
#[inline(always)]
pub(super) fn bytes_of<Q: ?Sized>(key: &Q) -> Option<&[u8]> {
    macro_rules! first_of {
        ($($type:ty),*) => {$(
            if type_id::<Q>() == TypeId::of::<$type>() {
                // SAFETY: `Q` is this very type, which has no lifetime to differ in.
                let key = unsafe { std::mem::transmute_copy::<&Q, &$type>(&key) };
                return Some(key[..].as_ref());
            }
        )*};
    }
    first_of!(
        str,
        String,
        Box<str>,
        Arc<str>,
        [u8],
        Vec<u8>,
        Box<[u8]>,
        Arc<[u8]>
    );
    None
}

/// [`TypeId::of`] for a type that need not be `'static`, as the `typeid` crate does it.
#[inline(always)]
fn type_id<T: ?Sized>() -> TypeId {
    trait Identified {
        fn id(&self) -> TypeId
        where
            Self: 'static;
    }

    impl<T: ?Sized> Identified for PhantomData<T> {
        #[inline(always)]
        fn id(&self) -> TypeId
        where
            Self: 'static,
        {
            TypeId::of::<T>()
        }
    }

    let marker: &dyn Identified = &PhantomData::<T>;
    // SAFETY: only a lifetime changes, of a marker that holds nothing and is not kept.
    unsafe { std::mem::transmute::<&dyn Identified, &(dyn Identified + 'static)>(marker) }.id()
}

#[test]
fn every_form_of_a_string_has_one_fingerprint_and_nothing_else_has_any() {
    let print = fingerprint("key");
    assert!(print.is_some() && print != fingerprint("other"));
    assert_eq!(fingerprint(&String::from("key")), print);
    assert_eq!(fingerprint(&Arc::<str>::from("key")), print);
    assert_eq!(fingerprint(&b"key".to_vec()), print);
    assert_eq!(fingerprint(&&*String::from("key")), None);
    assert_eq!(fingerprint(&[1i8][..]), None);
}
