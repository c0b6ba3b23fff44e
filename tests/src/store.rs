//! Objects and the entries of both maps behind one interface, so that one test covers all three.

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, Txn, atomically, read_only};

use crate::{Payload, Plain};

/// Where a [`Store`] keeps its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Objects,
    Hashed,
    Ordered,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Objects, Self::Hashed, Self::Ordered];

    /// Runs `test` for each kind, and says which one failed.
    pub fn each(mut test: impl FnMut(Self)) {
        for kind in Self::ALL {
            println!("with {kind:?}");
            test(kind);
        }
    }

    /// A store of small values with `numbers` at the keys 0, 1 and so on.
    pub fn store(self, numbers: &[i64]) -> Store {
        Store::new(self, numbers, numbers.len())
    }
}

/// Numbers by key. Among objects, an absent key is a deleted object.
#[derive(Clone)]
pub enum Store<V = Plain<1>> {
    Objects(Vec<MvObject<V>>),
    Hashed(MvHashMap<usize, V>),
    Ordered(MvOrderedMap<usize, V>),
}

macro_rules! either {
    ($store:expr, $objects:ident => $on_objects:expr, $map:ident => $on_map:expr) => {
        match $store {
            Store::Objects($objects) => $on_objects,
            Store::Hashed($map) => $on_map,
            Store::Ordered($map) => $on_map,
        }
    };
}

impl<V: Payload> Store<V> {
    /// Has `numbers` at the first keys, and nothing at the rest of `0..keys`.
    pub fn new(kind: Kind, numbers: &[i64], keys: usize) -> Self {
        let values = numbers.iter().map(|&number| V::of(number));
        match kind {
            Kind::Hashed => Self::Hashed(values.enumerate().collect()),
            Kind::Ordered => Self::Ordered(values.enumerate().collect()),
            Kind::Objects => {
                let padded = values.chain(std::iter::repeat_with(V::default));
                let objects: Vec<_> = padded.take(keys).map(MvObject::new).collect();
                let absent = &objects[numbers.len()..];
                atomically(|tx| absent.iter().for_each(|object| tx.delete(object))).unwrap();
                Self::Objects(objects)
            }
        }
    }

    pub fn get(&self, tx: &Txn, key: usize) -> Option<i64> {
        either!(self, all => tx.try_read(&all[key]), map => map.get(tx, &key)).map(V::number)
    }

    /// Gets a key that must be there.
    pub fn read(&self, tx: &Txn, key: usize) -> i64 {
        self.get(tx, key).expect("the key is there")
    }

    /// Peeks at a key that must be there.
    pub fn peek(&self, tx: &Txn, key: usize) -> i64 {
        either!(self, all => tx.peek(&all[key]), map => map.peek(tx, &key).unwrap()).number()
    }

    /// Ensures a key that must be there.
    pub fn ensure(&self, tx: &Txn, key: usize) -> i64 {
        either!(self, all => tx.ensure(&all[key]), map => map.ensure(tx, &key).unwrap()).number()
    }

    /// Everything there is, in key order.
    pub fn scan(&self, tx: &Txn) -> Vec<(usize, i64)> {
        let mut pairs: Vec<_> = either!(self,
            all => (0..all.len()).filter_map(|key| Some((key, self.get(tx, key)?))).collect(),
            map => map.iter(tx).map(|(&key, value)| (key, value.number())).collect());
        pairs.sort_unstable();
        pairs
    }

    pub fn write(&self, tx: &mut Txn, key: usize, number: i64) {
        let value = V::of(number);
        either!(self, all => tx.write(&all[key], value), map => map.insert(tx, key, value));
    }

    /// Changes a key that must be there, through `modify` or `get_mut`. Gives the new number.
    pub fn modify(&self, tx: &mut Txn, key: usize, change: impl FnOnce(i64) -> i64) -> i64 {
        let value =
            either!(self, all => tx.modify(&all[key]), map => map.get_mut(tx, &key).unwrap());
        *value = V::of(change(value.number()));
        value.number()
    }

    /// Like `modify`, but in a map an absent key starts at 0.
    pub fn upsert(&self, tx: &mut Txn, key: usize, change: impl FnOnce(i64) -> i64) {
        let value = either!(self,
            all => tx.modify(&all[key]),
            map => map.get_or_insert_with(tx, key, V::default));
        *value = V::of(change(value.number()));
    }

    /// A map says whether the key was there.
    pub fn delete(&self, tx: &mut Txn, key: usize) -> Option<bool> {
        either!(self, all => { tx.delete(&all[key]); None }, map => Some(map.remove(tx, &key)))
    }

    pub fn commute(
        &self,
        tx: &mut Txn,
        key: usize,
        change: impl Fn(i64) -> i64 + Send + Sync + 'static,
    ) {
        let update = move |value: &mut V| *value = V::of(change(value.number()));
        either!(self, all => tx.commute(&all[key], update), map => map.commute(tx, key, update));
    }

    pub fn contains(&self, tx: &Txn, key: usize) -> bool {
        either!(self, all => tx.try_read(&all[key]).is_some(), map => map.contains_key(tx, &key))
    }

    pub fn len(&self, tx: &Txn) -> usize {
        either!(self, _all => self.scan(tx).len(), map => map.len(tx))
    }

    pub fn is_empty(&self, tx: &Txn) -> bool {
        either!(self, _all => self.scan(tx).is_empty(), map => map.is_empty(tx))
    }

    /// The keys, in order.
    pub fn keys(&self, tx: &Txn) -> Vec<usize> {
        let mut keys: Vec<_> = either!(self,
            all => (0..all.len()).filter(|&key| self.contains(tx, key)).collect(),
            map => map.keys(tx).copied().collect());
        keys.sort_unstable();
        keys
    }

    /// The committed numbers, in key order.
    pub fn committed(&self) -> Vec<i64> {
        let pairs = read_only(|tx| self.scan(tx));
        pairs.into_iter().map(|(_, number)| number).collect()
    }

    /// Commits one write at once, also from inside another transaction's body.
    pub fn commit(&self, key: usize, number: i64) {
        let mut tx = Txn::begin();
        self.write(&mut tx, key, number);
        tx.commit().expect("a blind write meets no conflict");
    }
}
