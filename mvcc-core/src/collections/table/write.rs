//! The operations of `MvTable` that write.

use std::borrow::Borrow;

use super::row_write::RowWrite;
use super::{Duplicate, MvTable};
use crate::Txn;
use crate::typed::Occupied;

impl<K: Ord + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> MvTable<K, V> {
    /// Adds a row, or replaces the one at `key`. Unlike a map's `insert` it reads the old row, so it
    /// conflicts with any write to that.
    ///
    /// # Errors
    /// If another row has one of its keys in a unique index.
    #[inline]
    pub fn insert(&self, tx: &mut Txn, key: K, row: V) -> Result<(), Duplicate> {
        match self.rows.map.occupied(tx, &key) {
            Some(old) => self.replace(tx, old, |_| {
                // Its `Drop` may panic, so it goes before anything is written.
                drop(key);
                row
            }),
            None => RowWrite::Add(&self.rows.map, key, row).make(tx, &self.indexes),
        }
    }

    /// Replaces the row at `key` with a copy that `change` has changed, and gives whether there was one. It
    /// conflicts with any write to that row. An index in which the row's key stays the same is not touched.
    ///
    /// # Errors
    /// If another row has one of the new keys in a unique index.
    #[inline]
    pub fn update<Q>(
        &self,
        tx: &mut Txn,
        key: &Q,
        change: impl FnOnce(&mut V),
    ) -> Result<bool, Duplicate>
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        let Some(old) = self.rows.map.occupied(tx, key) else {
            return Ok(false);
        };
        let changed = |old: &V| {
            let mut row = old.clone();
            change(&mut row);
            row
        };
        self.replace(tx, old, changed).map(|()| true)
    }

    /// Removes the row at `key`, and gives whether there was one. It conflicts with any write to that row.
    pub fn remove<Q>(&self, tx: &mut Txn, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        let Some(old) = self.rows.map.occupied(tx, key) else {
            return false;
        };
        old.record(tx);
        RowWrite::Remove(old)
            .make(tx, &self.indexes)
            .expect("a removal takes no key");
        true
    }

    /// [Inserts](Self::insert) each row in turn.
    ///
    /// # Errors
    /// If one of them gives [`Duplicate`]. None is inserted then.
    pub fn extend(
        &self,
        tx: &mut Txn,
        rows: impl IntoIterator<Item = (K, V)>,
    ) -> Result<(), Duplicate> {
        tx.try_all_or_nothing(|tx| {
            rows.into_iter()
                .try_for_each(|(key, row)| self.insert(tx, key, row))
        })
    }

    /// [Removes](Self::remove) every row. It conflicts with any write to the table.
    pub fn clear(&self, tx: &mut Txn) {
        // Clearing each map on its own would, at `ReadCommitted`, do so as of different moments.
        let keys: Vec<K> = self.rows.keys(tx).cloned().collect();
        tx.all_or_nothing(|tx| keys.into_iter().for_each(|key| _ = self.remove(tx, &key)));
    }

    #[inline(always)]
    fn replace(
        &self,
        tx: &mut Txn,
        old: Occupied<'_, K, V>,
        make: impl FnOnce(&V) -> V,
    ) -> Result<(), Duplicate> {
        old.update(tx, |tx| {
            let before = old.key_value(tx).1;
            let row = make(before);
            // Most updates change no key, and this finds that at the least cost.
            match self
                .indexes
                .iter()
                .position(|index| index.tells_apart(before, &row))
            {
                Some(first) => RowWrite::Replace(old, row).make(tx, &self.indexes[first..]),
                None => RowWrite::Replace(old, row).make(tx, &[]),
            }
        })
    }
}
