//! A transactional map over either index, and its operations on one key.
//!
//! A write puts the key's entry in the index at once, empty, and keeps its own value in the write set. So
//! scans meet the transaction's own keys in order, and an entry is always in its index before its writer
//! takes a timestamp.

mod absent;
mod at_snapshot;
mod bounds;
mod gaps;
mod kind;
mod moment;
mod occupied;
mod range;
mod scan;

use std::any::Any;
use std::borrow::Cow;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Bound::Included;

pub(crate) use bounds::ByBorrowed;
pub(crate) use kind::{Hashed, Kind, Ordered};
pub(crate) use moment::Moment;

pub(crate) use scan::{Pair, Scan};

use super::entry::Entry;
use super::{Invariant, Stored};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::gc::Owner;
use crate::hooks::{FinalWrite, Part};
use crate::index::{self, Claimed, Guard, Index};
use crate::txn::{
    Collection, CollectionRef, EntryWrite, Handle, Lent, Lookup, Purpose, Ref, Role, Shared, Size,
    Subscription, Txn, ValueAfter,
};
use crate::user_code::KeyCopy;
use crate::waiting::{Aspect, At, KeyWrite, Listener};
use absent::AbsentKey;
use kind::{Position, Query, Search};

/// The index has a reference to each of its entries.
struct Core<K: Stored, V: Stored, I: Kind<K, V>>(I::Index);

/// A plain pointer to a map, on which the transaction has a hazard or whose handle it is borrowing.
struct MapRef<K, V, I>(CollectionRef, Invariant<(K, V, I)>);

/// A handle to a map. Only its methods have bounds, so the public types need none.
pub(crate) struct Map<K, V, I> {
    handle: Handle,
    types: Invariant<(K, V, I)>,
}

/// An entry in which a transaction has found a value, which it is about to replace or remove. It is for that
/// transaction, which may write other chains meanwhile, and ends no block that was open.
///
/// The read is not recorded yet, as a commit checks it more cheaply along with the write. Whoever learns
/// anything from the value calls [`record`](Self::record), or does so in [`update`](Self::update).
pub(crate) struct Occupied<'a, K, V>(Lookup<'a, V>, Invariant<K>);

impl<'a, K: Stored, V: Stored> Occupied<'a, K, V> {
    #[inline(always)]
    fn key<'t>(self, _finder: &'t Txn) -> &'t K
    where
        'a: 't,
    {
        // SAFETY: it is an entry of these types, in which the borrowed transaction sees a value (I8).
        unsafe { key_of::<K, V>(self.0.chain().chain()) }
    }
}

impl<K, V, I> Clone for MapRef<K, V, I> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, I> Copy for MapRef<K, V, I> {}

impl<K: Stored, V: Stored, I: Kind<K, V>> MapRef<K, V, I> {
    #[inline(always)]
    fn index(&self) -> &I::Index {
        // SAFETY: `Map::new` made it with these types, and see the type.
        &unsafe { self.0.core::<Core<K, V, I>>() }.0
    }

    /// Runs users' code. The caller keeps the entry allocated for `'a`.
    #[inline]
    fn position<'a>(self, entry: Entry<K, V>) -> Cow<'a, Position<K, V, I>> {
        // SAFETY: I8.
        self.index().position(unsafe { index::Entry::key(entry) })
    }

    /// The same for a chain that the transaction layer has listed under this map.
    fn position_of_chain<'a>(self, chain: Chain) -> Cow<'a, Position<K, V, I>> {
        // SAFETY: it is an entry of this map.
        self.position(unsafe { Entry::from_chain(chain) })
    }

