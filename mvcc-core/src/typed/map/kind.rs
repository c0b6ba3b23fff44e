//! The kinds of index that a map can have.

#![forbid(unsafe_code)]

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use crate::index::{Code, Find, Guard, Index, Table, Tree};
use crate::typed::Stored;
use crate::typed::entry::Entry;
use crate::user_code::KeyCopy;
use crate::waiting::Point;

pub(crate) trait Kind<K: Stored, V: Stored>: 'static {
    type Index: Index<Entry<K, V>>;
    /// Whether different keys may have one position.
    const HAS_TIES: bool;
}

/// Where a key lies in the order of a scan.
pub(crate) type Position<K, V, I> = <<I as Kind<K, V>>::Index as Index<Entry<K, V>>>::Position;

/// A key that can be looked for, and kept if it is absent.
pub(crate) trait Query: ToOwned<Owned: Send + Sync> + 'static {}

impl<Q: ToOwned<Owned: Send + Sync> + ?Sized + 'static> Query for Q {}

/// A kind that can be searched by `Q`.
pub(crate) trait Search<K: Stored, V: Stored, Q: Query + ?Sized>: Kind<K, V> {
    /// What a listener waits on when it has found a key absent.
    type Point: Point<K, Position<K, V, Self>>;

    fn find(index: &Self::Index, key: &Q, guard: &Guard<'_>) -> Option<Entry<K, V>>;
    fn point(index: &Self::Index, key: &Q) -> Self::Point;
    /// An order in which only equal keys are equal.
    fn compare(index: &Self::Index, first: &Q, second: &Q) -> Ordering;
}

pub(crate) struct Hashed<S>(PhantomData<S>);

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Kind<K, V> for Hashed<S> {
    type Index = Table<Entry<K, V>, S>;
    const HAS_TIES: bool = true;
}

impl<K, V, S, Q> Search<K, V, Q> for Hashed<S>
where
    K: Stored + Hash + Eq + Borrow<Q>,
    V: Stored,
    S: Stored + BuildHasher,
    Q: Query + Hash + Eq + ?Sized,
{
    type Point = HashedKey<Q>;

    #[inline(always)]
    fn find(index: &Self::Index, key: &Q, guard: &Guard<'_>) -> Option<Entry<K, V>> {
        index.find(key, guard)
    }

    fn point(index: &Self::Index, key: &Q) -> HashedKey<Q> {
        HashedKey(index.code(key), KeyCopy::new(key.to_owned()))
    }

    fn compare(index: &Self::Index, first: &Q, second: &Q) -> Ordering {
        let by_key = || {
            if first == second {
                Ordering::Equal
            } else {
                Ordering::Less
            }
        };
        index.code(first).cmp(&index.code(second)).then_with(by_key)
    }
}

pub(crate) struct Ordered;

impl<K: Stored + Ord + Clone, V: Stored> Kind<K, V> for Ordered {
    type Index = Tree<Entry<K, V>>;
    const HAS_TIES: bool = false;
}

impl<K: Stored + Ord + Clone + Borrow<Q>, V: Stored, Q: Query + Ord + ?Sized> Search<K, V, Q>
    for Ordered
{
    type Point = OrderedKey<Q>;

    #[inline(always)]
    fn find(index: &Self::Index, key: &Q, guard: &Guard<'_>) -> Option<Entry<K, V>> {
        index.find(key, guard)
    }

    fn point(_: &Self::Index, key: &Q) -> OrderedKey<Q> {
        OrderedKey(KeyCopy::new(key.to_owned()))
    }

    fn compare(_: &Self::Index, first: &Q, second: &Q) -> Ordering {
        first.cmp(second)
    }
}

/// Ordered by its code alone.
pub(crate) struct HashedKey<Q: Query + ?Sized>(Code, KeyCopy<Q::Owned>);

/// Ordered as the key that it was made from.
pub(crate) struct OrderedKey<Q: Query + ?Sized>(KeyCopy<Q::Owned>);

impl<K: Borrow<Q>, Q: Query + Eq + ?Sized> Point<K, Code> for HashedKey<Q> {
    fn locate(&self, _: &K, code: &Code) -> Ordering {
        self.0.cmp(code)
    }

    fn means(&self, key: &K) -> bool {
        (*self.1).borrow() == key.borrow()
    }
}

impl<K: Borrow<Q>, Q: Query + Ord + ?Sized> Point<K, K> for OrderedKey<Q> {
    fn locate(&self, key: &K, _: &K) -> Ordering {
        (*self.0).borrow().cmp(key.borrow())
    }
}

impl<Q: Query + Eq + ?Sized> Ord for HashedKey<Q> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<Q: Query + Ord + ?Sized> Ord for OrderedKey<Q> {
    fn cmp(&self, other: &Self) -> Ordering {
        (*self.0).borrow().cmp((*other.0).borrow())
    }
}

macro_rules! comparisons_from_ord {
    ($point:ident, $bound:ident) => {
        impl<Q: Query + $bound + ?Sized> PartialOrd for $point<Q> {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl<Q: Query + $bound + ?Sized> PartialEq for $point<Q> {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl<Q: Query + $bound + ?Sized> Eq for $point<Q> {}
    };
}

comparisons_from_ord!(HashedKey, Eq);
comparisons_from_ord!(OrderedKey, Ord);
