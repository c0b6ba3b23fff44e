//! The kinds of index that a map can have.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use super::Stored;
use super::entry::Entry;
use crate::clock::Timestamp;
use crate::index::{Find, Index, Table, Tree};
use crate::reclaim::Pin;

pub(in crate::collections) trait Kind<K: Stored, V: Stored>:
    'static
{
    type Index: Index<Entry<K, V>>;

    /// The key of an entry that is linked as it commits.
    fn key_for(_ts: Timestamp, _position: usize) -> K {
        unreachable!("only a queue has unlinked entries")
    }
}

/// A kind that can be searched by `Q`.
pub(in crate::collections) trait Search<K: Stored, V: Stored, Q: ?Sized>:
    Kind<K, V>
{
    fn find(index: &Self::Index, key: &Q, pin: &Pin<'_>) -> Option<Entry<K, V>>;

    /// Whether the index takes them for one key.
    fn same(stored: &K, key: &Q) -> bool;
}

pub(in crate::collections) struct Hashed<S>(PhantomData<S>);

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Kind<K, V> for Hashed<S> {
    type Index = Table<Entry<K, V>, S>;
}

impl<K, V, S, Q> Search<K, V, Q> for Hashed<S>
where
    K: Stored + Hash + Eq + Borrow<Q>,
    V: Stored,
    S: Stored + BuildHasher,
    Q: Hash + Eq + ?Sized,
{
    #[inline]
    fn find(index: &Self::Index, key: &Q, pin: &Pin<'_>) -> Option<Entry<K, V>> {
        index.find(key, pin)
    }

    fn same(stored: &K, key: &Q) -> bool {
        stored.borrow() == key
    }
}

pub(in crate::collections) struct Ordered;

impl<K: Stored + Ord + Clone, V: Stored> Kind<K, V> for Ordered {
    type Index = Tree<Entry<K, V>>;
}

impl<K: Stored + Ord + Clone + Borrow<Q>, V: Stored, Q: Ord + ?Sized> Search<K, V, Q> for Ordered {
    #[inline]
    fn find(index: &Self::Index, key: &Q, pin: &Pin<'_>) -> Option<Entry<K, V>> {
        index.find(key, pin)
    }

    fn same(stored: &K, key: &Q) -> bool {
        stored.borrow().cmp(key).is_eq()
    }
}
