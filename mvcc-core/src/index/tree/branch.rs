//! Branches: sorted separators that never change, and links that are swapped one for one.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::keys::{Keys, Separator, bisect, prefetch_node, quarter};
use super::node::{Link, Node};
use crate::index::Entry;
use crate::index::latch::{Latch, Seen};
use crate::pool;
use crate::sync::{will_read, will_write};
use crate::tuning::BRANCH_CHILDREN;

const _: () = assert!(BRANCH_CHILDREN >= 6);

/// Tiny separators are padded to this many with clones of the last, for `quarter`.
const CELLS: usize = BRANCH_CHILDREN.next_power_of_two() - 1;

/// The separators follow it: inline keys, or pointers to boxes.
#[repr(C)]
pub(super) struct Head {
    latch: Latch,
    children: [Link; BRANCH_CHILDREN],
    len: usize,
}

/// A branch that stays allocated for `'p`, as does all it leads to (X4). It has at least two
/// children, and separator `i` lies between children `i` and `i + 1`.
#[derive(Clone, Copy)]
pub(super) struct Branch<'p, E>(NonNull<Head>, PhantomData<&'p E>);

impl<'p, E: Entry> Branch<'p, E> {
    const SHAPE: (Layout, usize) =
        Keys::<E::Key>::node::<Head>(CELLS, size_of::<NonNull<E::Key>>());

    /// An unlinked branch that the caller must `fill` before anything reads it.
    pub(super) fn allocate(len: usize) -> Self {
        assert!((2..=BRANCH_CHILDREN).contains(&len));
        let head = pool::alloc(Self::SHAPE.0).cast::<Head>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, and begins with room for a head.
        unsafe {
            head.write(Head {
                latch: Latch::new(0),
                children: std::array::from_fn(|_| Link::empty()),
                len,
            });
        }
        Self(head, PhantomData)
    }

    /// # Safety
    /// The branch has never been linked.
    #[inline]
    pub(super) unsafe fn fill(
        self,
        child: impl Fn(usize) -> Node<'p, E>,
        separator: impl Fn(usize) -> Separator<'p, E::Key>,
    ) where
        E::Key: Clone,
    {
        for (index, link) in self.head().children[..self.len()].iter().enumerate() {
            link.init(child(index));
        }
        let last = separator(self.len() - 2);
        for index in 0..self.cells() {
            let cell = self.cell(index);
            let separator = if index < self.len() - 2 {
                separator(index)
            } else {
                last
            };
            will_write(cell);
            // SAFETY: the cell is in bounds and of this type, and no other thread knows of it.
            unsafe {
                if Keys::<E::Key>::INLINE {
                    ptr::write(cell.cast(), separator.get().clone());
                } else {
                    ptr::write(cell.cast(), separator.raw());
                }
            }
        }
    }

    /// Frees the node alone: its children and boxed separators live on in its copy.
    ///
    /// # Safety
    /// `block` came from [`Branch::block`], and nothing uses the branch again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: `allocate` used this layout. Inline keys have nothing to drop.
        unsafe { pool::free(block, Self::SHAPE.0) }
    }

    /// # Safety
    /// `block` is a filled branch that stays allocated for `'p`, with all it leads to.
    #[inline(always)]
    pub(super) unsafe fn from_block(block: NonNull<u8>) -> Self {
        Self(block.cast(), PhantomData)
    }

    #[inline(always)]
    pub(super) fn block(self) -> NonNull<u8> {
        self.0.cast()
    }

    #[inline(always)]
    pub(super) fn prefetch(self) {
        prefetch_node(self.0, Self::SHAPE.0);
    }

    #[inline(always)]
    fn head(self) -> &'p Head {
        will_read(self.0.as_ptr());
        // SAFETY: the branch is allocated for `'p`, and only its atomics change.
        unsafe { self.0.as_ref() }
    }

    /// How many cells `fill` writes.
    #[inline(always)]
    fn cells(self) -> usize {
        if Keys::<E::Key>::TINY {
            CELLS
        } else {
            self.len() - 1
        }
    }

    #[inline(always)]
    fn cell(self, index: usize) -> *mut u8 {
        let size = if Keys::<E::Key>::INLINE {
            size_of::<E::Key>()
        } else {
            size_of::<NonNull<E::Key>>()
        };
        (self.block().as_ptr()).wrapping_add(Self::SHAPE.1 + index * size)
    }

    #[inline]
    pub(super) fn see(self) -> Seen<'p> {
        self.head().latch.see()
    }

    /// The number of children.
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.head().len
    }

    #[inline(always)]
    pub(super) fn link(self, index: usize) -> &'p Link {
        &self.head().children[index]
    }

    #[inline(always)]
    pub(super) fn child(self, index: usize) -> Node<'p, E> {
        // SAFETY: what a branch leads to lasts as long as the branch (X4).
        unsafe { self.link(index).load() }.expect("a branch has a child at each index")
    }

    /// # Safety
    /// `index < self.cells()`.
    #[inline(always)]
    unsafe fn separator_unchecked(self, index: usize) -> Separator<'p, E::Key> {
        let cell = self.cell(index);
        will_read(cell);
        // SAFETY: `fill` wrote the cell, for good (X1), and a box outlasts `'p` (X4).
        unsafe {
            Separator::from_raw(if Keys::<E::Key>::INLINE {
                NonNull::new_unchecked(cell.cast())
            } else {
                ptr::read(cell.cast())
            })
        }
    }

    #[inline(always)]
    pub(super) fn separator(self, index: usize) -> Separator<'p, E::Key> {
        assert!(index < self.len() - 1);
        // SAFETY: just checked.
        unsafe { self.separator_unchecked(index) }
    }

    /// The index of the child after the separators that satisfy `before`, a prefix of them.
    #[inline(always)]
    pub(super) fn route(self, before: impl Fn(&E::Key) -> bool) -> usize {
        // SAFETY: both searches ask only about indexes below the length that they are given.
        let before = |index| before(unsafe { self.separator_unchecked(index) }.get());
        if Keys::<E::Key>::TINY {
            quarter(self.cells(), before).min(self.len() - 1)
        } else {
            bisect(self.cells(), before)
        }
    }
}
