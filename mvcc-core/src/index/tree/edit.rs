//! A change of shape: copies are built under no latch (X5), then swapped in by one store.
//!
//! A link changes only when the node it leads to dies. So if a node and the parent through which it
//! was reached are both alive, that link still leads to it, and nothing else needs checking.

use std::ops::Range;

use super::branch::{Branch, Separator};
use super::leaf::{Leaf, Sighting};
use super::node::{Child, Link, Node, Step};
use crate::index::Entry;
use crate::index::era::{Guard, NOMINAL_BYTES, Restart};
use crate::index::latch::Seen;

/// Two siblings and their parent.
const MOST_NODES: usize = 3;

/// What takes the place of one child, or of two neighbours.
pub(super) enum Pieces<'p, E: Entry> {
    None,
    One(Child<E>),
    Two(Child<E>, Separator<'p, E::Key>, Child<E>),
}

/// Dropping an edit that did not commit frees what it built.
pub(super) struct Edit<'p, E: Entry> {
    root: &'p Link<E>,
    pub(super) guard: &'p Guard<'p>,
    /// Left before right and child before parent. As every edit latches in that order, one of any
    /// two that collide gets through.
    doomed: [Option<(Node<'p, E>, Seen<'p>)>; MOST_NODES],
    built: [Option<Node<'p, E>>; MOST_NODES],
    new_separator: Option<Separator<'p, E::Key>>,
    doomed_separator: Option<Separator<'p, E::Key>>,
    doomed_entry: Option<E>,
}

fn push<T>(list: &mut [Option<T>], item: T) {
    let free = list.iter_mut().find(|slot| slot.is_none());
    *free.expect("an edit spans at most two siblings and their parent") = Some(item);
}

impl<'p, E: Entry<Key: Clone>> Edit<'p, E> {
    pub(super) fn new(root: &'p Link<E>, guard: &'p Guard<'p>) -> Self {
        Self {
            root,
            guard,
            doomed: [None; MOST_NODES],
            built: [None; MOST_NODES],
            new_separator: None,
            doomed_separator: None,
            doomed_entry: None,
        }
    }

    pub(super) fn doom_leaf(&mut self, leaf: Sighting<'p, E>) {
        push(&mut self.doomed, (Node::Leaf(leaf.view.leaf), leaf.seen));
    }

    /// Call this before reading the children that are to be copied.
    pub(super) fn doom_branch(&mut self, branch: Branch<'p, E>) {
        push(&mut self.doomed, (Node::Branch(branch), branch.see()));
    }

    pub(super) fn doom_separator(&mut self, separator: Separator<'p, E::Key>) {
        self.doomed_separator = Some(separator);
    }

    /// For the entry of a doomed leaf that no copy has.
    pub(super) fn doom_entry(&mut self, entry: E) {
        self.doomed_entry = Some(entry);
    }

