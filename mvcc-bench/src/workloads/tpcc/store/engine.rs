//! The store under test.

use std::hash::Hash;
use std::ops::{Deref, DerefMut, RangeBounds};

use mvcc_core::{MvHashMap, MvOrderedMap, Txn, read_only, try_atomically};

use super::{Abort, Key, OrderedTable, Row, Store, Table};

pub struct Engine;

impl Store for Engine {
    type Tx = Txn;
    type Hashed<K: Key + Hash, V: Row> = MvHashMap<K, V>;
    type Ordered<K: Key + Ord, V: Row> = MvOrderedMap<K, V>;

    const ROLLS_BACK: bool = true;

    fn update<R>(body: impl FnMut(&mut Txn) -> Result<R, Abort>) -> Result<R, Abort> {
        try_atomically(body)
    }

    fn view<R>(body: impl FnOnce(&Txn) -> R) -> R {
        read_only(body)
    }
}

/// The two maps have the same methods and no common trait.
macro_rules! table {
    ($map:ident, $lookup:ident) => {
        impl<K: Key + $lookup, V: Row> Table<Txn, K, V> for $map<K, V> {
            fn holding(name: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self {
                Self::from_iter(rows).named(name)
            }

            fn get<'a>(&'a self, tx: &'a Txn, key: K) -> Option<impl Deref<Target = V>> {
                $map::get(self, tx, &key)
            }

            fn get_mut<'a>(&'a self, tx: &'a mut Txn, key: K) -> Option<impl DerefMut<Target = V>> {
                $map::get_mut(self, tx, &key)
            }

            fn commute(&self, tx: &mut Txn, key: K, update: impl Fn(&mut V) + Send + Sync + 'static)
            where
                V: Default,
            {
                $map::commute(self, tx, key, update);
            }

            fn insert(&self, tx: &mut Txn, key: K, row: V) {
                $map::insert(self, tx, key, row);
            }

            fn remove(&self, tx: &mut Txn, key: K) -> bool {
                $map::remove(self, tx, &key)
            }
        }
    };
}

table!(MvHashMap, Hash);
table!(MvOrderedMap, Ord);

impl<K: Key + Ord, V: Row> OrderedTable<Txn, K, V> for MvOrderedMap<K, V> {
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
