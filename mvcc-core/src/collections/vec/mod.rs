//! `MvVec`, and its operations that keep the length.

mod iter;
mod resize;

use std::fmt;
use std::ops::RangeBounds;

use crate::Txn;
use crate::txn::Purpose;
use crate::typed::{Array, ArrayView};
use iter::Elements;

/// A vector in which each element conflicts on its own. Cloning the handle is cheap, and shares the
/// vector.
///
/// Two transactions that add or remove elements conflict with each other, at every isolation level.
/// Many producers are better served by an [`MvQueue`](crate::MvQueue). Reaching an element takes
/// constant time.
///
/// ```
/// use mvcc_core::{MvVec, Txn, read_only};
///
/// let scores = MvVec::from_iter([10, 20]);
/// let (mut first, mut second, mut third) = (Txn::begin(), Txn::begin(), Txn::begin());
/// *scores.get_mut(&mut first, 0).unwrap() += 1;
/// scores.set(&mut second, 1, 22);
/// scores.push(&mut third, 33);
/// third.commit().and(second.commit()).and(first.commit())?;
/// assert_eq!(read_only(|tx| scores.to_vec(tx)), [11, 22, 33]);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub struct MvVec<T>(pub(crate) Array<T>);

#[cold]
#[track_caller]
fn out_of_bounds(index: usize, len: usize) -> ! {
    panic!("index {index} is out of bounds for an `MvVec` of length {len}")
}

impl<T: Send + Sync + 'static> MvVec<T> {
    /// An empty vector.
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// The number of elements, in constant time. It conflicts only with a net change of that number.
    pub fn len(&self, tx: &Txn) -> usize {
        let view = self.0.view(tx);
        let len = view.peek_len(tx);
        view.record_len(tx, len..=len, Purpose::Read);
        len
    }

    /// Whether there are no elements. It conflicts only with a change of that answer.
    pub fn is_empty(&self, tx: &Txn) -> bool {
        let view = self.0.view(tx);
        let is_empty = view.peek_len(tx) == 0;
        view.record_len(
            tx,
            if is_empty { 0..=0 } else { 1..=usize::MAX },
            Purpose::Read,
        );
        is_empty
    }

    /// Lends the element at `index`. It conflicts with any write to that place.
    #[inline]
    pub fn get<'a>(&'a self, tx: &'a Txn, index: usize) -> Option<&'a T> {
        self.0.view(tx).get(tx, index, Purpose::Read)
    }

    /// Reads the element at `index` and lends a copy to change, as [`Txn::modify`] does.
    #[inline]
    pub fn get_mut<'a>(&'a self, tx: &'a mut Txn, index: usize) -> Option<&'a mut T>
    where
        T: Clone,
    {
        self.0.view(tx).get_mut(tx, index)
    }

    /// Replaces the element at `index` without reading it. It conflicts with that place ceasing to exist.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn set(&self, tx: &mut Txn, index: usize, value: T) {
        if self.0.view(tx).set(tx, index, value).is_err() {
            out_of_bounds(index, self.len(tx));
        }
    }

    /// Exchanges two elements.
    ///
    /// # Panics
    /// If either index is out of bounds.
    #[track_caller]
    pub fn swap(&self, tx: &mut Txn, a: usize, b: usize)
    where
        T: Clone,
    {
        let view = self.0.view(tx);
        // A call that panics is to rely on no element.
        if let Some(&index) = [a, b].iter().find(|&&index| index >= view.peek_len(tx)) {
            out_of_bounds(index, self.len(tx));
        }
        let (from_a, from_b) = (self.copy(view, tx, a), self.copy(view, tx, b));
        view.overwrite(tx, a, from_b);
        view.overwrite(tx, b, from_a);
    }

    /// Lends the first element.
    pub fn first<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.get(tx, 0)
    }

    /// Lends the last element. It conflicts with a write to it, and with a change of length.
    pub fn last<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.iter(tx).next_back()
    }

    /// Reads the last element and lends a copy to change. It conflicts as [`last`](Self::last) does.
    pub fn last_mut<'a>(&'a self, tx: &'a mut Txn) -> Option<&'a mut T>
    where
        T: Clone,
    {
        let view = self.0.view(tx);
        let len = view.peek_len(tx);
        view.record_len(tx, len..=len, Purpose::Read);
        view.get_mut(tx, len.checked_sub(1)?)
    }

    /// The elements, lazily and from either end. It conflicts with any write to the part that it has
    /// walked.
    pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl DoubleEndedIterator<Item = &'a T> {
        self.range(tx, ..)
    }

    /// The elements at the indexes within `range`, as [`iter`](Self::iter) gives them. Indexes beyond the
    /// end hold nothing, and neither do bounds that cross.
    pub fn range<'a>(
        &'a self,
        tx: &'a Txn,
        range: impl RangeBounds<usize>,
    ) -> impl DoubleEndedIterator<Item = &'a T> {
        Elements::new(self.0.view(tx), tx, range)
    }

    /// Lends each element to change, with its index, as [`get_mut`](Self::get_mut) does. It conflicts with
    /// any write to the vector. If `change` panics, no element is changed.
    pub fn for_each_mut(&self, tx: &mut Txn, mut change: impl FnMut(usize, &mut T))
    where
        T: Clone,
    {
        let view = self.0.view(tx);
        let len = view.peek_len(tx);
        view.record_len(tx, len..=len, Purpose::Read);
        tx.all_or_nothing(|tx| {
            for index in 0..len {
                if let Some(element) = view.get_mut(tx, index) {
                    change(index, element);
                }
            }
        });
    }

    /// Whether an element equals `value`. It reads as far as the first that does.
    pub fn contains(&self, tx: &Txn, value: &T) -> bool
    where
        T: PartialEq,
    {
        self.iter(tx).any(|element| element == value)
    }

    /// Copies of all elements.
    pub fn to_vec(&self, tx: &Txn) -> Vec<T>
    where
        T: Clone,
    {
        self.iter(tx).cloned().collect()
    }

    /// Names the vector for [`hot_spots`](crate::hot_spots).
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        self.0.handle().borrow().set_name(name.into());
        self
    }

    /// A copy of an element that has to exist, to be written somewhere. The read is validated as
    /// `get_mut`'s is.
    #[track_caller]
    fn copy(&self, view: ArrayView<'_, T>, tx: &Txn, index: usize) -> T
    where
        T: Clone,
    {
        match view.get(tx, index, Purpose::Update) {
            Some(element) => element.clone(),
            None => out_of_bounds(index, self.len(tx)),
        }
    }
}

impl<T: Send + Sync + 'static> Default for MvVec<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send + Sync + 'static> FromIterator<T> for MvVec<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self(Array::new(values))
    }
}

impl<T: Send + Sync + 'static, const N: usize> From<[T; N]> for MvVec<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

impl<T> Clone for MvVec<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for MvVec<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.handle().describe("MvVec", f)
    }
}
