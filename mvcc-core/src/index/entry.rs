//! What an index holds, and the operations that both kinds have.

use std::borrow::Cow;
use std::ops::{Bound, ControlFlow};
use std::ptr::NonNull;

use super::era::{Attempt, Era, Guard, Restart};

/// A handle to a heap record that holds an immutable key. An index has one reference to it.
///
/// # Safety
/// `into_raw` gives an 8-aligned address that no other live entry has, and `from_raw` undoes it.
/// A linked entry stays allocated until `release`, and `birth` is no later than its linking.
pub(crate) unsafe trait Entry: Copy + Send + Sync + 'static {
    type Key: Send + Sync + 'static;

    fn into_raw(self) -> NonNull<u8>;

    /// # Safety
    /// `raw` came from [`Entry::into_raw`].
    unsafe fn from_raw(raw: NonNull<u8>) -> Self;

    /// # Safety
    /// The entry is not freed during `'a`. That holds under the guard with which an index gave it.
    unsafe fn key<'a>(self) -> &'a Self::Key;

    /// A hint that the whole record is about to be used.
    #[inline]
    fn prefetch(self) {}

    /// The same for a caller that may want little of a large record.
    #[inline]
    fn prefetch_start(self) {}

    /// [`Era::now`] when it was made.
    fn birth(self) -> Era;

    /// Gives up the index's reference. An index retires with this every entry that it unlinks.
    ///
    /// # Safety
    /// `raw` came from [`Entry::into_raw`], and the reference is given up once.
    unsafe fn release(raw: NonNull<u8>);
}

/// The outcome of [`Index::claim`].
pub(crate) enum Claimed<E> {
    Found(E),
    Inserted(E),
}

/// The order of a walk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// The ways to change an index, and to go through it.
pub(crate) trait Index<E: Entry>: Send + Sync + 'static {
    /// What walks are ordered by. No change of the index's shape moves a key.
    type Position: Ord + Clone + Send + Sync + 'static;

    fn position<'k>(&self, key: &'k E::Key) -> Cow<'k, Self::Position>;

    /// Finds the key's entry and offers it to `accept`. If there is none, links `make(key)`. If
    /// `accept` refuses it, `make(key)` takes its place in one step, and it is retired.
    ///
    /// An entry that was made but not linked, because users' code panicked or another thread won,
    /// goes to `discard`. Once `accept` has said yes, all that is left to run is `discard` or the
    /// key's `Drop`.
    fn claim(
        &self,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        guard: &Guard<'_>,
    ) -> Claimed<E>;

    /// Unlinks and retires this very entry, which the caller keeps allocated during the call. False
    /// if it was not found: it has left already, or the key type is inconsistent. After a panic it
    /// is still linked.
    #[inline]
    fn remove(&self, entry: E, guard: &Guard<'_>) -> bool {
        // SAFETY: the caller keeps the entry allocated.
        self.remove_at(unsafe { entry.key() }, entry, guard)
    }

    /// [`Index::remove`], looking where `key` belongs.
    fn remove_at(&self, key: &E::Key, entry: E, guard: &Guard<'_>) -> bool;

    /// Visits the entries within the bounds in order of position, until `visit` breaks. No key comes
    /// up twice, unless its type is inconsistent, and entries of one position come in order of
    /// address. Bounds that cross hold nothing. A table goes forward only.
    fn walk(
        &self,
        lower: Bound<&Self::Position>,
        upper: Bound<&Self::Position>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&Self::Position, E) -> ControlFlow<()>,
    );

    /// Ascending positions that cut the index into at most `about` parts of roughly equal size.
    #[cfg(any(test, feature = "rayon"))]
    fn dividers(&self, about: usize, guard: &Guard<'_>) -> Vec<Self::Position>;

    /// Empties the index, giving each entry and its reference to `each`, which must not panic.
    /// Calls neither `Hash` nor `Ord`, and carries on past a panic in a key's `Drop`.
    fn drain(&mut self, each: impl FnMut(E));
}

/// Look-up by a borrowed form of the key. It never waits, and within one era writes nothing.
pub(crate) trait Find<E: Entry, Q: ?Sized> {
    fn find(&self, key: &Q, guard: &Guard<'_>) -> Option<E>;
}

/// The key that a claim is about, and the entry made from it if it comes to that.
///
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
            // SAFETY: the entry is ours until it is linked, and by then it is reserved (X6).
            (None, Some(entry)) => unsafe { entry.key() },
            (None, None) => unreachable!("a panic in `make` ends the claim"),
        }
    }

    /// Makes the entry, the first time. Call it under no latch (X5).
    ///
    /// Others may remove it as soon as it is linked, so it is checked like one that was found (X6).
    #[inline]
    pub(super) fn entry(&mut self, attempt: Attempt<'_>) -> Result<E, Restart> {
        if let Some((key, make)) = self.unmade.take() {
            self.made = Some(make(key));
        }
        attempt.check()?;
        Ok(self.made.expect("a panic in `make` ends the claim"))
    }

    /// The entry now belongs to the index.
    #[inline]
    pub(super) fn linked(&mut self) -> Claimed<E> {
        Claimed::Inserted(self.made.take().expect("a linked entry has been made"))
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
