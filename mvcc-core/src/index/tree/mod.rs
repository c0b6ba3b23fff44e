//! The ordered index: a B+-tree whose readers never wait.
//!
//! Most writes latch one `leaf` and publish a new `order` for it. All others are an `edit`, which
//! swaps copies in for up to three nodes; `reshape` decides which.

mod branch;
mod edit;
mod keys;
mod leaf;
mod node;
mod order;
mod reshape;
mod scan;

use std::borrow::Borrow;
use std::marker::PhantomData;

use super::candidate::Candidate;
use super::panics::FirstPanic;
use super::{Claimed, Entry, Find, Index, Pinned};
use crate::sync::Patience;
use edit::Edit;
use keys::{Keys, Separator};
use leaf::Leaf;
use node::{Link, Node, Path, Step};
use reshape::SPARSE_LEAF;

/// Dropping a tree frees its nodes and forgets its entries.
pub(crate) struct Tree<E: Entry> {
    root: Link,
    entries: PhantomData<E>,
}

impl<E: Entry> Tree<E> {
    pub(crate) fn new() -> Self {
        Self {
            root: Link::empty(),
            entries: PhantomData,
        }
    }

    #[inline(always)]
    fn root<'p>(&'p self, _pin: &'p impl Pinned) -> Option<Node<'p, E>> {
        // SAFETY: the pin keeps whatever it can reach (X4).
        unsafe { self.root.load() }
    }

    /// The leaf whose range holds `key`, unless the tree is empty. With `may_append` it tries the last
    /// child first, for as long as that is right. Those nodes are in the cache already.
    #[inline(always)]
    fn descend<'p, Q: Ord + ?Sized>(
        &'p self,
        key: &Q,
        mut may_append: bool,
        pin: &'p impl Pinned,
        mut passed: impl FnMut(Step<'p, E>),
    ) -> Option<Leaf<'p, E>>
    where
        E::Key: Borrow<Q>,
    {
        let mut node = self.root(pin)?;
        loop {
            match node {
                Node::Leaf(leaf) => return Some(leaf),
                Node::Branch(branch) => {
                    let (last, is_before) =
                        (branch.len() - 1, |other: &E::Key| other.borrow() <= key);
                    may_append = may_append && is_before(branch.separator(last - 1).get());
                    let index = if may_append {
                        last
                    } else {
                        branch.route(is_before)
                    };
                    node = branch.child(index);
                    if !may_append {
                        node.prefetch();
                    }
                    passed(Step { branch, index });
                }
            }
        }
    }

    /// [`Index::drain`], for callers that cannot name its bounds.
    pub(crate) fn drain(&mut self, mut each: impl FnMut(E)) {
        // SAFETY: nobody else is in the tree, and `dismantle` frees each node after its last use.
        let Some(root) = (unsafe { self.root.load() }) else {
            return;
        };
        self.root.store::<E>(None);
        let mut panic = FirstPanic::default();
        // SAFETY: the root was unlinked while nobody else was in the tree.
        unsafe { dismantle(root, &mut each, &mut panic) };
        panic.resume();
    }
}

/// # Safety
/// Nothing else can reach `node`, or anything below it.
unsafe fn dismantle<E: Entry>(node: Node<'_, E>, each: &mut impl FnMut(E), panic: &mut FirstPanic) {
    match node {
        Node::Leaf(leaf) => {
            let view = leaf.view();
            view.prefetch_entries(0..view.len());
            (0..view.len()).for_each(|rank| panic.catch(|| each(view.entry(rank))));
        }
        Node::Branch(branch) => {
            for index in 0..branch.len() {
                // SAFETY: the caller's promise.
                unsafe { dismantle(branch.child(index), each, panic) };
            }
            for block in (0..branch.len() - 1).filter_map(|i| branch.separator(i).boxed()) {
                // SAFETY: each box belongs to one live branch.
                panic.catch(|| unsafe { Separator::<E::Key>::free(block) });
            }
        }
    }
    let (block, free) = node.allocation();
    // SAFETY: the caller's promise.
    unsafe { free(block) };
}

impl<E: Entry> Drop for Tree<E> {
    fn drop(&mut self) {
        self.drain(|_| {});
    }
}

impl<E: Entry<Key: Borrow<Q>>, Q: Ord + ?Sized> Find<E, Q> for Tree<E> {
    #[inline]
    fn find(&self, key: &Q, pin: &impl Pinned) -> Option<E> {
        let view = self.descend(key, false, pin, |_| {})?.view();
        view.search(key)
            .ok()
            .map(|rank| view.entry(rank))
            .inspect(|entry| entry.prefetch())
    }
}

impl<E: Entry<Key: Ord + Clone>> Index<E> for Tree<E> {
    fn claim(
        &self,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        pin: &impl Pinned,
    ) -> Claimed<E> {
        let mut candidate = Candidate::new(key, make, discard);
        let mut patience = Patience::default();
        loop {
            let mut path = Path::new();
            let leaf = self.descend(candidate.key(), Keys::<E::Key>::INLINE, pin, |step| {
                path.push(step)
            });
            let place = leaf.map(Leaf::sight).map(|leaf| {
                let rank = leaf.view.search_from_end(candidate.key());
                (leaf, rank)
            });
            let old = place.and_then(|(leaf, rank)| Some(leaf.view.entry(rank.ok()?)));
            if let Some(found) = old.inspect(|old| old.prefetch()).filter(|&old| accept(old)) {
                return Claimed::Found(found);
            }
            let (entry, key) = (candidate.entry(), candidate.key());
            let linked = match place {
                Some((leaf, Ok(rank))) => leaf.replace(rank, entry),
                Some((leaf, Err(rank))) if leaf.has_room() => leaf.insert(rank, key, entry),
                Some((leaf, Err(rank))) => {
                    Edit::new(&self.root, pin).overflow(path.steps(), leaf, rank, (key, entry))
                }
                None => {
                    let mut edit = Edit::new(&self.root, pin);
                    let leaf = edit.leaf(0..1, |_| (key, entry));
                    edit.plant(leaf)
                }
            };
            if linked {
                return candidate.linked(old);
            }
            patience.wait();
        }
    }

    fn remove(&self, entry: E, pin: &impl Pinned) -> bool {
        // SAFETY: the trait requires a key that is valid under the pin.
        let key = unsafe { entry.key() };
        let mut patience = Patience::default();
        loop {
            let mut path = Path::new();
            let Some(leaf) = self.descend(key, false, pin, |step| path.push(step)) else {
                return false;
            };
            let leaf = leaf.sight();
            let Some(rank) = leaf.view.rank_of(entry) else {
                return false;
            };
            let unlinked = if leaf.view.len() - 1 > SPARSE_LEAF {
                leaf.remove(rank)
            } else {
                Edit::new(&self.root, pin).underflow(path.steps(), leaf, rank)
            };
            if unlinked {
                return true;
            }
            patience.wait();
        }
    }

    fn drain(&mut self, each: impl FnMut(E)) {
        Tree::drain(self, each);
    }
}
