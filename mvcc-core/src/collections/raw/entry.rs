//! Typed pointers to entries.

use std::marker::PhantomData;
use std::ptr::NonNull;

use super::Stored;
use crate::Txn;
use crate::chain::{Chain, Shape, Value, Version};
use crate::index;
use crate::txn::{Arrival, GroupRef, Own, Purpose, Target};

/// Names a type without owning one.
pub(super) type Invariant<T> = PhantomData<fn(T) -> T>;

/// A chain of shape `<K, V>`, which its user keeps allocated (I8).
pub(in crate::collections) struct Entry<K, V>(NonNull<u8>, Invariant<(K, V)>);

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
    pub(super) fn new(key: K, references: u32) -> Self {
        Self(Chain::new::<K, V>(key, references).into_raw(), PhantomData)
    }

    /// # Safety
    /// The chain is an entry of a collection of these types.
    #[inline]
    pub(super) unsafe fn from_chain(chain: Chain) -> Self {
        Self(chain.into_raw(), PhantomData)
    }

    #[inline]
    pub(super) fn chain(self) -> Chain {
        // SAFETY: `new` made it with this shape.
        unsafe { Chain::from_raw(self.0, Shape::of::<K, V>()) }
    }
}

// SAFETY: a chain starts with a word, and a block of its own.
unsafe impl<K: Stored, V: Stored> index::Entry for Entry<K, V> {
    type Key = K;

    #[inline]
    fn into_raw(self) -> NonNull<u8> {
        self.0
    }

    #[inline]
    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw, PhantomData)
    }

    #[inline]
    fn prefetch(self) {
        self.chain().prefetch();
    }

    #[inline]
    unsafe fn key<'a>(self) -> &'a K {
        let key = self.chain().key().cast::<K>();
        crate::sync::will_read(key.as_ptr());
        // SAFETY: the caller's promise.
        unsafe { key.as_ref() }
    }
}

/// An entry in which a transaction sees a value, so that it lasts as long as that transaction can see
/// it (I8). It is for that transaction alone, and only until a block of it ends.
pub(in crate::collections) struct Found<K, V> {
    pub(super) entry: Entry<K, V>,
    pub(super) group: GroupRef,
    /// The origin, if the value is the transaction's own.
    pub(super) version: Version,
}

impl<K, V> Clone for Found<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Found<K, V> {}

impl<K: Stored, V: Stored> Found<K, V> {
    #[inline]
    pub(super) fn target(self) -> Target {
        Target {
            chain: self.entry.chain(),
            group: Some(self.group),
        }
    }

    #[inline]
    pub(in crate::collections) fn key(self, _tx: &Txn) -> &K {
        // SAFETY: see the type.
        unsafe { index::Entry::key(self.entry) }
    }

    /// The value. It counts as read for `purpose`, on top of whatever found the entry.
    #[inline]
    pub(in crate::collections) fn value(self, tx: &Txn, purpose: Option<Purpose>) -> &V {
        let chain = self.entry.chain();
        let place = if self.version == Version::ORIGIN {
            tx.own(chain)
                .and_then(|own: Own| tx.own_value(own, purpose.unwrap_or(Purpose::Read)))
        } else {
            if let Some(purpose) = purpose {
                tx.record(self.target(), self.version, false, purpose);
            }
            self.version.value(chain.shape())
        };
        // SAFETY: the chain holds `V`. The value is the transaction's own, or its seat covers it (I5).
        unsafe {
            place
                .expect("the entry was found with a value")
                .cast::<V>()
                .as_ref()
        }
    }

    /// A copy of the value, to be written somewhere or removed. The read is validated as `get_mut`'s is.
    pub(in crate::collections) fn copy(self, tx: &Txn) -> V
    where
        V: Clone,
    {
        self.value(tx, Some(Purpose::Update)).clone()
    }

    /// Records that the key is there, and nothing of its value.
    #[inline]
    pub(in crate::collections) fn record_presence(self, tx: &Txn, purpose: Purpose) {
        if self.version != Version::ORIGIN {
            tx.record(self.target(), self.version, true, purpose);
        }
    }

    /// Reads the value, and lends the transaction's own copy of it.
    #[inline]
    pub(in crate::collections) fn value_mut(self, tx: &mut Txn) -> &mut V
    where
        V: Clone,
    {
        let place = match tx.position(self.entry.chain()) {
            None => {
                let copy = self.value(tx, None).clone();
                self.occupy();
                // SAFETY: the chain holds `V`.
                unsafe { tx.put_new(self.target(), Arrival::Seen, copy, self.version) }
            }
            Some(position) => tx.changeable(position).unwrap_or_else(|| {
                let current = NonNull::from(self.value(tx, Some(Purpose::Update))).cast();
                // SAFETY: as above.
                unsafe { tx.put_copy::<V>(position, current) }
            }),
        };
        // SAFETY: as above, and the copy is lent to nobody else.
        unsafe { place.cast::<V>().as_mut() }
    }

    #[inline]
    pub(in crate::collections) fn remove(self, tx: &mut Txn) {
        let position = self.enlist(tx);
        // SAFETY: there is no value.
        unsafe { tx.put(position, None) };
    }

    /// The entries are collected first, as a scan borrows the transaction.
    pub(in crate::collections) fn remove_all(entries: Vec<Self>, tx: &mut Txn) {
        entries.into_iter().for_each(|found| found.remove(tx));
    }

    pub(in crate::collections) fn replace(self, tx: &mut Txn, value: V) {
        let value = Value::new(value);
        let position = self.enlist(tx);
        // SAFETY: the chain holds `V`.
        unsafe { tx.put(position, Some(value)) };
    }

    #[inline]
    fn enlist(self, tx: &mut Txn) -> usize {
        tx.position(self.entry.chain()).unwrap_or_else(|| {
            self.occupy();
            tx.enlist(self.target(), Arrival::Seen)
        })
    }

    /// Takes the reference that the buffer will have.
    #[inline]
    fn occupy(self) {
        assert!(
            self.entry.chain().try_occupy(),
            "I8: an entry with a visible value was vacated"
        );
    }
}
