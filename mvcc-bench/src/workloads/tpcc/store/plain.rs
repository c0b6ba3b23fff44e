//! The baseline: `std` collections changed in place by one thread, with no versions and no undo.

use std::cell::{Ref, RefCell, RefMut};
use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::ops::{Deref, DerefMut, RangeBounds};

use mvcc_core::RandomState;

use super::{Abort, Key, OrderedTable, Row, Store, Table};

pub struct Plain;

impl Store for Plain {
    type Tx = ();
    type Hashed<K: Key + Hash, V: Row> = RefCell<HashMap<K, V, RandomState>>;
    type Ordered<K: Key + Ord, V: Row> = RefCell<BTreeMap<K, V>>;

    const ROLLS_BACK: bool = false;

    fn update<R>(mut body: impl FnMut(&mut ()) -> Result<R, Abort>) -> Result<R, Abort> {
        body(&mut ())
    }

    fn view<R>(body: impl FnOnce(&()) -> R) -> R {
        body(&())
    }
}

macro_rules! table {
    ($map:ty, $lookup:ident) => {
        impl<K: Key + $lookup, V: Row> Table<(), K, V> for RefCell<$map> {
            fn holding(_: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self {
                Self::new(rows.into_iter().collect())
            }

            fn get<'a>(&'a self, _: &'a (), key: K) -> Option<impl Deref<Target = V>> {
                Ref::filter_map(self.borrow(), |map| map.get(&key)).ok()
            }

            fn get_mut<'a>(&'a self, _: &'a mut (), key: K) -> Option<impl DerefMut<Target = V>> {
                RefMut::filter_map(self.borrow_mut(), |map| map.get_mut(&key)).ok()
            }

            fn commute(&self, _: &mut (), key: K, update: impl Fn(&mut V) + Send + Sync + 'static)
            where
                V: Default,
            {
                update(self.borrow_mut().entry(key).or_default());
            }

            fn insert(&self, _: &mut (), key: K, row: V) {
                self.borrow_mut().insert(key, row);
            }

            fn remove(&self, _: &mut (), key: K) -> bool {
                self.borrow_mut().remove(&key).is_some()
            }
        }
    };
}

table!(HashMap<K, V, RandomState>, Hash);
table!(BTreeMap<K, V>, Ord);

impl<K: Key + Ord, V: Row> OrderedTable<(), K, V> for RefCell<BTreeMap<K, V>> {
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
