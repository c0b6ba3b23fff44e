//! Walks over many leaves. They recurse, no deeper than the tree.

use std::borrow::Borrow;
use std::ops::{Bound, ControlFlow};

use super::Tree;
use super::branch::Branch;
use super::leaf::View;
use super::node::Node;
use crate::index::{Direction, Entry, Pinned};

impl<E: Entry<Key: Ord + Clone>> Tree<E> {
    /// Visits the entries within the bounds, in strict key order, until `visit` breaks. Bounds that
    /// cross hold nothing.
    pub(crate) fn scan<Q: Ord + ?Sized>(
        &self,
        lower: Bound<&Q>,
        upper: Bound<&Q>,
        direction: Direction,
        pin: &impl Pinned,
        visit: impl FnMut(E) -> ControlFlow<()>,
    ) where
        E::Key: Borrow<Q>,
    {
        let mut walk = Walk {
            lower,
            upper,
            forward: direction == Direction::Forward,
            last: None,
            visit,
        };
        if let Some(root) = self.root(pin) {
            let _ = walk.node(root);
        }
    }

    /// Ascending keys that cut the tree into at most `about` parts of roughly equal size.
    #[cfg(any(test, feature = "rayon"))]
    pub(crate) fn dividers(&self, about: usize, pin: &impl Pinned) -> Vec<E::Key> {
        // Subtrees differ in size, so each part is made of several.
        let wanted = about.saturating_mul(8);
        let mut level = Vec::from_iter(self.root(pin).map(|root| (None, root)));
        while level.len() < wanted && matches!(level.first(), Some((_, Node::Branch(_)))) {
            for (least, node) in std::mem::take(&mut level) {
                let Node::Branch(branch) = node else {
                    unreachable!("all leaves are at one depth");
                };
                level.extend((0..branch.len()).map(|index| {
                    let separator = index.checked_sub(1).map(|i| branch.separator(i).get());
                    (separator.or(least), branch.child(index))
                }));
            }
        }
        let parts = about.min(level.len());
        let mut dividers = Vec::new();
        for key in (1..parts).filter_map(|part| level[part * level.len() / parts].0) {
            // The branches were read at different moments, so their ranges may overlap.
            if dividers.last().is_none_or(|last| last < key) {
                dividers.push(key.clone());
            }
        }
        dividers
    }
}

struct Walk<'a, K, Q: ?Sized, V> {
    lower: Bound<&'a Q>,
    upper: Bound<&'a Q>,
    forward: bool,
    /// The key visited last.
    last: Option<&'a K>,
    visit: V,
}

impl<'a, K: Ord + Borrow<Q>, Q: Ord + ?Sized, V> Walk<'a, K, Q, V> {
    #[inline(always)]
    fn is_too_low(&self, key: &K) -> bool {
        match self.lower {
            Bound::Included(lower) => key.borrow() < lower,
            Bound::Excluded(lower) => key.borrow() <= lower,
            Bound::Unbounded => false,
        }
    }

    #[inline(always)]
    fn is_too_high(&self, key: &K) -> bool {
        match self.upper {
            Bound::Included(upper) => key.borrow() > upper,
            Bound::Excluded(upper) => key.borrow() >= upper,
            Bound::Unbounded => false,
        }
    }

    fn node<E: Entry<Key = K>>(&mut self, node: Node<'a, E>) -> ControlFlow<()>
    where
        V: FnMut(E) -> ControlFlow<()>,
    {
        let branch = match node {
            Node::Leaf(leaf) => return self.leaf(leaf.view()),
            Node::Branch(branch) => branch,
        };
        let step = if self.forward { 1 } else { -1 };
        let mut index = self.first_child(branch);
        let mut child = branch.child(index);
        child.prefetch();
        loop {
            index = index.wrapping_add_signed(step);
            if index >= branch.len() {
                return self.node(child);
            }
            let next = branch.child(index);
            // Most short scans end in their first leaf, so the second is not fetched ahead.
            if self.last.is_some() {
                next.prefetch();
            }
            self.node(child)?;
            child = next;
            child.prefetch();
        }
    }

    fn first_child<E: Entry<Key = K>>(&self, branch: Branch<'a, E>) -> usize {
        match (self.forward, self.last, self.lower, self.upper) {
            (true, None, Bound::Included(lower) | Bound::Excluded(lower), _) => {
                branch.route(|separator| separator.borrow() <= lower)
            }
            (false, None, _, Bound::Included(upper)) => {
                branch.route(|separator| separator.borrow() <= upper)
            }
            (false, None, _, Bound::Excluded(upper)) => {
                branch.route(|separator| separator.borrow() < upper)
            }
            (true, ..) => 0,
            (false, ..) => branch.len() - 1,
        }
    }

    /// Every leaf is clipped, not just the first and last. One that has taken over the range of a
    /// dead neighbour may hold keys that the walk has passed already.
    fn leaf<E: Entry<Key = K>>(&mut self, view: View<'a, E>) -> ControlFlow<()>
    where
        V: FnMut(E) -> ControlFlow<()>,
    {
        let low = |key: &K| match self.last {
            Some(last) if self.forward => key <= last,
            _ => self.is_too_low(key),
        };
        let high = |key: &K| match self.last {
            Some(last) if !self.forward => key >= last,
            _ => self.is_too_high(key),
        };
        let mut ranks = 0..view.len();
        if low(view.key(0)) {
            ranks.start = view.partition(low);
        }
        if high(view.key(view.len() - 1)) {
            ranks.end = view.partition(|key| !high(key));
        }
        view.prefetch_entries(ranks.clone());
        let (reached_bound, last) = if self.forward {
            (ranks.clone()).try_for_each(|rank| (self.visit)(view.entry(rank)))?;
            (ranks.end < view.len(), ranks.next_back())
        } else {
            (ranks.clone().rev()).try_for_each(|rank| (self.visit)(view.entry(rank)))?;
            (ranks.start > 0, ranks.next())
        };
        if reached_bound {
            return ControlFlow::Break(());
        }
        self.last = last.map(|rank| view.key(rank)).or(self.last);
        ControlFlow::Continue(())
    }
}
