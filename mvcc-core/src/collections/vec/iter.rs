//! Iterating over a vector.

use std::ops::{Bound, Range, RangeBounds, RangeInclusive};

use crate::Txn;
use crate::txn::Purpose;
use crate::typed::{ArrayView, Stored};

/// Each element counts as read once it is yielded, and the length once an answer has depended on it.
pub(super) struct Elements<'a, T> {
    view: ArrayView<'a, T>,
    tx: &'a Txn,
    rest: Range<usize>,
    /// If the range reaches beyond the end: the lengths at which it has these places, until that is recorded.
    lengths: Option<RangeInclusive<usize>>,
}

impl<'a, T: Stored> Elements<'a, T> {
    #[inline]
    pub(super) fn new(view: ArrayView<'a, T>, tx: &'a Txn, range: impl RangeBounds<usize>) -> Self {
        // No vector is so long that saturating could lose an element.
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        };
        let len = view.peek_len(tx);
        let lengths = if start < len { len..=len } else { 0..=start };
        Self {
            view,
            tx,
            rest: start..end.min(len),
            lengths: (end > len.max(start)).then_some(lengths),
        }
    }

    fn record_len(&mut self) {
        if let Some(lengths) = self.lengths.take() {
            self.view.record_len(self.tx, lengths, Purpose::Read);
        }
    }
}

impl<'a, T: Stored> Iterator for Elements<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        let Some(index) = self.rest.next() else {
            self.record_len();
            return None;
        };
        self.view.get(self.tx, index, Purpose::Read)
    }

    /// This is no read, or `take(1).collect()` would conflict with every change of length.
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rest.size_hint()
    }
}

impl<'a, T: Stored> DoubleEndedIterator for Elements<'a, T> {
    #[inline]
    fn next_back(&mut self) -> Option<&'a T> {
        self.record_len();
        self.view
            .get(self.tx, self.rest.next_back()?, Purpose::Read)
    }
}
