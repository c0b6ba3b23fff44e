//! One cache line of entries, with their hash codes.

use std::ptr::{self, NonNull};

use super::code::Code;
use crate::sync::{AtomicPtr, AtomicU32, AtomicU64, Ordering};

pub(super) const SLOTS: usize = 5;

/// A one in each slot's byte of [`Tags`], and the bit there that says that the slot is used.
const ONES: u64 = 0x01_0101_0101;
const USED: u64 = ONES * Code::USED as u64;

/// Slots are used in turn and once only (X1). That of a removed entry holds null.
#[repr(C, align(64))]
pub(super) struct Bucket {
    tags: AtomicU64,
    /// The last slot's code is in `tags`.
    codes: [AtomicU32; SLOTS - 1],
    entries: [AtomicPtr<u8>; SLOTS],
}

/// The slots that were used at one moment: a byte for the tag of each, from the low end. The rest of
/// the last slot's code follows its tag, so that code is the high half.
#[derive(Clone, Copy)]
pub(super) struct Tags(u64);

impl Tags {
    #[inline(always)]
    pub(super) fn used(self) -> usize {
        (((self.0 & USED) >> 7).wrapping_mul(ONES) >> 32) as u8 as usize
    }

    #[inline(always)]
    pub(super) fn is_full(self) -> bool {
        self.0 >> 32 != 0
    }

    /// The used slots that have this code's tag, and rarely another used one, found without a branch.
    #[inline(always)]
    pub(super) fn matches(self, code: Code) -> impl Iterator<Item = usize> {
        let differences = self.0 ^ (u64::from(code.tag()) * ONES);
        let mut zeros = differences.wrapping_sub(ONES) & !differences & USED;
        std::iter::from_fn(move || {
            let index = (zeros != 0).then(|| zeros.trailing_zeros() as usize / 8);
            zeros &= zeros.wrapping_sub(1);
            index
        })
    }
}

impl Bucket {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            tags: AtomicU64::new(0),
            codes: std::array::from_fn(|_| AtomicU32::new(0)),
            entries: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
        }
    }

    #[inline(always)]
    pub(super) fn tags(&self) -> Tags {
        // Acquire: pairs with the release in `push`.
        Tags(self.tags.load(Ordering::Acquire))
    }

    /// Visits the slots that are used, with their codes. It reads no entry.
    #[inline(always)]
    pub(super) fn for_each_code(&self, mut visit: impl FnMut(usize, Code)) {
        let tags = self.tags();
        for (index, code) in self.codes.iter().enumerate() {
            if (tags.0 >> (8 * index)) as u8 & Code::USED == 0 {
                return;
            }
            // Relaxed: `tags` publishes the codes that count.
            visit(index, Code(code.load(Ordering::Relaxed)));
        }
        if tags.is_full() {
            visit(SLOTS - 1, Code((tags.0 >> 32) as u32));
        }
    }

    #[inline(always)]
    pub(super) fn slot(&self, index: usize) -> Slot<'_> {
        Slot(&self.entries[index])
    }

    /// False if the bucket is full. The caller holds the segment, or has not linked it yet.
    #[inline(always)]
    pub(super) fn push(&self, code: Code, entry: NonNull<u8>) -> bool {
        let tags = self.tags();
        if tags.is_full() {
            return false;
        }
        let index = tags.used();
        // Relaxed: the store to `tags` publishes the code and the entry.
        self.entries[index].store(entry.as_ptr(), Ordering::Relaxed);
        let added = match self.codes.get(index) {
            Some(cell) => {
                cell.store(code.0, Ordering::Relaxed);
                code.tag().into()
            }
            None => u64::from(code.0),
        };
        // Release: pairs with the acquire in `tags`.
        (self.tags).store(tags.0 | added << (8 * index), Ordering::Release);
        true
    }
}

#[derive(Clone, Copy)]
pub(super) struct Slot<'p>(&'p AtomicPtr<u8>);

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
