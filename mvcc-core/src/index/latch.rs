//! An optimistic lock. A writer looks at it, searches and prepares while holding nothing (X5), and
//! gets it only if the node has not changed since. Nobody waits for one while holding another node's.

use crate::sync::{AtomicU64, Ordering};

const HELD: u64 = 1 << 8;
const DEAD: u64 = 1 << 9;
const VERSION: u64 = 1 << 10;

/// From the low end: a byte of the node's own notes, `HELD`, `DEAD`, and a count of changes.
pub(super) struct Latch(AtomicU64);

/// A latch as it was at one moment.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    latch: &'a Latch,
    word: u64,
}

/// Dropping it releases the latch, and says that the node is as it was.
pub(super) struct Held<'a>(Seen<'a>);

impl Latch {
    #[inline]
    pub(super) fn new(notes: u8) -> Self {
        Self(AtomicU64::new(notes.into()))
    }

    /// Call this before reading whatever the latch is to vouch for.
    #[inline]
    pub(super) fn see(&self) -> Seen<'_> {
        // Acquire: pairs with the release in `Held::drop`.
        let word = self.0.load(Ordering::Acquire);
        Seen { latch: self, word }
    }
}

impl<'a> Seen<'a> {
    #[inline]
    pub(super) fn notes(self) -> u8 {
        self.word as u8
    }

    /// `None` if the node is held, dead or changed.
    #[inline]
    pub(super) fn hold(self) -> Option<Held<'a>> {
        let Self { latch, word } = self;
        // Acquire: pairs with the release in `Held::drop`. A failure reads nothing further.
        let won = word & (HELD | DEAD) == 0
            && (latch.0)
                .compare_exchange(word, word | HELD, Ordering::Acquire, Ordering::Relaxed)
                .is_ok();
        // Lazily: dropping a `Held` would release another thread's latch.
        won.then(|| Held(self))
    }
}

impl Held<'_> {
    /// Releases a node that has changed.
    #[inline]
    pub(super) fn changed(mut self) {
        self.0.word = self.0.word.wrapping_add(VERSION);
    }

    /// Releases a node that has changed, with new notes.
    #[inline]
    pub(super) fn changed_to(mut self, notes: u8) {
        self.0.word = self.0.word & !u64::from(u8::MAX) | u64::from(notes);
        self.changed();
    }

    /// Releases a node that has been unlinked. Nobody will hold it again (X2).
    #[inline]
    pub(super) fn kill(mut self) {
        self.0.word |= DEAD;
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the acquires in `Latch::see` and `Seen::hold`.
        self.0.latch.0.store(self.0.word, Ordering::Release);
    }
}