    pub(super) fn separator(&mut self, key: &'p E::Key) -> Separator<'p, E::Key> {
        debug_assert!(self.new_separator.is_none());
        *self.new_separator.insert(Separator::new(key))
    }

    /// A new leaf of the items at `ranks`.
    pub(super) fn leaf(
        &mut self,
        ranks: Range<usize>,
        item: impl Fn(usize) -> (&'p E::Key, E),
    ) -> Child<E> {
        let leaf = Leaf::allocate(ranks.len());
        push(&mut self.built, Node::Leaf(leaf));
        for (slot, (key, entry)) in ranks.map(item).enumerate() {
            // SAFETY: the leaf has this many slots, and is not linked yet.
            unsafe { leaf.fill(slot, Leaf::<E>::copy_of(key), entry) };
        }
        Node::Leaf(leaf).as_child()
    }

    /// A new branch of the children at `indexes`, and the separators between them.
    pub(super) fn branch(
        &mut self,
        indexes: Range<usize>,
        child: impl Fn(usize) -> Child<E>,
        separator: impl Fn(usize) -> Separator<'p, E::Key>,
    ) -> Child<E> {
        let (branch, first) = (Branch::allocate(indexes.len()), indexes.start);
        push(&mut self.built, Node::Branch(branch));
        // SAFETY: the branch is not linked yet.
        unsafe { branch.fill(|i| child(first + i), |i| separator(first + i)) };
        Node::Branch(branch).as_child()
    }

    /// Makes `leaf` the root of an empty tree.
    pub(super) fn plant(mut self, leaf: Child<E>) -> Result<(), Restart> {
        self.root.store_if_empty(leaf)?;
        self.built = [None; MOST_NODES];
        Ok(())
    }

    /// Puts `pieces` in place of the doomed node that `above` leads to. Its parent must have a child
    /// to spare if there are no pieces, and room if there are two.
    pub(super) fn replace(
        mut self,
        above: &[Step<'p, E>],
        pieces: Pieces<'p, E>,
    ) -> Result<(), Restart> {
        match (pieces, above.last()) {
            (Pieces::One(node), _) => self.commit(above, Some(node)),
            (pieces, Some(step)) => self.splice(above, step.index..step.index + 1, pieces),
            (Pieces::None, None) => self.commit(above, None),
            (Pieces::Two(left, separator, right), None) => {
                let root = self.branch(0..2, |index| [left, right][index], |_| separator);
                self.commit(above, Some(root))
            }
        }
    }

    /// Copies the last branch of `path`, with `pieces` in place of the doomed children at `old`.
    pub(super) fn splice(
        mut self,
        path: &[Step<'p, E>],
        old: Range<usize>,
        pieces: Pieces<'p, E>,
    ) -> Result<(), Restart> {
        let (last, above) = path.split_last().expect("spliced children have a parent");
        let parent = last.branch;
        self.doom_branch(parent);
        let (new, between): (&[_], _) = match pieces {
            Pieces::None => (&[], None),
            Pieces::One(node) => (&[node], None),
            Pieces::Two(left, separator, right) => (&[left, right], Some(separator)),
        };
        let shifted = |index: usize| index + old.len() - new.len();
        let child = |index: usize| match index.checked_sub(old.start) {
            None => parent.child(index),
            Some(offset) if offset < new.len() => new[offset],
            Some(_) => parent.child(shifted(index)),
        };
        // With no pieces, the separator after the old child goes, or the one before a last child.
        let separator = |index: usize| match between {
            _ if index < old.start => parent.separator(index),
            Some(separator) if index == old.start => separator,
            _ => parent.separator(shifted(index)),
        };
        if new.is_empty() {
            self.doom_separator(parent.separator(old.start.min(parent.len() - 2)));
        }
        let copy = match parent.len() + new.len() - old.len() {
            1 if above.is_empty() => child(0),
            len => self.branch(0..len, child, separator),
        };
        self.commit(above, Some(copy))
    }

    /// Points the link at the end of `above` to `node`, if no doomed node has changed.
    fn commit(mut self, above: &[Step<'p, E>], node: Option<Child<E>>) -> Result<(), Restart> {
        let mut victims = [const { None }; MOST_NODES];
        for (held, (_, seen)) in victims.iter_mut().zip(self.doomed.iter().flatten()) {
            *held = Some(seen.hold()?);
        }
        match above.last() {
            // Holding the old root is enough: only its holder may change this link.
            None => self.root.store(node),
            Some(step) => {
                let anchor = step.branch.see().hold()?;
                step.branch.link(step.index).store(node);
                anchor.changed();
            }
        }
        victims.into_iter().flatten().for_each(|held| held.kill());
        (self.built, self.new_separator) = ([None; MOST_NODES], None);

        for (node, _) in self.doomed.iter().flatten() {
            // SAFETY: the node has just been unlinked, by the one edit that could kill it (X4).
            unsafe { node.retire(self.guard) };
        }
        if let Some((block, birth)) = self.doomed_separator.and_then(Separator::boxed) {
            // SAFETY: the one live branch that had the box is dead, and its copy has not (X4).
            unsafe { (self.guard).retire(block, birth, NOMINAL_BYTES, Separator::<E::Key>::free) };
        }
        if let Some(entry) = self.doomed_entry {
            // SAFETY: the one live leaf that had the entry is dead, and its copy has not (X4).
            unsafe { self.guard.retire_entry(entry) };
        }
        Ok(())
    }
}

impl<E: Entry> Drop for Edit<'_, E> {
    fn drop(&mut self) {
        for node in self.built.iter().flatten() {
            // SAFETY: the node was never linked.
            unsafe { node.free() };
        }
        if let Some((block, _)) = self.new_separator.and_then(Separator::boxed) {
            // SAFETY: only the nodes just freed knew of the box.
            unsafe { Separator::<E::Key>::free(block) };
        }
    }
}
