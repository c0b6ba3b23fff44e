//! Entries, pins and a common face for the two indexes.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{Bound, ControlFlow};
use std::ptr::NonNull;

use crossbeam_epoch::{Collector, Guard, LocalHandle};

use crate::index::{Claimed, Direction, Entry, Find, Index, Pinned, Span, Table, Tree};

pub(super) trait Key: Ord + Hash + Clone + Send + Sync + 'static {}
impl<K: Ord + Hash + Clone + Send + Sync + 'static> Key for K {}

#[repr(align(8))]
struct Record<K> {
    key: K,
    /// Keeps records of zero-sized keys at different addresses.
    _filler: u8,
}

pub(super) struct Item<K>(NonNull<Record<K>>);

impl<K> Clone for Item<K> {
    fn clone(&self) -> Self {
        *self
    }
}
impl<K> Copy for Item<K> {}
// SAFETY: an item only lends its key.
unsafe impl<K: Key> Send for Item<K> {}
// SAFETY: an item only lends its key.
unsafe impl<K: Key> Sync for Item<K> {}

// SAFETY: each record is a box of its own, aligned to 8.
unsafe impl<K: Key> Entry for Item<K> {
    type Key = K;

    fn into_raw(self) -> NonNull<u8> {
        self.0.cast()
    }

    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw.cast())
    }

    unsafe fn key<'a>(self) -> &'a K {
        // SAFETY: the caller's promise.
        unsafe { &self.0.as_ref().key }
    }
}

impl<K: Key> Item<K> {
    pub(super) fn new(key: K) -> Self {
        Self(Box::leak(Box::new(Record { key, _filler: 0 })).into())
    }

    /// For an item found under the pin.
    pub(super) fn key_under(self, _pin: &Pin) -> &K {
        // SAFETY: items that have been linked are freed only through `retire`, or after a drain.
        unsafe { self.key() }
    }

    /// For an item that is in no index and under no pin.
    pub(super) fn free(self) {
        // SAFETY: the tests free each item once.
        unsafe { Self::free_block(self.into_raw()) }
    }

    /// For an item that this thread has just unlinked.
    pub(super) fn retire(self, pin: &Pin) {
        // SAFETY: an index reports each item as unlinked once.
        unsafe { pin.retire(self.into_raw(), Self::free_block) }
    }

    unsafe fn free_block(block: NonNull<u8>) {
        // SAFETY: `new` leaked this box.
        drop(unsafe { Box::from_raw(block.cast::<Record<K>>().as_ptr()) });
    }
}

pub(super) struct Pin(Guard);

impl Pinned for Pin {
    unsafe fn retire(&self, block: NonNull<u8>, free: unsafe fn(NonNull<u8>)) {
        // SAFETY: the caller's promise.
        unsafe { self.0.defer_unchecked(move || free(block)) }
    }
}

/// A thread's source of pins. All that was retired is freed when the last one and its collector go.
pub(super) struct Pins(LocalHandle);

impl Pins {
    pub(super) fn new() -> Self {
        Self::of(&Collector::new())
    }

    pub(super) fn of(collector: &Collector) -> Self {
        Self(collector.register())
    }

    pub(super) fn pin(&self) -> Pin {
        Pin(self.0.pin())
    }
}

/// Either index, as a set that owns its items.
pub(super) trait Subject<K: Key>: Index<Item<K>> + Find<Item<K>, K> + Sized {
    const ORDERED: bool;

    fn all(&self, pin: &Pin, visit: impl FnMut(Item<K>));

    /// Whether a new item was linked, and if so whether it replaced one.
    fn put(&self, key: K, accept: bool, pin: &Pin) -> Option<bool> {
        match self.claim(key, |_| accept, Item::new, Item::free, pin) {
            Claimed::Found(_) => None,
            Claimed::Inserted { replaced, .. } => {
                Some(replaced.map(|old| old.retire(pin)).is_some())
            }
        }
    }

    fn unlink(&self, item: Item<K>, pin: &Pin) -> bool {
        let removed = self.remove(item, pin);
        removed.then(|| item.retire(pin)).is_some()
    }

    fn take(&self, key: &K, pin: &Pin) -> bool {
        (self.find(key, pin)).is_some_and(|item| self.unlink(item, pin))
    }

    /// The keys that a full scan visits, sorted here only if the index promises no order.
    fn keys(&self, pin: &Pin) -> Vec<K> {
        let mut keys = Vec::new();
        self.all(pin, |item| keys.push(item.key_under(pin).clone()));
        if !Self::ORDERED {
            keys.sort();
        }
        keys
    }

    /// Frees the items, and counts them.
    fn finish(mut self) -> usize {
        let mut count = 0;
        self.drain(|item| {
            count += 1;
            item.free();
        });
        count
    }
}

impl<K: Key> Subject<K> for Tree<Item<K>> {
    const ORDERED: bool = true;

    fn all(&self, pin: &Pin, mut visit: impl FnMut(Item<K>)) {
        let open = Bound::<&K>::Unbounded;
        self.scan(open, open, Direction::Forward, pin, |item| {
            visit(item);
            ControlFlow::Continue(())
        });
    }
}

impl<K: Key, S: BuildHasher + Send + Sync + 'static> Subject<K> for Table<Item<K>, S> {
    const ORDERED: bool = false;

    fn all(&self, pin: &Pin, mut visit: impl FnMut(Item<K>)) {
        let mut rest = Some(Span::ALL);
        while let Some(span) = rest {
            rest = self.scan(span, pin, |_, item| visit(item));
        }
    }
}

/// A repeatable hasher that keeps only the bits of a mask, to force collisions.
#[derive(Clone, Copy)]
pub(super) struct Masked(u64, u64);

pub(super) fn table<K: Key>(mask: u64) -> Table<Item<K>, Masked> {
    Table::with_hasher(Masked(mask, 0))
}

impl BuildHasher for Masked {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for Masked {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.1 = Random(self.1 ^ u64::from(byte)).next();
        }
    }

    fn finish(&self) -> u64 {
        self.1 & self.0
    }
}

/// SplitMix64.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    pub(crate) fn below(&mut self, limit: u64) -> u64 {
        self.next() % limit
    }
}

/// A key that the tree does not inline, in the order of `number`.
pub(super) fn text(number: u64) -> String {
    format!("{number:08}")
}
