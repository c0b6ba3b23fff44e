//! An *entry*: a chain with a key at its end, which an index points to.

use std::marker::PhantomData;
use std::ptr::NonNull;

use super::{Invariant, Stored};
use crate::chain::{Chain, Shape};
use crate::gc::SlotGuard;
use crate::index::{self, Era, Guard, Index};
use crate::tuning::LOADS_PER_SLOT;
use crate::txn::{CollectionRef, Ref, Role};
use crate::{gc, sync, user_code};

#[repr(C)]
struct Tail<K> {
    key: K,
    birth: Era,
}

/// A plain pointer to one, which its user keeps allocated (I8).
pub(crate) struct Entry<K, V>(NonNull<u8>, Invariant<(K, V)>);

// SAFETY: as for `Chain`.
unsafe impl<K, V> Send for Entry<K, V> {}
// SAFETY: as for `Chain`.
unsafe impl<K, V> Sync for Entry<K, V> {}

impl<K, V> Clone for Entry<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Entry<K, V> {}

impl<K: Stored, V: Stored> Entry<K, V> {
    #[inline]
    pub(super) fn new(key: K, value: Option<V>, references: u32) -> Self {
        let birth = Era::now();
        Self(
            Chain::new(Tail { key, birth }, value, references).into_raw(),
            PhantomData,
        )
    }

    /// # Safety
    /// The chain is an entry of a collection of these types.
    #[inline(always)]
    pub(super) unsafe fn from_chain(chain: Chain) -> Self {
        Self(chain.into_raw(), PhantomData)
    }

    #[inline(always)]
    pub(super) fn chain(self) -> Chain {
        // SAFETY: `new` made it with this shape.
        unsafe { Chain::from_raw(self.0, Shape::of::<Tail<K>, V>()) }
    }

    /// # Safety
    /// As for [`Ref::new`].
    #[inline(always)]
    pub(super) unsafe fn as_ref<'a>(self, collection: CollectionRef, role: Role) -> Ref<'a, V> {
        // SAFETY: it holds `V`, and the caller's promise.
        unsafe { Ref::new(self.chain(), Some(collection), role) }
    }

    #[inline(always)]
    fn tail(self) -> NonNull<Tail<K>> {
        sync::will_read(self.chain().key().as_ptr());
        self.chain().key().cast()
    }

    /// # Safety
    /// It is in no index, and no other thread knows of it.
    pub(super) unsafe fn set_key(self, key: K) {
        sync::will_write(self.chain().key().as_ptr());
        // SAFETY: the caller's promise.
        unsafe { self.tail().as_mut().key = key };
    }

    pub(super) fn drop_reference(self) {
        gc::destroy_of_known_shape(self.chain().release());
    }

    /// Gives up an index's reference to each of its entries.
    pub(super) fn release_all(index: &mut impl Index<Self>) {
        user_code::quietly(|| index.drain(Self::drop_reference));
    }
}

/// Has `insert` put each of the contents in an index that nobody else knows of.
pub(super) fn load<T>(
    contents: impl IntoIterator<Item = T>,
    mut insert: impl FnMut(T, &Guard<'_>),
) {
    let mut slot = None;
    for (loaded, content) in contents.into_iter().enumerate() {
        // Leaving it now and then collects the nodes that the index sheds.
        if loaded % LOADS_PER_SLOT == 0 {
            slot.take()
                .inspect(|slot: &SlotGuard| slot.add_work(LOADS_PER_SLOT));
        }
        insert(
            content,
            &slot.get_or_insert_with(SlotGuard::new).enter_index(),
        );
    }
}

// SAFETY: a chain starts with a word, and a block of its own.
unsafe impl<K: Stored, V: Stored> index::Entry for Entry<K, V> {
    type Key = K;

    #[inline(always)]
    fn into_raw(self) -> NonNull<u8> {
        self.0
    }

    #[inline(always)]
    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw, PhantomData)
    }

    #[inline(always)]
    fn prefetch(self) {
        self.chain().prefetch();
    }

    #[inline(always)]
    fn prefetch_start(self) {
        self.chain().prefetch_start();
    }

    #[inline(always)]
    unsafe fn key<'a>(self) -> &'a K {
        // SAFETY: the caller's promise.
        &unsafe { self.tail().as_ref() }.key
    }

    #[inline]
    fn birth(self) -> Era {
        // SAFETY: I8.
        unsafe { self.tail().as_ref() }.birth
    }

    unsafe fn release(raw: NonNull<u8>) {
        Self(raw, PhantomData).drop_reference();
    }
}