    /// An entry, for as long as the guard that found it lasts, or the transaction sees a value in it.
    #[inline(always)]
    fn visible<'a>(self, entry: Entry<K, V>) -> Ref<'a, V> {
        // SAFETY: a read of it is recorded, and it is written, only where the transaction sees a value (I8).
        unsafe { entry.as_ref(self.0, Role::VisibleEntry) }
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Owner for Shared<Core<K, V, I>> {
    fn unlink(&self, entry: Chain, guard: &Guard<'_>) {
        // SAFETY: an owner is asked only about its own entries.
        self.core
            .0
            .remove(unsafe { Entry::from_chain(entry) }, guard);
    }
}

/// # Safety
/// The chain is an entry with a key of type `K` and values of type `V`, and stays allocated for `'a`.
unsafe fn key_of<'a, K: Stored, V: Stored>(chain: Chain) -> &'a K {
    // SAFETY: the caller's promise.
    unsafe { index::Entry::key(Entry::<K, V>::from_chain(chain)) }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Collection for Shared<Core<K, V, I>> {
    fn find_listeners(
        &self,
        this: CollectionRef,
        writes: &[EntryWrite],
        found: &mut Vec<Listener>,
    ) {
        let Some(interests) = this.awaited_keys() else {
            return;
        };
        let describe = |write: &EntryWrite| {
            // SAFETY: the trait's promise.
            let key = unsafe { key_of::<K, V>(write.chain) };
            let (position, changes_presence) = (self.core.0.position(key), write.changes_presence);
            KeyWrite {
                key,
                position,
                changes_presence,
            }
        };
        interests.find_listeners(&writes.iter().map(describe).collect::<Vec<_>>(), found);
    }

    fn subscribe(
        &self,
        this: CollectionRef,
        chain: Chain,
        aspect: Aspect,
        subscription: &mut Subscription,
    ) {
        let map = MapRef::<K, V, I>(this, PhantomData);
        let end = || Included(At::new(map.position_of_chain(chain).into_owned()));
        subscription.add_keys::<K, Position<K, V, I>, _>(this, (end(), end()), aspect);
    }

    fn position(&self, entry: Chain) -> Box<dyn Any + Send + Sync> {
        // SAFETY: the trait's promise.
        let position = self.core.0.position(unsafe { key_of::<K, V>(entry) });
        Box::new(KeyCopy::new(position.into_owned()))
    }

    fn lend<'a>(&self, write: &'a EntryWrite, _: ValueAfter<'_>) -> Lent<'a> {
        // SAFETY: the trait's promise.
        unsafe {
            Ok(Some(FinalWrite {
                part: Part::Entry(key_of::<K, V>(write.chain)),
                old: write.old.map(|old| old.as_ref::<V>() as &dyn Any),
                new: write.new.map(|new| new.as_ref::<V>() as &dyn Any),
            }))
        }
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Drop for Core<K, V, I> {
    fn drop(&mut self) {
        Entry::release_all(&mut self.0);
    }
}

impl<K, V, I> Clone for Map<K, V, I> {
    fn clone(&self) -> Self {
        let (handle, types) = (self.handle.clone(), PhantomData);
        Self { handle, types }
    }
}

impl<K, V, I> Map<K, V, I> {
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }
}

/// Puts entries that every snapshot sees in an index that nobody else knows of, and gives their number.
/// Of equal keys, the last stays.
fn load<K: Stored, V: Stored>(
    index: &impl Index<Entry<K, V>>,
    contents: impl IntoIterator<Item = (K, V)>,
) -> usize {
    let mut count = 0;
    super::entry::load(contents, |(key, value), guard| {
        let is_new = Cell::new(true);
        let replace = |_| {
            is_new.set(false);
            false
        };
        index.claim(
            key,
            replace,
            |key| Entry::new(key, Some(value), 1),
            Entry::drop_reference,
            guard,
        );
        count += usize::from(is_new.get());
    });
    count
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// A map whose contents every snapshot sees.
    pub(crate) fn new(index: I::Index, contents: impl IntoIterator<Item = (K, V)>) -> Self {
        let handle = Handle::new(Core::<K, V, I>(index), false);
        let map = Self {
            handle,
            types: PhantomData,
        };
        map.handle
            .borrow()
            .set_initial_count(load(map.index(), contents));
        map
    }

    #[inline(always)]
    pub(crate) fn index(&self) -> &I::Index {
        // SAFETY: `new` made it with these types, and the handle keeps it.
        &unsafe { self.handle.borrow().core::<Core<K, V, I>>() }.0
    }

    #[inline(always)]
    fn protect(&self, tx: &Txn) -> MapRef<K, V, I> {
        MapRef(tx.protect(&self.handle), PhantomData)
    }

    /// Looks for a key. If it is absent, that is recorded. If not, nothing is yet.
    #[inline(always)]
    fn find<Q: Query + ?Sized>(&self, tx: &Txn, key: &Q, purpose: Purpose) -> Option<Lookup<'_, V>>
    where
        I: Search<K, V, Q>,
    {
        self.find_at(tx, tx.read_time(), key, purpose)
    }

    /// The same at a time that [`Txn::read_time`] gave.
    #[inline(always)]
    fn find_at<Q: Query + ?Sized>(
        &self,
        tx: &Txn,
        time: Timestamp,
        key: &Q,
        purpose: Purpose,
    ) -> Option<Lookup<'_, V>>
    where
        I: Search<K, V, Q>,
    {
        let (map, guard) = (self.protect(tx), tx.slot().enter_index());
        if let Some(entry) = I::find(map.index(), key, &guard) {
            let lookup = tx.look(map.visible(entry), time);
            if lookup.is_present(tx) {
                return Some(lookup);
            } else if lookup.is_own() {
                return None;
            }
        }
        drop(guard);
        AbsentKey::record(map, tx, key, purpose);
        None
    }

    #[inline(always)]
    pub(crate) fn get<'a, Q: Query + ?Sized>(
        &'a self,
        tx: &'a Txn,
        key: &Q,
        purpose: Purpose,
    ) -> Option<&'a V>
    where
        I: Search<K, V, Q>,
    {
        tx.lend(self.find(tx, key, purpose)?, purpose)
    }

    #[inline(always)]
    pub(crate) fn get_mut<'a, Q: Query + ?Sized>(
        &self,
        tx: &'a mut Txn,
        key: &Q,
    ) -> Option<&'a mut V>
    where
        I: Search<K, V, Q>,
        V: Clone,
    {
        let lookup = self.find(tx, key, Purpose::Update)?;
        tx.lend_mut(lookup)
    }

    pub(crate) fn get_or_insert_with<'a>(
        &self,
        tx: &'a mut Txn,
        key: K,
        make: impl FnOnce() -> V,
    ) -> &'a mut V
    where
        I: Search<K, V, K>,
        K: Clone,
        V: Clone,
    {
        let lookup = self
            .find::<K>(tx, &key, Purpose::Update)
            .unwrap_or_else(|| {
                let value = make();
                let entry = self.claim(tx, key);
                tx.put(entry, value);
                tx.look(entry, tx.read_time())
            });
        tx.lend_mut(lookup).expect("it has been found or inserted")
    }

    /// Looks for a key, and records only whether it is there.
    #[inline]
    fn probe<Q: Query + ?Sized>(&self, tx: &Txn, key: &Q) -> Option<Ref<'_, V>>
    where
        I: Search<K, V, Q>,
    {
        let lookup = self.find(tx, key, Purpose::Read)?;
        tx.record(lookup, Aspect::Presence, Purpose::Read);
        Some(lookup.chain())
    }

    #[inline]
    pub(crate) fn contains<Q: Query + ?Sized>(&self, tx: &Txn, key: &Q) -> bool
    where
        I: Search<K, V, Q>,
    {
        self.probe(tx, key).is_some()
    }

    #[inline]
    pub(crate) fn remove<Q: Query + ?Sized>(&self, tx: &mut Txn, key: &Q) -> bool
    where
        I: Search<K, V, Q>,
    {
        self.probe(tx, key)
            .map(|entry| tx.put_deletion(entry))
            .is_some()
    }

    #[inline]
    pub(crate) fn insert(&self, tx: &mut Txn, key: K, value: V) {
        let entry = self.claim(tx, key);
        tx.put(entry, value);
    }

    pub(crate) fn commute(&self, tx: &mut Txn, key: K, update: impl Fn(&mut V) + Stored)
    where
        V: Clone + Default,
    {
        let entry = self.claim(tx, key);
        tx.put_update(entry, update, || Some(V::default()));
    }

    pub(crate) fn size(&self, tx: &Txn, asked: Size) -> usize {
        tx.size(tx.protect(&self.handle), asked)
    }

    /// Finds or makes the key's entry, which the caller writes at once.
    #[inline]
    fn claim(&self, tx: &Txn, key: K) -> Ref<'_, V> {
        /// The key's `Drop` may panic after a reference is taken, which the transaction must get even so.
        struct Taken<'a, V>(&'a Txn, Cell<Option<Ref<'a, V>>>);

        impl<V> Drop for Taken<'_, V> {
            #[inline]
            fn drop(&mut self) {
                self.1
                    .get()
                    .into_iter()
                    .for_each(|entry| self.0.retain_entry(entry));
            }
        }

        let (map, time, taken) = (self.protect(tx), tx.read_time(), Taken(tx, Cell::new(None)));
        // SAFETY: it is used only for an entry to which a reference has been taken.
        let referenced = |entry: Entry<K, V>| unsafe { entry.as_ref(map.0, Role::ReferencedEntry) };
        let accept = |entry: Entry<K, V>| {
            let chain = entry.chain();
            chain.live_head_at(time).is_some()
                || tx.has_written(chain)
                || chain
                    .try_occupy()
                    .then(|| taken.1.set(Some(referenced(entry))))
                    .is_some()
        };
        let make = |key: K| Entry::new(key, None, 2);
        let discard = |entry: Entry<K, V>| (0..2).for_each(|_| entry.drop_reference());
        let claimed = map
            .index()
            .claim(key, accept, make, discard, &tx.slot().enter_index());
        match (claimed, taken.1.take()) {
            (Claimed::Found(entry), None) => map.visible(entry),
            // SAFETY: as above.
            (Claimed::Found(entry) | Claimed::Inserted(entry), _) => unsafe {
                entry.as_ref(map.0, Role::ReferencedEntry)
            },
        }
    }
}
