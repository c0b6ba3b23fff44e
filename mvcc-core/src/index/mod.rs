//! Concurrent indexes from keys to entries. They know nothing of transactions or versions.
//!
//! Both keep these rules, which the comments cite by number:
//!
//! - **X1.** A slot's key or hash is written once, before a release store publishes the slot. A node
//!   that runs out of slots is replaced by a copy.
//! - **X2.** A linked node changes only under its latch. Once replaced it is dead and never changes
//!   again, so a reader that is still inside it sees a state that held during its call.
//! - **X3.** A live node never loses any of its range of keys. A writer that latches it, unchanged
//!   since a search, may act on that search without comparing again.
//! - **X4.** Whatever was linked is unlinked before it is retired, so all that can be reached under a
//!   pin stays allocated until that pin ends.
//! - **X5.** Users' code (`Ord`, `Hash`, `Eq`, `Clone`, `Drop`) runs under no latch, and never after
//!   the step that links or unlinks an entry. Memory safety rests on none of its answers.

mod candidate;
mod hasher;
mod latch;
mod panics;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod tree;

use std::ptr::NonNull;

use crate::pin::Pinned;
pub use hasher::RandomState;
pub(crate) use table::{Span, Table};
pub(crate) use tree::Tree;

/// The size of a cache line, to which nodes are aligned.
const LINE: usize = 64;

/// A handle to a heap record that holds an immutable key. An index never frees one.
///
/// # Safety
/// `into_raw` gives an 8-aligned address that no other live entry has, and `from_raw` undoes it.
pub(crate) unsafe trait Entry: Copy + Send + Sync + 'static {
    type Key: Send + Sync + 'static;

    fn into_raw(self) -> NonNull<u8>;

    /// # Safety
    /// `raw` came from [`Entry::into_raw`].
    unsafe fn from_raw(raw: NonNull<u8>) -> Self;

    /// # Safety
    /// The entry is not freed during `'a`. That holds while it is in an index, and under a pin that
    /// began before it left.
    unsafe fn key<'a>(self) -> &'a Self::Key;

    /// A hint that the whole record is about to be used.
    #[inline]
    fn prefetch(self) {}
}

/// The outcome of [`Index::claim`].
pub(crate) enum Claimed<E> {
    Found(E),
    Inserted { entry: E, replaced: Option<E> },
}

/// The ways to change an index.
pub(crate) trait Index<E: Entry>: Send + Sync + 'static {
    /// Finds the key's entry and offers it to `accept`. If there is none, links `make(key)`. If
    /// `accept` refuses it, `make(key)` takes its place in one step.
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
        pin: &impl Pinned,
    ) -> Claimed<E>;

    /// Unlinks this very entry, whose key must be valid under `pin`, so that no later pin can reach
    /// it. False if it was not found: it has left already, or the key type is inconsistent. After a
    /// panic it is still linked.
    fn remove(&self, entry: E, pin: &impl Pinned) -> bool;

    /// Empties the index, giving each entry exactly once. Calls neither `Hash` nor `Ord`. A panic in
    /// `each` or in a key's `Drop` is passed on when the work is done.
    fn drain(&mut self, each: impl FnMut(E));
}

/// Look-up by a borrowed form of the key. It never waits and writes nothing shared.
pub(crate) trait Find<E: Entry, Q: ?Sized> {
    fn find(&self, key: &Q, pin: &impl Pinned) -> Option<E>;
}

/// The order of a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}
