//! Walks over many leaves. They recurse, no deeper than the tree.

use std::ops::{Bound, ControlFlow};

use super::branch::Branch;
use super::leaf::View;
use super::node::{Link, Node};
use crate::index::era::{Attempt, Restart};
use crate::index::{Direction, Entry, Guard};

/// How many entries are prefetched ahead of the one being visited.
const AHEAD: usize = 4;

/// An attempt ends, as no branch ever gains a child, and there are only so many restarts.
pub(super) fn walk<E: Entry<Key: Ord>>(
    root: &Link<E>,
    (lower, upper): (Bound<&E::Key>, Bound<&E::Key>),
    direction: Direction,
    guard: &Guard<'_>,
    visit: impl FnMut(&E::Key, E) -> ControlFlow<()>,
) {
    let mut walk = Walk {
        lower,
        upper,
        forward: direction == Direction::Forward,
        under_way: false,
        visit,
    };
    guard.retry(|attempt| {
        walk.under_way = false;
        match root.follow(attempt)? {
            Some(root) => walk.node(root, attempt).map(drop),
            None => Ok(()),
        }
    });
}

#[cfg(any(test, feature = "rayon"))]
pub(super) fn dividers<'p, E: Entry<Key: Ord + Clone>>(
    root: &'p Link<E>,
    about: usize,
    attempt: Attempt<'p>,
) -> Result<Vec<E::Key>, Restart> {
    // Subtrees differ in size, so each part is made of several.
    let wanted = about.saturating_mul(8);
    let mut level = Vec::from_iter(root.follow(attempt)?.map(|root| (None, root)));
    while level.len() < wanted && matches!(level.first(), Some((_, Node::Branch(_)))) {
        for (least, node) in std::mem::take(&mut level) {
            let Node::Branch(branch) = node else {
                unreachable!("all leaves are at one depth");
            };
            for index in 0..branch.len() {
                let separator = index.checked_sub(1).map(|i| branch.separator(i).get());
                level.push((separator.or(least), branch.follow(index, attempt)?));
            }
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
    Ok(dividers)
}

struct Walk<'p, K, V> {
    /// What is left to visit. The near bound moves up to the last key of each leaf, which outlasts
    /// a restart (X6).
    lower: Bound<&'p K>,
    upper: Bound<&'p K>,
    forward: bool,
    /// Whether this attempt has visited a key, so that each further subtree is entered at its edge.
    under_way: bool,
    visit: V,
}

impl<'p, K: Ord, V> Walk<'p, K, V> {
    #[inline(always)]
    fn is_too_low(&self, key: &K) -> bool {
        match self.lower {
            Bound::Included(lower) => key < lower,
            Bound::Excluded(lower) => key <= lower,
            Bound::Unbounded => false,
        }
    }

    #[inline(always)]
    fn is_too_high(&self, key: &K) -> bool {
        match self.upper {
            Bound::Included(upper) => key > upper,
            Bound::Excluded(upper) => key >= upper,
            Bound::Unbounded => false,
        }
    }

    fn node<E: Entry<Key = K>>(
        &mut self,
        node: Node<'p, E>,
        attempt: Attempt<'p>,
    ) -> Result<ControlFlow<()>, Restart>
    where
        V: FnMut(&K, E) -> ControlFlow<()>,
    {
        let branch = match node {
            Node::Leaf(leaf) => return Ok(self.leaf(leaf.view(attempt)?)),
            Node::Branch(branch) => branch,
        };
        let step = if self.forward { 1 } else { -1 };
        let mut index = self.first_child(branch);
        while index < branch.len() {
            let child = branch.follow(index, attempt)?;
            child.prefetch();
            index = index.wrapping_add_signed(step);
            // Most short walks end in their first leaf, so the second is not fetched ahead.
            if self.under_way && index < branch.len() {
                branch.follow(index, attempt)?.prefetch();
            }
            if self.node(child, attempt)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn first_child<E: Entry<Key = K>>(&self, branch: Branch<'p, E>) -> usize {
        match (self.forward, self.under_way, self.lower, self.upper) {
            (true, false, Bound::Included(lower) | Bound::Excluded(lower), _) => {
                branch.route(lower, |separator| separator <= lower)
            }
            (false, false, _, Bound::Included(upper)) => {
                branch.route(upper, |separator| separator <= upper)
            }
            (false, false, _, Bound::Excluded(upper)) => {
                branch.route(upper, |separator| separator < upper)
            }
            (true, ..) => 0,
            (false, ..) => branch.len() - 1,
        }
    }

    /// Every leaf is clipped, not just the first and last. One that has taken over the range of a
    /// dead neighbour may hold keys that the walk has passed already.
    fn leaf<E: Entry<Key = K>>(&mut self, view: View<'p, E>) -> ControlFlow<()>
    where
        V: FnMut(&K, E) -> ControlFlow<()>,
    {
        let (mut start, mut end) = (0, view.len());
        if self.is_too_low(view.key(0)) {
            start = view.partition(|key| self.is_too_low(key));
        }
        if self.is_too_high(view.key(end - 1)) {
            end = view.partition(|key| !self.is_too_high(key));
        }
        let (count, forward) = (end.saturating_sub(start), self.forward);
        let rank = |nth: usize| if forward { start + nth } else { end - 1 - nth };
        let ahead = if self.under_way { count } else { AHEAD };
        view.prefetch_entries((0..count.min(ahead)).map(rank));
        for nth in 0..count {
            if nth + ahead < count {
                view.prefetch_entries([rank(nth + ahead)]);
            }
            (self.visit)(view.key(rank(nth)), view.entry(rank(nth)))?;
        }
        let (near, reached_bound) = if forward {
            (&mut self.lower, end < view.len())
        } else {
            (&mut self.upper, start > 0)
        };
        if reached_bound {
            return ControlFlow::Break(());
        }
        if count > 0 {
            *near = Bound::Excluded(view.key(rank(count - 1)));
            self.under_way = true;
        }
        ControlFlow::Continue(())
    }
}
