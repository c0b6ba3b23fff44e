//! Iterating over a vector.

use std::ops::Range;

use crate::Txn;
use crate::txn::Purpose;
use crate::typed::{ArrayView, Stored};

/// Each element counts as read once it is yielded, and the length once an answer has depended on it.
pub(super) struct Elements<'a, T> {
    view: ArrayView<'a, T>,
    tx: &'a Txn,
    rest: Range<usize>,
    /// The length, until it has been recorded.
    len: Option<usize>,
}

impl<'a, T: Stored> Elements<'a, T> {
    pub(super) fn new(view: ArrayView<'a, T>, tx: &'a Txn) -> Self {
        let len = view.peek_len(tx);
        Self {
            view,
            tx,
            rest: 0..len,
            len: Some(len),
        }
    }

    fn record_len(&mut self) {
        if let Some(len) = self.len.take() {
            self.view.record_len(self.tx, len..=len, Purpose::Read);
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
}

impl<'a, T: Stored> DoubleEndedIterator for Elements<'a, T> {
    #[inline]
    fn next_back(&mut self) -> Option<&'a T> {
        self.record_len();
        self.view
            .get(self.tx, self.rest.next_back()?, Purpose::Read)
    }
}
