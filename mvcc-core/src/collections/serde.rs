//! Each collection in the form of its namesake in `std`, behind the feature `serde`.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

use serde::de::{DeserializeSeed, Error};
use serde::ser::{SerializeMap, SerializeSeq};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec, TableBuilder,
};
use crate::Txn;
use crate::index::Table;
use crate::object::in_view;
use crate::typed::Map;

/// Some formats put the number of items first, and it must be right. At `ReadCommitted`, `len` could
/// be of another moment than the items, so all but readers count them beforehand.
fn counted<I: Iterator>(
    tx: &Txn,
    mut items: I,
    len: impl FnOnce() -> usize,
) -> (usize, impl Iterator<Item = I::Item>) {
    let gathered = (!tx.is_reader()).then(|| items.by_ref().collect::<Vec<_>>());
    let len = gathered.as_ref().map_or_else(len, Vec::len);
    (len, gathered.into_iter().flatten().chain(items))
}

fn as_map<Out: Serializer>(
    serializer: Out,
    (len, mut pairs): (
        usize,
        impl Iterator<Item = (impl Serialize, impl Serialize)>,
    ),
) -> Result<Out::Ok, Out::Error> {
    let mut map = serializer.serialize_map(Some(len))?;
    pairs.try_for_each(|(key, value)| map.serialize_entry(&key, &value))?;
    map.end()
}

fn as_sequence<Out: Serializer>(
    serializer: Out,
    (len, mut items): (usize, impl Iterator<Item = impl Serialize>),
) -> Result<Out::Ok, Out::Error> {
    let mut sequence = serializer.serialize_seq(Some(len))?;
    items.try_for_each(|item| sequence.serialize_element(&item))?;
    sequence.end()
}

/// The arguments are the type's parameters, the type, its form, and the fields that lead to its handle.
macro_rules! serialize {
    ([$($parameters:tt)+] $collection:ty, $form:ident, $($field:tt).+) => {
        /// Only within [`Txn::serializable`] or [`Snapshot::serializable`](crate::Snapshot::serializable).
        impl<$($parameters)+> Serialize for $collection {
            fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
                in_view(self, self.$($field).+.handle().address(), |tx| {
                    $form(serializer, counted(tx, self.iter(tx), || self.len(tx)))
                })
            }
        }
    };
}

serialize!(
    [K: Serialize + Hash + Eq + Clone + Send + Sync + 'static, V: Serialize + Send + Sync + 'static,
     S: BuildHasher + Send + Sync + 'static]
    MvHashMap<K, V, S>, as_map, map
);
serialize!(
    [K: Serialize + Ord + Clone + Send + Sync + 'static, V: Serialize + Send + Sync + 'static]
    MvOrderedMap<K, V>, as_map, map
);
serialize!(
    [T: Serialize + Hash + Eq + Clone + Send + Sync + 'static, S: BuildHasher + Send + Sync + 'static]
    MvHashSet<T, S>, as_sequence, members.map
);
serialize!(
    [K: Serialize + Ord + Clone + Send + Sync + 'static, V: Serialize + Clone + Send + Sync + 'static]
    MvTable<K, V>, as_map, rows.map
);
serialize!([T: Serialize + Ord + Clone + Send + Sync + 'static] MvOrderedSet<T>, as_sequence, members.map);
serialize!([T: Serialize + Send + Sync + 'static] MvQueue<T>, as_sequence, 0);
serialize!([T: Serialize + Send + Sync + 'static] MvVec<T>, as_sequence, 0);

/// As `FromIterator` does, but for any hasher.
fn hash_map_of<K, V, S>(pairs: impl IntoIterator<Item = (K, V)>) -> MvHashMap<K, V, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    MvHashMap {
        map: Map::new(Table::with_hasher(S::default()), pairs),
    }
}

impl<'de, K, V, S> Deserialize<'de> for MvHashMap<K, V, S>
where
    K: Deserialize<'de> + Hash + Eq + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Send + Sync + 'static,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        HashMap::<K, V, S>::deserialize(deserializer).map(hash_map_of)
    }
}

impl<'de, T, S> Deserialize<'de> for MvHashSet<T, S>
where
    T: Deserialize<'de> + Hash + Eq + Clone + Send + Sync + 'static,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        let members = HashSet::<T, S>::deserialize(deserializer)?;
        Ok(Self {
            members: hash_map_of(members.into_iter().map(|member| (member, ()))),
        })
    }
}

impl<'de, K, V> Deserialize<'de> for MvOrderedMap<K, V>
where
    K: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Send + Sync + 'static,
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        BTreeMap::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<'de, T: Deserialize<'de> + Ord + Clone + Send + Sync + 'static> Deserialize<'de>
    for MvOrderedSet<T>
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        BTreeSet::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for MvQueue<T> {
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for MvVec<T> {
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

/// Gives a table with **no indexes**, and so no unique keys, as key functions are not serialized. To get one
/// with indexes, deserialize through its [`TableBuilder`], or [`extend`](MvTable::extend) it with the rows of
/// a `BTreeMap`.
impl<'de, K, V> Deserialize<'de> for MvTable<K, V>
where
    K: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Clone + Send + Sync + 'static,
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        MvOrderedMap::deserialize(deserializer).map(Self::without_indexes)
    }
}

/// Builds the table, and commits the rows to it in a transaction of its own. So a transaction or a snapshot
/// that began earlier sees it empty. Rows that break a unique index give an error.
///
/// ```
/// use mvcc_core::{MvTable, read_only};
/// use serde::de::DeserializeSeed;
///
/// let mut users = MvTable::<u32, String>::builder();
/// let by_name = users.unique_index("name", String::clone);
/// let users = users.deserialize(&mut serde_json::Deserializer::from_str(r#"{"7":"Ada"}"#))?;
/// read_only(|tx| assert!(by_name.get(tx, "Ada").eq(users.iter(tx))));
/// # Ok::<(), serde_json::Error>(())
/// ```
impl<'de, K, V> DeserializeSeed<'de> for TableBuilder<K, V>
where
    K: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Clone + Send + Sync + 'static,
{
    type Value = MvTable<K, V>;

    fn deserialize<In: Deserializer<'de>>(
        self,
        deserializer: In,
    ) -> Result<MvTable<K, V>, In::Error> {
        let rows = BTreeMap::deserialize(deserializer)?;
        let (table, mut tx) = (self.build(), Txn::begin());
        table.extend(&mut tx, rows).map_err(In::Error::custom)?;
        tx.commit().map_err(In::Error::custom)?;
        Ok(table)
    }
}
