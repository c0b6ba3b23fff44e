//! Branches: sorted separators that never change, and links that are swapped one for one.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::abbreviations::Abbreviations;
use super::keys::{CELLS, Keys, bisect, prefetch_node, quarter};
use super::leaf::bytes_of;
use super::node::{Child, Link, Node};
use crate::index::Entry;
use crate::index::era::{Attempt, Era, Restart};
use crate::index::latch::{Latch, Seen};
use crate::pool;
use crate::sync::{will_read, will_write};
use crate::tuning::BRANCH_CHILDREN;

const _: () = assert!(6 <= BRANCH_CHILDREN && BRANCH_CHILDREN < 256);

/// What follows the head if keys are not inline. Only strings of bytes have abbreviations.
#[repr(C)]
struct Boxes {
    separators: [NonNull<u8>; CELLS],
    abbreviations: Abbreviations,
}

/// The separators follow it: inline keys, of which tiny ones are padded with the last, or [`Boxes`].
#[repr(C)]
struct Head<E> {
    latch: Latch,
    children: [Link<E>; BRANCH_CHILDREN],
    /// The number of children in the low byte, and the birth era above it.
    len_and_birth: u64,
}

/// A branch that stays allocated for `'p`, as do its separators (X6). It has at least two
/// children, and separator `i` lies between children `i` and `i + 1`.
#[derive(Clone, Copy)]
pub(super) struct Branch<'p, E>(NonNull<Head<E>>, PhantomData<&'p E>);

impl<'p, E: Entry> Branch<'p, E> {
    pub(super) const SHAPE: (Layout, usize) =
        Keys::<E::Key>::node::<Head<E>>(CELLS, size_of::<Boxes>());

    /// An unlinked branch that the caller must `fill` before anything reads it.
    pub(super) fn allocate(len: usize) -> Self {
        assert!((2..=BRANCH_CHILDREN).contains(&len));
        let head = pool::alloc(Self::SHAPE.0).cast::<Head<E>>();
        will_write(head.as_ptr());
        // SAFETY: the block is new, and begins with room for a head.
        unsafe {
            head.write(Head {
                latch: Latch::new(),
                children: std::array::from_fn(|_| Link::empty()),
                len_and_birth: Era::now().pack(u8::BITS) | len as u64,
            });
        }
        Self(head, PhantomData)
    }

    /// # Safety
    /// The branch has never been linked.
    #[inline]
    pub(super) unsafe fn fill(
        self,
        child: impl Fn(usize) -> Child<E>,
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
        if let Some(place) = self.abbreviations() {
            let bytes = |index: usize| bytes_of(self.separator(index).get()).unwrap_or_default();
            will_write(place);
            // SAFETY: it is in bounds, and no other thread knows of it.
            unsafe { place.write(Abbreviations::of(self.len() - 1, bytes)) };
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
    /// `block` is a filled branch that stays allocated for `'p`, with its separators.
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
    fn head(self) -> &'p Head<E> {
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

    /// Where they are, if its keys have any. The separators must be filled.
    #[inline(always)]
    fn abbreviations(self) -> Option<*mut Abbreviations> {
        let has_any = !Keys::<E::Key>::INLINE && bytes_of(self.separator(0).get()).is_some();
        let offset = std::mem::offset_of!(Boxes, abbreviations);
        has_any.then(|| self.cell(0).wrapping_add(offset).cast())
    }

    #[inline]
    pub(super) fn see(self) -> Seen<'p> {
        self.head().latch.see()
    }

    /// The number of children.
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        let len = usize::from(self.head().len_and_birth as u8);
        // SAFETY: `allocate` asserts it, and it never changes.
        unsafe { std::hint::assert_unchecked((2..=BRANCH_CHILDREN).contains(&len)) };
        len
    }

    #[inline]
    pub(super) fn birth(self) -> Era {
        Era::unpack(self.head().len_and_birth, u8::BITS)
    }

