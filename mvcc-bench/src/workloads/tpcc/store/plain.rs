//! The baseline: `std` collections changed in place by one thread, with no versions and no undo.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut, RangeBounds};

use super::{Abort, Key, Row, Slot, Store, Table};

pub struct Plain;

impl Store for Plain {
    type Tx = ();
    type Slot<T: Row> = RefCell<T>;
    type Table<K: Key, V: Row> = RefCell<BTreeMap<K, V>>;

    const ROLLS_BACK: bool = false;

    fn update<R>(mut body: impl FnMut(&mut ()) -> Result<R, Abort>) -> Result<R, Abort> {
        body(&mut ())
    }

    fn view<R>(body: impl FnOnce(&()) -> R) -> R {
        body(&())
    }
}

impl<T: Row> Slot<(), T> for RefCell<T> {
    fn holding(value: T) -> Self {
        Self::new(value)
    }

    fn labelled(self, _: &'static str) -> Self {
        self
    }

    /// The same hint as the engine gives, to keep the race fair.
    fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..size_of::<Self>())
            .step_by(64)
            .chain([size_of::<Self>() - 1])
        {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let address = std::ptr::from_ref(self).wrapping_byte_add(offset);
            // SAFETY: a prefetch never faults, and every x86-64 processor has SSE.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
        }
    }

    fn read<'a>(&'a self, _: &'a ()) -> impl Deref<Target = T> {
        self.borrow()
    }

    fn modify<'a>(&'a self, _: &'a mut ()) -> impl DerefMut<Target = T> {
        self.borrow_mut()
    }

    fn commute(&self, _: &mut (), update: impl Fn(&mut T) + Send + Sync + 'static) {
        update(&mut self.borrow_mut());
    }
}

impl<K: Key, V: Row> Table<(), K, V> for RefCell<BTreeMap<K, V>> {
    fn holding(_: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self {
        Self::new(BTreeMap::from_iter(rows))
    }

    fn get(&self, _: &(), key: K) -> Option<V> {
        self.borrow().get(&key).cloned()
    }

    fn update<R>(&self, _: &mut (), key: K, change: impl FnOnce(&mut V) -> R) -> Option<R> {
        self.borrow_mut().get_mut(&key).map(change)
    }

    fn insert(&self, _: &mut (), key: K, row: V) {
        self.borrow_mut().insert(key, row);
    }

    fn remove(&self, _: &mut (), key: K) -> bool {
        self.borrow_mut().remove(&key).is_some()
    }

    fn first_key(&self, _: &(), range: impl RangeBounds<K>) -> Option<K> {
        self.borrow().range(range).next().map(|(key, _)| *key)
    }

    fn last_key(&self, _: &(), range: impl RangeBounds<K>) -> Option<K> {
        self.borrow().range(range).next_back().map(|(key, _)| *key)
    }

    fn scan(&self, _: &(), range: impl RangeBounds<K>, mut visit: impl FnMut(K, &V)) {
        self.borrow()
            .range(range)
            .for_each(|(key, row)| visit(*key, row));
    }
}
