//! Exact size hints for iterators over a whole collection.

use crate::Txn;
use crate::txn::Handle;

/// It looks at the length only when asked for a hint, and that is no read. Otherwise `take(1).collect()`
/// would conflict with every change of length.
pub(super) struct Whole<'a, I> {
    items: I,
    tx: &'a Txn,
    collection: &'a Handle,
    yielded: usize,
}

impl<'a, I> Whole<'a, I> {
    #[inline(always)]
    pub(super) fn new(items: I, tx: &'a Txn, collection: &'a Handle) -> Self {
        Self {
            items,
            tx,
            collection,
            yielded: 0,
        }
    }
}

impl<I: Iterator> Iterator for Whole<'_, I> {
    type Item = I::Item;

    #[inline(always)]
    fn next(&mut self) -> Option<I::Item> {
        self.items.next().inspect(|_| self.yielded += 1)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self
            .tx
            .size_hint(self.collection)
            .map(|len| len.saturating_sub(self.yielded));
        (left.unwrap_or(0), left)
    }
}

impl<I: DoubleEndedIterator> DoubleEndedIterator for Whole<'_, I> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<I::Item> {
        self.items.next_back().inspect(|_| self.yielded += 1)
    }
}
