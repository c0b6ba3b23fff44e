//! The operations of `MvVec` that add or remove elements.
//!
//! Each works on one view, and runs all the users' code that could panic before it writes.

use super::{Elements, MvVec, out_of_bounds};
use crate::Txn;
use crate::txn::Purpose;
use crate::typed::{ArrayView, Stored};

impl<T: Send + Sync + 'static> MvVec<T> {
    /// Adds an element at the end.
    pub fn push(&self, tx: &mut Txn, value: T) {
        self.0.view(tx).push(tx, value);
    }

    /// [Pushes](Self::push) each value. If that panics halfway, none is pushed.
    pub fn extend(&self, tx: &mut Txn, values: impl IntoIterator<Item = T>) {
        tx.all_or_nothing(|tx| values.into_iter().for_each(|value| self.push(tx, value)));
    }

    /// Removes the elements from `len` on, without reading them.
    pub fn truncate(&self, tx: &mut Txn, len: usize) {
        let view = self.0.view(tx);
        if view.peek_len(tx) > len {
            view.truncate(tx, len);
        } else {
            view.record_len(tx, 0..=len, Purpose::Read);
        }
    }

    /// Removes every element.
    pub fn clear(&self, tx: &mut Txn) {
        self.truncate(tx, 0);
    }
}

impl<T: Clone + Send + Sync + 'static> MvVec<T> {
    /// Removes the last element and gives a copy, as older snapshots may still see the original.
    pub fn pop(&self, tx: &mut Txn) -> Option<T> {
        let view = self.0.view(tx);
        let Some(last) = view.peek_len(tx).checked_sub(1) else {
            view.record_len(tx, 0..=0, Purpose::Read);
            return None;
        };
        let element = self.copy(view, tx, last);
        view.truncate(tx, last);
        Some(element)
    }

    /// Adds an element at `index`, and rewrites all after it.
    ///
    /// # Panics
    /// If `index` is greater than the length.
    #[track_caller]
    pub fn insert(&self, tx: &mut Txn, index: usize, value: T) {
        let view = self.0.view(tx);
        if index > view.peek_len(tx) {
            out_of_bounds(index, self.len(tx));
        }
        let moved = self.copies(view, tx, index);
        rewrite(view, tx, index, [value].into_iter().chain(moved));
    }

    /// Removes the element at `index`, rewrites all after it, and gives a copy.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn remove(&self, tx: &mut Txn, index: usize) -> T {
        let view = self.0.view(tx);
        let (removed, moved) = (self.copy(view, tx, index), self.copies(view, tx, index + 1));
        rewrite(view, tx, index, moved);
        removed
    }

    /// Removes the element at `index`, puts the last in its place, and gives a copy.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn swap_remove(&self, tx: &mut Txn, index: usize) -> T {
        let view = self.0.view(tx);
        let (removed, last) = (
            self.copy(view, tx, index),
            view.peek_len(tx).saturating_sub(1),
        );
        let moved = self.copy(view, tx, last);
        view.overwrite(tx, index, moved);
        view.truncate(tx, last);
        removed
    }

    /// Removes the elements for which `keep` gives false, and rewrites all after the first of them.
    /// It reads the whole vector.
    pub fn retain(&self, tx: &mut Txn, mut keep: impl FnMut(&T) -> bool) {
        let view = self.0.view(tx);
        let Some(first) = Elements::new(view, tx, ..).position(|element| !keep(element)) else {
            return;
        };
        // It goes on the strength of its value, so no level may overlook a change to that.
        view.get(tx, first, Purpose::Update);
        let mut moved = self.copies(view, tx, first + 1);
        moved.retain(keep);
        rewrite(view, tx, first, moved);
    }

    fn copies(&self, view: ArrayView<'_, T>, tx: &Txn, start: usize) -> Vec<T> {
        (start..view.peek_len(tx))
            .map(|index| self.copy(view, tx, index))
            .collect()
    }
}

/// Makes `values` all the elements from `start` on.
fn rewrite<T: Stored>(
    view: ArrayView<'_, T>,
    tx: &mut Txn,
    start: usize,
    values: impl IntoIterator<Item = T>,
) {
    let (len, mut end) = (view.len_for_update(tx), start);
    for value in values {
        if end < len {
            view.overwrite(tx, end, value);
        } else {
            view.push(tx, value);
        }
        end += 1;
    }
    view.truncate(tx, end);
}
