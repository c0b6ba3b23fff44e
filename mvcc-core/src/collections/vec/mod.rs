//! `MvVec`, and its operations that keep the length.

mod resize;

use std::fmt;

use super::MvOrderedMap;
use super::raw::Found;
use crate::txn::Purpose;
use crate::{MvObject, Txn};

/// A vector in which each element conflicts on its own. Cloning the handle is cheap, and shares the
/// vector.
///
/// Two transactions that add or remove elements conflict with each other, at every isolation level.
/// Many producers are better served by an [`MvQueue`](crate::MvQueue). Reaching an element takes
/// logarithmic time.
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
pub struct MvVec<T> {
    pub(super) elements: MvOrderedMap<usize, T>,
    /// The number of elements again. Whoever adds or removes one modifies it, and so no isolation level
    /// can commit a hole. Others ask the map, which conflicts less.
    end: MvObject<usize>,
}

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
        self.elements.len(tx)
    }

    /// Whether there are no elements. It conflicts only with a change of that answer.
    pub fn is_empty(&self, tx: &Txn) -> bool {
        self.elements.is_empty(tx)
    }

    /// Lends the element at `index`. It conflicts with any write to that place.
    pub fn get<'a>(&'a self, tx: &'a Txn, index: usize) -> Option<&'a T> {
        self.elements.get(tx, &index)
    }

    /// Reads the element at `index` and lends a copy to change, as [`Txn::modify`] does.
    pub fn get_mut<'a>(&'a self, tx: &'a mut Txn, index: usize) -> Option<&'a mut T>
    where
        T: Clone,
    {
        self.elements.get_mut(tx, &index)
    }

    /// Replaces the element at `index` without reading it. It conflicts with that place ceasing to exist.
    ///
    /// # Panics
    /// If `index` is out of bounds.
    #[track_caller]
    pub fn set(&self, tx: &mut Txn, index: usize, value: T) {
        let found = self.place(tx, index);
        found.record_presence(tx, Purpose::Ensure);
        found.replace(tx, value);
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
        let (a, b) = (self.place(tx, a), self.place(tx, b));
        let (from_a, from_b) = (a.copy(tx), b.copy(tx));
        tx.all_or_nothing(|tx| {
            a.replace(tx, from_b);
            b.replace(tx, from_a);
        });
    }

    /// Lends the first element.
    pub fn first<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.get(tx, 0)
    }

    /// Lends the last element. It conflicts with a write to it, and with a change of length.
    pub fn last<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.iter(tx).next_back()
    }

    /// The elements, lazily and from either end. It conflicts with any write to the part that it has
    /// walked.
    pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl DoubleEndedIterator<Item = &'a T> {
        self.elements.values(tx)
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
        let name: String = name.into();
        Self {
            elements: self.elements.named(name.clone()),
            end: self.end.named(name),
        }
    }

    /// Finds an element that has to exist. The caller records what it learns of it.
    #[track_caller]
    fn place(&self, tx: &Txn, index: usize) -> Found<usize, T> {
        match self.elements.map.find(tx, &index, Purpose::Read) {
            Some(found) => found,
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
        let mut len = 0;
        let elements = values.into_iter().inspect(|_| len += 1).enumerate();
        Self {
            elements: elements.collect(),
            end: MvObject::new(len),
        }
    }
}

impl<T> Clone for MvVec<T> {
    fn clone(&self) -> Self {
        Self {
            elements: self.elements.clone(),
            end: self.end.clone(),
        }
    }
}

impl<T> fmt::Debug for MvVec<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.elements.map.describe("MvVec", f)
    }
}
