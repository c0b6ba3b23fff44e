//! Links between nodes, and the path that a search took along them.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::branch::{Branch, Separator};
use super::leaf::Leaf;
use crate::index::Entry;
use crate::index::era::{Attempt, Guard, Restart};
use crate::sync::{AtomicPtr, Ordering};
use crate::user_code::quietly;

/// A node that stays allocated for `'p` (X6).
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

    /// # Safety
    /// Nothing uses the node again.
    pub(super) unsafe fn free(self) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Leaf(leaf) => Leaf::<E>::free(leaf.block()),
                Self::Branch(branch) => Branch::<E>::free(branch.block()),
            }
        }
    }

    /// # Safety
    /// This thread has just unlinked the node (X4).
    pub(super) unsafe fn retire(self, guard: &Guard<'_>) {
        let (block, birth, (layout, _), free): (_, _, _, unsafe fn(_)) = match self {
            Self::Leaf(it) => (it.block(), it.birth(), Leaf::<E>::SHAPE, Leaf::<E>::free),
            Self::Branch(it) => (
                it.block(),
                it.birth(),
                Branch::<E>::SHAPE,
                Branch::<E>::free,
            ),
        };
        // SAFETY: the caller's promise.
        unsafe { guard.retire(block, birth, layout.size(), free) }
    }

    #[inline(always)]
    pub(super) fn as_child(self) -> Child<E> {
        let tagged = match self {
            // SAFETY: a leaf is longer than its tag.
            Self::Leaf(leaf) => unsafe { leaf.block().add(LEAF_TAG) },
            Self::Branch(branch) => branch.block(),
        };
        Child(tagged, PhantomData)
    }
}

/// A link says what it leads to, so that the whole node can be prefetched before any of it is read.
const LEAF_TAG: usize = 1;

/// What a link held. The node may have been freed since, so it can be copied but not followed.
#[derive(Clone, Copy)]
pub(super) struct Child<E>(NonNull<u8>, PhantomData<E>);

impl<E: Entry> Child<E> {
    /// # Safety
    /// The node stays allocated for `'p`, with its separators or entries.
    #[inline(always)]
    unsafe fn node<'p>(self) -> Node<'p, E> {
        // SAFETY: the caller's promise, and this undoes `Node::as_child`.
        unsafe {
            match self.0.addr().get() & LEAF_TAG {
                0 => Node::Branch(Branch::from_block(self.0)),
                _ => Node::Leaf(Leaf::from_block(self.0.sub(LEAF_TAG))),
            }
        }
    }

    /// Frees the whole subtree.
    ///
    /// # Safety
    /// It is made of live nodes, and nothing else can reach any of them.
    unsafe fn dismantle(self, each: &mut impl FnMut(E)) {
        // SAFETY: the caller's promise. Each box belongs to one live branch, and each block is freed
        // after its last use.
        unsafe {
            let node = self.node();
            match node {
                Node::Leaf(leaf) => {
                    let view = leaf.unchecked_view();
                    view.prefetch_entries(0..view.len());
                    (0..view.len()).for_each(|rank| each(view.entry(rank)));
                }
                Node::Branch(branch) => {
                    (0..branch.len()).for_each(|index| branch.child(index).dismantle(each));
                    let boxes = (0..branch.len() - 1).filter_map(|i| branch.separator(i).boxed());
                    boxes.for_each(|(block, _)| quietly(|| Separator::<E::Key>::free(block)));
                }
            }
            node.free();
        }
    }
}

pub(super) struct Link<E>(AtomicPtr<u8>, PhantomData<E>);

impl<E: Entry> Link<E> {
    #[inline(always)]
    pub(super) fn empty() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    #[inline(always)]
    pub(super) fn load(&self) -> Option<Child<E>> {
        // Acquire: pairs with the releases in `store` and `store_if_empty`.
        NonNull::new(self.0.load(Ordering::Acquire)).map(|tagged| Child(tagged, PhantomData))
    }

    /// The link is the root, or lies in a branch that this attempt has reached.
    #[inline(always)]
    pub(super) fn follow<'p>(
        &'p self,
        attempt: Attempt<'p>,
    ) -> Result<Option<Node<'p, E>>, Restart> {
        let child = self.load();
        attempt.check()?;
        // SAFETY: just checked (X6). A branch's separators were born before it was linked.
        Ok(child.map(|child| unsafe { child.node() }))
    }

    /// Sets a link of a branch that is not yet linked itself.
    #[inline(always)]
    pub(super) fn init(&self, child: Child<E>) {
        // Relaxed: the release that links the branch covers it.
        self.0.store(child.0.as_ptr(), Ordering::Relaxed);
    }

    pub(super) fn store(&self, child: Option<Child<E>>) {
        let tagged = child.map_or(ptr::null_mut(), |child| child.0.as_ptr());
        // Release: pairs with the acquire in `load`.
        self.0.store(tagged, Ordering::Release);
    }

    pub(super) fn store_if_empty(&self, child: Child<E>) -> Result<(), Restart> {
        // Release: pairs with the acquire in `load`. A failure reads nothing further.
        let (success, failure) = (Ordering::Release, Ordering::Relaxed);
        let outcome =
            (self.0).compare_exchange(ptr::null_mut(), child.0.as_ptr(), success, failure);
        outcome.map(drop).map_err(|_| Restart)
    }

    /// Empties the tree of which this is the root.
    pub(super) fn drain(&mut self, mut each: impl FnMut(E)) {
        if let Some(root) = self.load() {
            self.store(None);
            // SAFETY: `&mut self` shows that nobody else is in the tree.
            unsafe { root.dismantle(&mut each) };
        }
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
