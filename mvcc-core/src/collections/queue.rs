//! `MvQueue`.

use std::fmt;

use super::size_hint::Whole;
use crate::Txn;
use crate::txn::Size;
use crate::typed::Fifo;

/// A queue that is first in, first out in commit order. Producers conflict neither with each other nor
/// with a consumer that found an item. Cloning the handle is cheap, and shares the queue.
///
/// ```
/// use mvcc_core::{MvQueue, Txn, wait_for};
///
/// let jobs = MvQueue::new();
/// let (mut slow, mut quick) = (Txn::begin(), Txn::begin());
/// jobs.push_back(&mut slow, "pushed first");
/// jobs.push_back(&mut quick, "committed first");
/// quick.commit().and(slow.commit())?;
/// assert_eq!(wait_for(|tx| jobs.pop_front(tx))?, "committed first");
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub struct MvQueue<T>(pub(crate) Fifo<T>);

impl<T: Send + Sync + 'static> MvQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self(Fifo::new([]))
    }

    /// Adds an item, behind all that are committed before this transaction. It meets no conflict.
    pub fn push_back(&self, tx: &mut Txn, value: T) {
        self.0.push(tx, value);
    }

    /// Removes the first item and gives a copy, as older snapshots may still see the original.
    ///
    /// It conflicts with another pop, and with a push only if it found no committed item.
    pub fn pop_front(&self, tx: &mut Txn) -> Option<T>
    where
        T: Clone,
    {
        self.0.pop(tx)
    }

    /// Lends the first item. It conflicts as [`pop_front`](Self::pop_front) does.
    pub fn front<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.iter(tx).next()
    }

    /// Lends the last item. It conflicts with a push, and with the pop of that item. If the transaction has
    /// pushed the item itself, it meets no conflict.
    pub fn back<'a>(&'a self, tx: &'a Txn) -> Option<&'a T> {
        self.0.back(tx)
    }

    /// The number of items, in constant time. It conflicts only with a net change of that number.
    pub fn len(&self, tx: &Txn) -> usize {
        self.0.size(tx, Size::Exact)
    }

    /// Whether there are no items. It conflicts only with a change of that answer.
    pub fn is_empty(&self, tx: &Txn) -> bool {
        self.0.size(tx, Size::Emptiness) == 0
    }

    /// The items from the front, lazily. It conflicts with a pop, and with a push if it reached the end.
    pub fn iter<'a>(&'a self, tx: &'a Txn) -> impl Iterator<Item = &'a T> {
        Whole::new(self.0.iter(tx, 0), tx, self.0.handle())
    }

    /// Removes all items at once, and gives copies from the front.
    pub fn drain(&self, tx: &mut Txn) -> std::vec::IntoIter<T>
    where
        T: Clone,
    {
        self.0.pop_all(tx).into_iter()
    }

    /// Removes all items. It conflicts with any pop or push.
    pub fn clear(&self, tx: &mut Txn) {
        self.0.clear(tx);
    }

    /// Pushes each item. If that panics halfway, none is pushed.
    pub fn extend(&self, tx: &mut Txn, items: impl IntoIterator<Item = T>) {
        tx.all_or_nothing(|tx| items.into_iter().for_each(|item| self.push_back(tx, item)));
    }

    /// Names the queue for [`hot_spots`](crate::hot_spots).
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        self.0.handle().borrow().set_name(name.into());
        self
    }
}

impl<T: Send + Sync + 'static> Default for MvQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send + Sync + 'static> FromIterator<T> for MvQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(Fifo::new(items))
    }
}

impl<T: Send + Sync + 'static, const N: usize> From<[T; N]> for MvQueue<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

impl<T> Clone for MvQueue<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for MvQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.handle().describe("MvQueue", f)
    }
}
