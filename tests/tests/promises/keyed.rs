//! Both maps and both sets behind one interface.

use mvcc_core::{MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, Txn};

pub trait Keyed<K>: Sync {
    fn insert(&self, tx: &mut Txn, key: K);
    fn remove(&self, tx: &mut Txn, key: &K) -> bool;
    fn contains(&self, tx: &Txn, key: &K) -> bool;
    fn len(&self, tx: &Txn) -> usize;
    fn is_empty(&self, tx: &Txn) -> bool;
    /// Walks over so many keys at most, and counts them.
    fn scan(&self, tx: &Txn, limit: usize) -> usize;
}

pub trait Key: std::hash::Hash + Ord + Clone + Send + Sync + 'static {}

impl<K: std::hash::Hash + Ord + Clone + Send + Sync + 'static> Key for K {}

macro_rules! keyed {
    ($collection:ty, $contains:ident $(, $value:expr)?) => {
        impl<K: Key> Keyed<K> for $collection {
            fn insert(&self, tx: &mut Txn, key: K) {
                self.insert(tx, key $(, $value)?);
            }

            fn remove(&self, tx: &mut Txn, key: &K) -> bool {
                self.remove(tx, key)
            }

            fn contains(&self, tx: &Txn, key: &K) -> bool {
                self.$contains(tx, key)
            }

            fn len(&self, tx: &Txn) -> usize {
                self.len(tx)
            }

            fn is_empty(&self, tx: &Txn) -> bool {
                self.is_empty(tx)
            }

            fn scan(&self, tx: &Txn, limit: usize) -> usize {
                self.iter(tx).take(limit).count()
            }
        }
    };
}

keyed!(MvHashMap<K, u64>, contains_key, 0);
keyed!(MvOrderedMap<K, u64>, contains_key, 0);
keyed!(MvHashSet<K>, contains);
keyed!(MvOrderedSet<K>, contains);

/// Makes a collection that holds the given keys.
pub type Make<K> = fn(Vec<K>) -> Box<dyn Keyed<K>>;

/// Runs `test` for each kind of collection, and says which one failed.
pub fn each_keyed<K: Key>(mut test: impl FnMut(Make<K>)) {
    fn pairs<K>(keys: Vec<K>) -> impl Iterator<Item = (K, u64)> {
        keys.into_iter().map(|key| (key, 0))
    }
    let kinds: [(&str, Make<K>); 4] = [
        ("a hash map", |keys| {
            Box::new(MvHashMap::from_iter(pairs(keys)))
        }),
        ("an ordered map", |keys| {
            Box::new(MvOrderedMap::from_iter(pairs(keys)))
        }),
        ("a hash set", |keys| Box::new(MvHashSet::from_iter(keys))),
        ("an ordered set", |keys| {
            Box::new(MvOrderedSet::from_iter(keys))
        }),
    ];
    for (name, make) in kinds {
        println!("with {name}");
        test(make);
    }
}
