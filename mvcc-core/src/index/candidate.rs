//! The key that a claim is about, and the entry made from it if it comes to that.

use super::{Claimed, Entry};

/// Hands an entry that was made but never linked to `discard`, also when users' code panics.
pub(super) struct Candidate<E: Entry, M: FnOnce(E::Key) -> E, D: FnOnce(E)> {
    unmade: Option<(E::Key, M)>,
    made: Option<E>,
    discard: Option<D>,
}

impl<E: Entry, M: FnOnce(E::Key) -> E, D: FnOnce(E)> Candidate<E, M, D> {
    #[inline]
    pub(super) fn new(key: E::Key, make: M, discard: D) -> Self {
        Self {
            unmade: Some((key, make)),
            made: None,
            discard: Some(discard),
        }
    }

    #[inline]
    pub(super) fn key(&self) -> &E::Key {
        match (&self.unmade, self.made) {
            (Some((key, _)), _) => key,
            // SAFETY: the entry is ours until `linked` or `drop`, which end this borrow.
            (None, Some(entry)) => unsafe { entry.key() },
            (None, None) => unreachable!("a panic in `make` ends the claim"),
        }
    }

    /// Makes the entry, the first time. Call it under no latch (X5).
    #[inline]
    pub(super) fn entry(&mut self) -> E {
        if let Some((key, make)) = self.unmade.take() {
            self.made = Some(make(key));
        }
        self.made.expect("a panic in `make` ends the claim")
    }

    /// The entry now belongs to the index.
    #[inline]
    pub(super) fn linked(mut self, replaced: Option<E>) -> Claimed<E> {
        let entry = self.made.take().expect("a linked entry has been made");
        Claimed::Inserted { entry, replaced }
    }
}

impl<E: Entry, M: FnOnce(E::Key) -> E, D: FnOnce(E)> Drop for Candidate<E, M, D> {
    #[inline]
    fn drop(&mut self) {
        if let (Some(entry), Some(discard)) = (self.made, self.discard.take()) {
            discard(entry);
        }
    }
}
