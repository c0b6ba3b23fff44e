//! Entries, readers and a common face for the two indexes.

use std::cell::{Cell, RefCell};
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{Bound, ControlFlow};
use std::ptr::NonNull;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, Mutex};

use crate::index::{
    Claimed, Direction, Entry, Era, Find, Guard, Index, Reservation, ReservedEras, Retired, Table,
    Tree,
};

pub(super) trait Key: Ord + Hash + Clone + Send + Sync + 'static {}
impl<K: Ord + Hash + Clone + Send + Sync + 'static> Key for K {}

thread_local! {
    /// The items that this thread has made, less those that it has freed.
    pub(super) static ITEMS: Cell<isize> = const { Cell::new(0) };
}

/// What a record holds until it is freed, to catch a later use without valgrind.
const ALIVE: u64 = 0xA11F_E0A1_1FE0_A11F;

#[repr(align(8))]
struct Record<K> {
    key: K,
    birth: Era,
    mark: u64,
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
        let record = unsafe { self.0.as_ref() };
        assert_eq!(record.mark, ALIVE, "use after free");
        &record.key
    }

    fn birth(self) -> Era {
        // SAFETY: an index asks only about entries that are allocated.
        unsafe { self.0.as_ref().birth }
    }

    unsafe fn release(raw: NonNull<u8>) {
        ITEMS.set(ITEMS.get() - 1);
        // SAFETY: `new` leaked this box, and the index had the only reference.
        unsafe {
            let mut record = Box::from_raw(raw.cast::<Record<K>>().as_ptr());
            (&raw mut record.mark).write_volatile(0);
        }
    }
}

impl<K: Key> Item<K> {
    pub(super) fn new(key: K) -> Self {
        ITEMS.set(ITEMS.get() + 1);
        let (birth, mark) = (Era::now(), ALIVE);
        Self(Box::leak(Box::new(Record { key, birth, mark })).into())
    }

    /// For an item that an index gave under this guard.
    pub(super) fn key_under<'g>(self, _guard: &'g Guard<'_>) -> &'g K {
        // SAFETY: X6.
        unsafe { self.key() }
    }

    /// For an item that is in no index and under no guard.
    pub(super) fn free(self) {
        // SAFETY: the tests free each item once.
        unsafe { Self::release(self.into_raw()) }
    }
}

/// The readers of one index, and what they left behind. That is freed when the last of them goes.
#[derive(Default)]
pub(super) struct Collector {
    reservations: Mutex<Vec<Arc<Reservation>>>,
    left_over: Mutex<Vec<Retired>>,
}

impl Drop for Collector {
    fn drop(&mut self) {
        for retired in self.left_over.get_mut().unwrap().drain(..) {
            // SAFETY: no reader is left.
            unsafe { retired.free() };
        }
    }
}

/// A reservation whose garbage is freed at the earliest moment.
pub(super) struct Reader {
    collector: Arc<Collector>,
    reservation: Arc<Reservation>,
    garbage: RefCell<Vec<Retired>>,
}

impl Reader {
    pub(super) fn new() -> Self {
        Self::of(&Arc::default())
    }

    pub(super) fn of(collector: &Arc<Collector>) -> Self {
        let reservation = Arc::new(Reservation::new());
        collector
            .reservations
            .lock()
            .unwrap()
            .push(reservation.clone());
        Self {
            collector: collector.clone(),
            reservation,
            garbage: RefCell::default(),
        }
    }

    pub(super) fn enter(&self) -> Guard<'_> {
        if self.reservation.retired_bytes() > 0 {
            self.collect();
        }
        self.reservation.enter()
    }

    /// Frees what it can of this reader's garbage, and counts the rest.
    pub(super) fn collect(&self) -> usize {
        let (mut garbage, mut reserved) = (self.garbage.take(), ReservedEras::default());
        self.reservation.seal(&mut garbage);
        fence(Ordering::SeqCst);
        reserved.clear();
        for reservation in self.collector.reservations.lock().unwrap().iter() {
            reserved.add(reservation);
        }
        reserved.finish();
        for retired in garbage {
            if reserved.covers(&retired) {
                self.garbage.borrow_mut().push(retired);
            } else {
                // SAFETY: the scan followed the fence.
                unsafe { retired.free() };
            }
        }
        self.garbage.borrow().len()
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let is_other = |other: &Arc<_>| !Arc::ptr_eq(other, &self.reservation);
        self.collector.reservations.lock().unwrap().retain(is_other);
        self.reservation.seal(self.garbage.get_mut());
        self.collector
            .left_over
            .lock()
            .unwrap()
            .append(self.garbage.get_mut());
    }
}

/// Either index, as a set that owns its items.
pub(super) trait Subject<K: Key>: Index<Item<K>> + Find<Item<K>, K> + Sized {
    const ORDERED: bool;

    fn all(&self, guard: &Guard<'_>, mut visit: impl FnMut(Item<K>)) {
        let open = Bound::Unbounded;
        self.walk(open, open, Direction::Forward, guard, |_, item| {
            visit(item);
            ControlFlow::Continue(())
        });
    }

    /// Whether a new item was linked, and if so whether one had been refused. That one was replaced,
    /// unless somebody else removed it first.
    fn put(&self, key: K, accept: bool, guard: &Guard<'_>) -> Option<bool> {
        let refused = Cell::new(false);
        let offer = |_| {
            refused.set(true);
            accept
        };
        match self.claim(key, offer, Item::new, Item::free, guard) {
            Claimed::Found(_) => None,
            Claimed::Inserted(_) => Some(refused.get()),
        }
    }

    fn take(&self, key: &K, guard: &Guard<'_>) -> bool {
        (self.find(key, guard)).is_some_and(|item| self.remove(item, guard))
    }

    /// The keys that a full walk visits, sorted here only if the index promises no order.
    fn keys(&self, guard: &Guard<'_>) -> Vec<K> {
        let mut keys = Vec::new();
        self.all(guard, |item| keys.push(item.key_under(guard).clone()));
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
}

impl<K: Key, S: BuildHasher + Send + Sync + 'static> Subject<K> for Table<Item<K>, S> {
    const ORDERED: bool = false;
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

/// `count` times `MVCC_TEST_SCALE`, rounded up. An emulator needs fewer rounds, and a search for rare faults more.
pub(crate) fn scaled(count: u64) -> u64 {
    let scale: f64 = std::env::var("MVCC_TEST_SCALE").map_or(1.0, |text| {
        text.parse().expect("MVCC_TEST_SCALE is a number")
    });
    (count as f64 * scale).ceil() as u64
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
