//! The keys of an index that is not unique, and the bounds of its scans.
//!
//! A bound lies before or after all the rows that share a key, so it has no row's key. An entry that could be
//! either would need a tag, which makes the tree's nodes larger and its searches slower. So the two have
//! different types, and are compared in a form that both can be borrowed as.

use std::borrow::Borrow;
use std::cmp::Ordering;

/// A key of the index, and a place among the rows that share it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SharedKey<I, P: ?Sized>(pub(super) I, pub(super) P);

/// The place of an entry: its row's key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Row<K>(pub(super) K);

/// Any place.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Among<K> {
    Start,
    Row(K),
    End,
}

pub(super) type EntryKey<I, K> = SharedKey<I, Row<K>>;
pub(super) type BorrowedKey<I, K> = SharedKey<I, dyn Place<K>>;

pub(super) trait Place<K> {
    fn among(&self) -> Among<&K>;
}

impl<K> Place<K> for Row<K> {
    fn among(&self) -> Among<&K> {
        Among::Row(&self.0)
    }
}

impl<K> Place<K> for Among<K> {
    fn among(&self) -> Among<&K> {
        match self {
            Self::Start => Among::Start,
            Self::Row(row) => Among::Row(row),
            Self::End => Among::End,
        }
    }
}

impl<K: Ord> Ord for dyn Place<K> {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.among().cmp(&other.among())
    }
}

impl<K: Ord> PartialOrd for dyn Place<K> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<K: Ord> PartialEq for dyn Place<K> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<K: Ord> Eq for dyn Place<K> {}

impl<I, K, P: Place<K> + 'static> Borrow<BorrowedKey<I, K>> for SharedKey<I, P> {
    #[inline(always)]
    fn borrow(&self) -> &BorrowedKey<I, K> {
        self
    }
}

impl<I: Clone, K: Clone + 'static> ToOwned for BorrowedKey<I, K> {
    type Owned = SharedKey<I, Among<K>>;

    fn to_owned(&self) -> Self::Owned {
        let place = match self.1.among() {
            Among::Start => Among::Start,
            Among::Row(row) => Among::Row(row.clone()),
            Among::End => Among::End,
        };
        SharedKey(self.0.clone(), place)
    }
}
