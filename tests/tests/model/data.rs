//! The engine's side of a program: one collection of each kind, and some objects.

use std::fmt;
use std::hash::{BuildHasherDefault, DefaultHasher};

use mvcc_core::{
    MvHashMap, MvHashSet, MvIndex, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec,
    atomically,
};
use mvcc_tests::Payload;

use crate::reference::{History, Key, Table, group, tag, updated};

/// Not seeded at random, so that a program replays.
type Hasher = BuildHasherDefault<DefaultHasher>;

/// A stored value that prints and compares as the number that it stands for.
#[derive(Clone, Default)]
pub struct Number<P>(P);

impl<P: Payload> Number<P> {
    pub fn of(number: i64) -> Self {
        Self(P::of(number))
    }

    pub fn get(&self) -> i64 {
        self.0.number()
    }

    pub fn update(&mut self, amount: i64) -> i64 {
        *self = Self::of(updated(self.get(), amount));
        self.get()
    }
}

impl<P: Payload> PartialEq for Number<P> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<P: Payload> fmt::Debug for Number<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

pub struct Data<P> {
    pub objects: Vec<MvObject<Number<P>>>,
    pub hash_map: MvHashMap<Key, Number<P>, Hasher>,
    pub ordered_map: MvOrderedMap<Key, Number<P>>,
    pub hash_set: MvHashSet<Key, Hasher>,
    pub ordered_set: MvOrderedSet<Key>,
    pub vector: MvVec<Number<P>>,
    pub queue: MvQueue<Number<P>>,
    pub table: Indexed<P>,
}

pub struct Indexed<P> {
    pub by_group: MvIndex<Key, Key, Number<P>>,
    pub by_tag: MvIndex<Key, Key, Number<P>>,
    pub rows: MvTable<Key, Number<P>>,
}

impl<P: Payload> Data<P> {
    /// Holds what `history` does.
    pub fn new(history: &History) -> Self {
        let keys = |table| history.latest(table).map(|(key, _)| key);
        let values = |table| history.latest(table).map(|(_, value)| Number::of(value));
        let pairs = |table| keys(table).zip(values(table));
        let mut rows = MvTable::builder();
        let data = Self {
            objects: values(Table::Objects).map(MvObject::new).collect(),
            hash_map: MvHashMap::default(),
            ordered_map: pairs(Table::OrderedMap).collect(),
            hash_set: MvHashSet::default(),
            ordered_set: keys(Table::OrderedSet).collect(),
            vector: values(Table::Vector).collect(),
            queue: values(Table::Queue).collect(),
            table: Indexed {
                by_group: rows.index("group", |row: &Number<P>| group(row.get())),
                by_tag: rows.unique_index("tag", |row| tag(row.get())),
                rows: rows.build(),
            },
        };
        atomically(|tx| {
            data.hash_map.extend(tx, pairs(Table::HashMap));
            data.hash_set.extend(tx, keys(Table::HashSet));
        })
        .unwrap();
        data
    }
}
