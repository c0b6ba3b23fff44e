//! One cache line of entries, each with its hash code beside it.

use std::ptr::{self, NonNull};

use super::span::Code;
use crate::sync::{AtomicPtr, AtomicU32, Ordering};

pub(super) const SLOTS: usize = 5;

/// Slots are used in turn and once only (X1). That of a removed entry holds null.
#[repr(C, align(64))]
pub(super) struct Bucket {
    used: AtomicU32,
    codes: [AtomicU32; SLOTS],
    entries: [AtomicPtr<u8>; SLOTS],
}

#[derive(Clone, Copy)]
pub(super) struct Slot<'p>(&'p AtomicPtr<u8>);

impl Bucket {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            used: AtomicU32::new(0),
            codes: std::array::from_fn(|_| AtomicU32::new(0)),
            entries: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
        }
    }

    #[inline(always)]
    pub(super) fn used(&self) -> usize {
        // Acquire: pairs with the release in `push`.
        self.used.load(Ordering::Acquire) as usize
    }

    #[inline(always)]
    pub(super) fn code(&self, index: usize) -> Code {
        // Relaxed: `used` publishes the codes that count.
        Code(self.codes[index].load(Ordering::Relaxed))
    }

    #[inline(always)]
    pub(super) fn slot(&self, index: usize) -> Slot<'_> {
        Slot(&self.entries[index])
    }

    /// A bit for each of the first `used` slots that has this code, found without a branch.
    #[inline(always)]
    pub(super) fn matches(&self, code: Code, used: usize) -> u32 {
        let bits = (0..SLOTS).map(|index| u32::from(self.code(index) == code) << index);
        bits.fold(0, |all, bit| all | bit) & ((1 << used) - 1)
    }

    /// False if the bucket is full. The caller holds the segment, or has not linked it yet.
    #[inline]
    pub(super) fn push(&self, code: Code, entry: NonNull<u8>) -> bool {
        let index = self.used();
        if index >= SLOTS {
            return false;
        }
        // Relaxed: the store to `used` publishes both.
        self.codes[index].store(code.0, Ordering::Relaxed);
        self.entries[index].store(entry.as_ptr(), Ordering::Relaxed);
        // Release: pairs with the acquire in `used`.
        self.used.store(index as u32 + 1, Ordering::Release);
        true
    }
}

impl Slot<'_> {
    #[inline(always)]
    pub(super) fn get(self) -> Option<NonNull<u8>> {
        // Acquire: pairs with the release in `set`.
        NonNull::new(self.0.load(Ordering::Acquire))
    }

    /// The caller holds the segment.
    #[inline]
    pub(super) fn set(self, entry: Option<NonNull<u8>>) {
        let raw = entry.map_or(ptr::null_mut(), NonNull::as_ptr);
        // Release: pairs with the acquire in `get`.
        self.0.store(raw, Ordering::Release);
    }
}
