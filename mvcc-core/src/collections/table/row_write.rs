//! A write to one row, on its way through the table's indexes.
//!
//! Each index runs all the users' code that it needs, checks for a duplicate, and hands the write on. The row is
//! written at the end of that line, and the entries on the way back, where nothing can fail.

use super::Duplicate;
use super::index::Indexes;
use crate::Txn;
use crate::typed::{Map, Occupied, Ordered, Stored};

pub(super) enum RowWrite<'a, K, V> {
    Add(&'a Map<K, V, Ordered>, K, V),
    Replace(Occupied<'a, K, V>, V),
    Remove(Occupied<'a, K, V>),
}

impl<K: Stored + Ord + Clone, V: Stored> RowWrite<'_, K, V> {
    /// The row's key, and its values before and after.
    #[inline]
    pub(super) fn sides<'t>(&'t self, tx: &'t Txn) -> (&'t K, Option<&'t V>, Option<&'t V>) {
        let (old, new) = match self {
            Self::Add(_, key, new) => return (key, None, Some(new)),
            Self::Replace(old, new) => (old, Some(new)),
            Self::Remove(old) => (old, None),
        };
        let (key, old) = old.key_value(tx);
        (key, Some(old), new)
    }

    /// Writes the row and its entries in these indexes. After an error or a panic, it has written nothing.
    #[inline(always)]
    pub(super) fn make(self, tx: &mut Txn, indexes: &Indexes<K, V>) -> Result<(), Duplicate> {
        if let [index, later @ ..] = indexes {
            return index.follow(tx, self, later);
        }
        match self {
            Self::Add(rows, key, row) => rows.insert(tx, key, row),
            Self::Replace(old, row) => old.replace(tx, row),
            Self::Remove(old) => old.remove(tx),
        }
        Ok(())
    }
}
