//! The store under test.

use std::ops::{Deref, DerefMut, RangeBounds};

use mvcc_core::{MvObject, MvOrderedMap, Txn, read_only, try_atomically};

use super::{Abort, Key, Row, Slot, Store, Table};

pub struct Engine;

impl Store for Engine {
    type Tx = Txn;
    type Slot<T: Row> = MvObject<T>;
    type Table<K: Key, V: Row> = MvOrderedMap<K, V>;

    const ROLLS_BACK: bool = true;

    fn update<R>(body: impl FnMut(&mut Txn) -> Result<R, Abort>) -> Result<R, Abort> {
        try_atomically(body)
    }

    fn view<R>(body: impl FnOnce(&Txn) -> R) -> R {
        read_only(body)
    }
}

impl<T: Row> Slot<Txn, T> for MvObject<T> {
    fn holding(value: T) -> Self {
        Self::new(value)
    }

    fn labelled(self, name: &'static str) -> Self {
        self.named(name)
    }

    fn prefetch(&self) {
        MvObject::prefetch(self);
    }

    fn read<'a>(&'a self, tx: &'a Txn) -> impl Deref<Target = T> {
        tx.read(self)
    }

    fn modify<'a>(&'a self, tx: &'a mut Txn) -> impl DerefMut<Target = T> {
        tx.modify(self)
    }

    fn commute(&self, tx: &mut Txn, update: impl Fn(&mut T) + Send + Sync + 'static) {
        tx.commute(self, update);
    }
}

impl<K: Key, V: Row> Table<Txn, K, V> for MvOrderedMap<K, V> {
    fn holding(name: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self {
        Self::from_iter(rows).named(name)
    }

    fn get(&self, tx: &Txn, key: K) -> Option<V> {
        MvOrderedMap::get(self, tx, &key).cloned()
    }

    fn update<R>(&self, tx: &mut Txn, key: K, change: impl FnOnce(&mut V) -> R) -> Option<R> {
        self.get_mut(tx, &key).map(change)
    }

    fn insert(&self, tx: &mut Txn, key: K, row: V) {
        MvOrderedMap::insert(self, tx, key, row);
    }

    fn remove(&self, tx: &mut Txn, key: K) -> bool {
        MvOrderedMap::remove(self, tx, &key)
    }

    fn first_key(&self, tx: &Txn, range: impl RangeBounds<K>) -> Option<K> {
        self.range(tx, range).next().map(|(key, _)| *key)
    }

    fn last_key(&self, tx: &Txn, range: impl RangeBounds<K>) -> Option<K> {
        self.range(tx, range).next_back().map(|(key, _)| *key)
    }

    fn scan(&self, tx: &Txn, range: impl RangeBounds<K>, mut visit: impl FnMut(K, &V)) {
        self.range(tx, range)
            .for_each(|(key, row)| visit(*key, row));
    }
}