    #[inline(always)]
    pub(super) fn link(self, index: usize) -> &'p Link<E> {
        &self.head().children[index]
    }

    #[inline(always)]
    pub(super) fn child(self, index: usize) -> Child<E> {
        (self.link(index).load()).expect("a branch has a child at each index")
    }

    #[inline(always)]
    pub(super) fn follow(self, index: usize, attempt: Attempt<'p>) -> Result<Node<'p, E>, Restart> {
        assert!(index < self.len());
        let child = self.link(index).follow(attempt)?;
        // SAFETY: `fill` set this link, and an edit only ever swaps a child for another (X2).
        Ok(unsafe { child.unwrap_unchecked() })
    }

    /// # Safety
    /// `index < self.cells()`.
    #[inline(always)]
    unsafe fn separator_unchecked(self, index: usize) -> Separator<'p, E::Key> {
        let cell = self.cell(index);
        will_read(cell);
        // SAFETY: `fill` wrote the cell, for good (X1), and a box outlasts `'p` (X6).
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

    /// The index of the child after the separators that satisfy `before`: those that are less than `key`,
    /// and perhaps one that is equal to it.
    #[inline(always)]
    pub(super) fn route<Q: ?Sized>(self, key: &Q, before: impl Fn(&E::Key) -> bool) -> usize {
        // SAFETY: both searches ask only about indexes below the length that they are given.
        let before = |index| before(unsafe { self.separator_unchecked(index) }.get());
        if Keys::<E::Key>::TINY {
            return quarter(self.cells(), before).min(self.len() - 1);
        }
        let ties = match (self.abbreviations(), bytes_of(key)) {
            (Some(abbreviations), Some(key)) => {
                will_read(abbreviations);
                // SAFETY: `fill` wrote them, for good (X1).
                unsafe { &*abbreviations }.ties(key, self.cells())
            }
            _ => 0..self.cells(),
        };
        ties.start + bisect(ties.len(), |index| before(ties.start + index))
    }
}

/// A separator that is not inline. A pointer to it is a pointer to its key.
#[repr(C)]
struct Boxed<K> {
    key: K,
    birth: Era,
}

/// A key that divides two children of a branch: the least that the right one may hold.
///
/// If keys are inline it points into some node, and each copy of a branch clones it. If not, it is
/// a box that passes from each branch to its copy, until an edit retires it.
pub(super) struct Separator<'p, K>(NonNull<K>, PhantomData<&'p K>);

impl<K> Clone for Separator<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Separator<'_, K> {}

impl<'p, K> Separator<'p, K> {
    /// Unless keys are inline, the caller now owns a box.
    pub(super) fn new(key: &'p K) -> Self
    where
        K: Clone,
    {
        let raw = if Keys::<K>::INLINE {
            NonNull::from(key)
        } else {
            let (key, birth) = (key.clone(), Era::now());
            let boxed = NonNull::from(Box::leak(Box::new(Boxed { key, birth })));
            will_write(boxed.as_ptr());
            boxed.cast()
        };
        Self(raw, PhantomData)
    }

    /// # Safety
    /// `raw` points to a key that is valid for `'p`, and came from `new` unless keys are inline.
    #[inline(always)]
    unsafe fn from_raw(raw: NonNull<K>) -> Self {
        Self(raw, PhantomData)
    }

    #[inline(always)]
    fn raw(self) -> NonNull<K> {
        self.0
    }

    #[inline(always)]
    pub(super) fn get(self) -> &'p K {
        will_read(self.0.as_ptr());
        // SAFETY: both constructors require a key that is valid for `'p`.
        unsafe { self.0.as_ref() }
    }

    /// The box, if there is one, for [`Separator::free`], and its birth.
    pub(super) fn boxed(self) -> Option<(NonNull<u8>, Era)> {
        (!Keys::<K>::INLINE).then(|| {
            will_read(self.0.as_ptr());
            // SAFETY: keys are not inline, so `new` made this box, which is valid for `'p` (X6).
            (
                self.0.cast(),
                unsafe { self.0.cast::<Boxed<K>>().as_ref() }.birth,
            )
        })
    }

    /// # Safety
    /// `block` came from [`Separator::boxed`], and nothing uses it again.
    pub(super) unsafe fn free(block: NonNull<u8>) {
        will_write(block.as_ptr());
        // SAFETY: `new` leaked this box, and the caller is its last user.
        drop(unsafe { Box::from_raw(block.cast::<Boxed<K>>().as_ptr()) });
    }
}
