//! Links between nodes, and the path that a search took along them.

use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::branch::Branch;
use super::leaf::Leaf;
use crate::index::Entry;
use crate::sync::{AtomicPtr, Ordering};

#[derive(Clone, Copy)]
pub(super) enum Node<'p, E> {
    Leaf(Leaf<'p, E>),
    Branch(Branch<'p, E>),
}

impl<E: Entry> Node<'_, E> {
    #[inline(always)]
    pub(super) fn prefetch(self) {
        match self {
            Self::Leaf(leaf) => leaf.prefetch(),
            Self::Branch(branch) => branch.prefetch(),
        }
    }

    /// The node's memory, and the function that frees it.
    #[inline]
    pub(super) fn allocation(self) -> (NonNull<u8>, unsafe fn(NonNull<u8>)) {
        match self {
            Self::Leaf(leaf) => (leaf.block(), Leaf::<E>::free),
            Self::Branch(branch) => (branch.block(), Branch::<E>::free),
        }
    }

    #[inline(always)]
    fn tagged(self) -> *mut u8 {
        match self {
            Self::Leaf(leaf) => leaf.block().as_ptr().wrapping_add(LEAF_TAG),
            Self::Branch(branch) => branch.block().as_ptr(),
        }
    }
}

/// A link says what it leads to, so that the whole node can be prefetched before any of it is read.
const LEAF_TAG: usize = 1;

pub(super) struct Link(AtomicPtr<u8>);

impl Link {
    #[inline(always)]
    pub(super) fn empty() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// # Safety
    /// The link belongs to a tree of `E`s, and what it leads to stays allocated for `'p`.
    #[inline(always)]
    pub(super) unsafe fn load<'p, E: Entry>(&self) -> Option<Node<'p, E>> {
        // Acquire: pairs with the releases in `store` and `store_if_empty`.
        let tagged = NonNull::new(self.0.load(Ordering::Acquire))?;
        // SAFETY: the caller's promise, and `Node::tagged` made the pointer.
        Some(unsafe {
            match tagged.addr().get() & LEAF_TAG {
                0 => Node::Branch(Branch::from_block(tagged)),
                _ => Node::Leaf(Leaf::from_block(tagged.sub(LEAF_TAG))),
            }
        })
    }

    /// Sets a link of a branch that is not yet linked itself.
    #[inline(always)]
    pub(super) fn init<E: Entry>(&self, node: Node<'_, E>) {
        // Relaxed: the release that links the branch covers it.
        self.0.store(node.tagged(), Ordering::Relaxed);
    }

    pub(super) fn store<E: Entry>(&self, node: Option<Node<'_, E>>) {
        let tagged = node.map_or(ptr::null_mut(), Node::tagged);
        // Release: pairs with the acquire in `load`.
        self.0.store(tagged, Ordering::Release);
    }

    pub(super) fn store_if_empty<E: Entry>(&self, node: Node<'_, E>) -> bool {
        // Release: pairs with the acquire in `load`. A failure reads nothing further.
        let (success, failure) = (Ordering::Release, Ordering::Relaxed);
        (self
            .0
            .compare_exchange(ptr::null_mut(), node.tagged(), success, failure))
        .is_ok()
    }
}

/// A branch, and the index of the child that a search went on to.
#[derive(Clone, Copy)]
pub(super) struct Step<'p, E> {
    pub(super) branch: Branch<'p, E>,
    pub(super) index: usize,
}

/// The steps from the root to a leaf. Changes of shape follow it rather than search again, so that
/// they make progress whatever `Ord` says.
pub(super) struct Path<'p, E> {
    /// Leaves are all at one depth and every branch has two children, so 64 steps never run out.
    steps: [MaybeUninit<Step<'p, E>>; 64],
    len: usize,
}

impl<'p, E: Entry> Path<'p, E> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            steps: [const { MaybeUninit::uninit() }; 64],
            len: 0,
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, step: Step<'p, E>) {
        self.steps[self.len].write(step);
        self.len += 1;
    }

    #[inline(always)]
    pub(super) fn steps(&self) -> &[Step<'p, E>] {
        // SAFETY: `push` has written the first `len` steps.
        unsafe { std::slice::from_raw_parts(self.steps.as_ptr().cast(), self.len) }
    }
}
