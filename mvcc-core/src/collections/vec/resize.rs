//! The operations of `MvVec` that add or remove elements.
//!
//! At `ReadCommitted` the elements may change between two steps. Whoever did that has also written
//! what the operation read, so the transaction will not commit; until then, no step may fail for it.

use std::ops::RangeBounds;

use super::{MvVec, out_of_bounds};
use crate::Txn;
use crate::collections::raw::{Aspect, Found};
use crate::txn::Purpose;

impl<T: Send + Sync + 'static> MvVec<T> {
    /// Adds an element at the end.
    pub fn push(&self, tx: &mut Txn, value: T) {
        let end = tx.modify(&self.end);
        let index = std::mem::replace(end, *end + 1);
        self.elements.insert(tx, index, value);
    }

    /// [Pushes](Self::push) each value. If that panics halfway, none is pushed.
    pub fn extend(&self, tx: &mut Txn, values: impl IntoIterator<Item = T>) {
        tx.all_or_nothing(|tx| values.into_iter().for_each(|value| self.push(tx, value)));
    }

    /// Removes the elements from `len` on, without reading them.
    pub fn truncate(&self, tx: &mut Txn, len: usize) {
        if self.elements.contains_key(tx, &len) {
            self.resize(tx, |_, end| (end.min(len), ()));
        }
    }

    /// Removes every element.
    pub fn clear(&self, tx: &mut Txn) {
        self.truncate(tx, 0);
    }

    /// Runs `change` as one step. It is given the length and gives the new one. It fills any places
    /// that this adds, and those left over are removed.
    fn resize<R>(&self, tx: &mut Txn, change: impl FnOnce(&mut Txn, usize) -> (usize, R)) -> R {
        tx.all_or_nothing(|tx| {
            let old = *tx.modify(&self.end);
            let (new, result) = change(tx, old);
            tx.write(&self.end, new);
            let left_over = self.elements.scan_range(tx, new..old, Aspect::Keys);
            Found::remove_all(left_over.collect(), tx);
            result
        })
    }
}

impl<T: Clone + Send + Sync + 'static> MvVec<T> {
    /// Removes the last element and gives a copy, as older snapshots may still see the original.
    pub fn pop(&self, tx: &mut Txn) -> Option<T> {
        if self.is_empty(tx) {
            return None;
        }
        self.resize(tx, |tx, end| {
            let last = end.saturating_sub(1);
            (last, self.copies(tx, last..end).pop())
        })
    }

    /// Adds an element at `index`, and rewrites all after it.
    ///
    /// # Panics
    /// If `index` is greater than the length.
    #[track_caller]
    pub fn insert(&self, tx: &mut Txn, index: usize, value: T) {
        let len = *tx.ensure(&self.end);
        if index > len {
            out_of_bounds(index, len);
        }
        self.resize(tx, |tx, end| {
            let moved = self.copies(tx, index..end);
            self.fill(tx, index, [value].into_iter().chain(moved));
            (end + 1, ())
        });
    }

    /// Removes the element at `index`, rewrites all after it, and gives a copy.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn remove(&self, tx: &mut Txn, index: usize) -> T {
        let removed = self.place(tx, index).copy(tx);
        self.resize(tx, |tx, end| {
            let moved = self.copies(tx, index + 1..end);
            self.fill(tx, index, moved);
            (end.saturating_sub(1), removed)
        })
    }

    /// Removes the element at `index`, puts the last in its place, and gives a copy.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn swap_remove(&self, tx: &mut Txn, index: usize) -> T {
        let removed = self.place(tx, index).copy(tx);
        self.resize(tx, |tx, end| {
            let last = end.saturating_sub(1);
            let moved = self.copies(tx, last..end);
            self.fill(tx, index, moved);
            (last, removed)
        })
    }

    /// Removes the elements for which `keep` gives false, and rewrites all after the first of them.
    /// It reads the whole vector.
    pub fn retain(&self, tx: &mut Txn, mut keep: impl FnMut(&T) -> bool) {
        let mut elements = self.elements.scan(tx, Aspect::Values);
        let Some(unwanted) = elements.find(|found| !keep(found.value(tx, None))) else {
            return;
        };
        // It goes on the strength of its value, so no level may overlook a change to that.
        unwanted.value(tx, Some(Purpose::Update));
        let first = *unwanted.key(tx);
        self.resize(tx, |tx, end| {
            let mut moved = self.copies(tx, first + 1..end);
            moved.retain(keep);
            let len = end.min(first + moved.len());
            self.fill(tx, first, moved);
            (len, ())
        });
    }

    fn copies(&self, tx: &Txn, places: impl RangeBounds<usize>) -> Vec<T> {
        let elements = self.elements.scan_range(tx, places, Aspect::Keys);
        elements.map(|found| found.copy(tx)).collect()
    }

    fn fill(&self, tx: &mut Txn, start: usize, values: impl IntoIterator<Item = T>) {
        for (index, value) in (start..).zip(values) {
            self.elements.insert(tx, index, value);
        }
    }
}
