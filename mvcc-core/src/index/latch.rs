//! An optimistic lock. A writer looks at it, searches and prepares while holding nothing (X5), and
//! gets it only if the node has not changed since. Nobody waits for one while holding another node's.

use super::era::{Era, Restart};
use crate::sync::{AtomicU64, Critical, Ordering};

const HELD: u64 = 1 << 8;
const DEAD: u64 = 1 << 9;
const VERSION: u64 = 1 << 10;

/// Where a latch from [`Latch::with_birth`] keeps the era, and how many changes it can count below.
const BIRTH_SHIFT: u32 = 16;
// Rust 1.85 does not count a use in an unnamed constant.
#[allow(dead_code)]
pub(super) const FEW_CHANGES: usize = (1 << BIRTH_SHIFT) / VERSION as usize - 1;

/// From the low end: a byte of the node's own notes, `HELD`, `DEAD`, and a count of changes.
pub(super) struct Latch(AtomicU64);

/// A latch as it was at one moment.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    latch: &'a Latch,
    word: u64,
}

/// Dropping it releases the latch, and says that the node is as it was.
pub(super) struct Held<'a> {
    seen: Seen<'a>,
    _critical: Critical,
}

impl Latch {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// For a node with no room for its birth era, which changes at most [`FEW_CHANGES`] times.
    #[inline]
    pub(super) fn with_birth(notes: u8) -> Self {
        Self(AtomicU64::new(
            Era::now().pack(BIRTH_SHIFT) | u64::from(notes),
        ))
    }

    /// For a latch from [`Latch::with_birth`].
    #[inline]
    pub(super) fn birth(&self) -> Era {
        // Relaxed: these bits never change.
        Era::unpack(self.0.load(Ordering::Relaxed), BIRTH_SHIFT)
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

    /// Fails if the node is held, dead or changed.
    #[inline]
    pub(super) fn hold(self) -> Result<Held<'a>, Restart> {
        let Self { latch, word } = self;
        // Acquire: pairs with the release in `Held::drop`. A failure reads nothing further.
        let won = word & (HELD | DEAD) == 0
            && (latch.0)
                .compare_exchange(word, word | HELD, Ordering::Acquire, Ordering::Relaxed)
                .is_ok();
        if !won {
            return Err(Restart);
        }
        Ok(Held {
            seen: self,
            _critical: Critical::enter(),
        })
    }
}

impl Held<'_> {
    /// Releases a node that has changed.
    #[inline]
    pub(super) fn changed(mut self) {
        self.seen.word = self.seen.word.wrapping_add(VERSION);
    }

    /// Releases a node that has changed, with new notes.
    #[inline]
    pub(super) fn changed_to(mut self, notes: u8) {
        self.seen.word = self.seen.word & !u64::from(u8::MAX) | u64::from(notes);
        self.changed();
    }

    /// Releases a node that has been unlinked. Nobody will hold it again (X2).
    #[inline]
    pub(super) fn kill(mut self) {
        self.seen.word |= DEAD;
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the acquires in `Latch::see` and `Seen::hold`.
        self.seen.latch.0.store(self.seen.word, Ordering::Release);
    }
}
