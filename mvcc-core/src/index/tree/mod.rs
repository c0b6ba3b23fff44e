//! The ordered index: a B+-tree whose readers never wait.
//!
//! Most writes latch one `leaf` and publish a new `order` for it. All others are an `edit`, which
//! swaps copies in for up to three nodes; `reshape` decides which.

mod abbreviations;
mod branch;
mod edit;
mod keys;
mod leaf;
mod node;
mod order;
mod reshape;
mod walk;

use std::borrow::{Borrow, Cow};
use std::ops::{Bound, ControlFlow};

use super::entry::Candidate;
use super::era::{Attempt, Restart};
use super::{Claimed, Direction, Entry, Find, Guard, Index};
use crate::sync::assert_users_code_may_run;
use edit::Edit;
use keys::Keys;
use leaf::Leaf;
use node::{Link, Node, Path, Step};
use reshape::SPARSE_LEAF;

/// Dropping a tree frees its nodes and forgets its entries.
pub(crate) struct Tree<E: Entry> {
    root: Link<E>,
}

impl<E: Entry> Tree<E> {
    pub(crate) fn new() -> Self {
        Self {
            root: Link::empty(),
        }
    }

    /// The leaf whose range holds `key`, unless the tree is empty. With `may_append` it tries the last
    /// child first, for as long as that is right. Those nodes are in the cache already.
    #[inline(always)]
    fn descend<'p, Q: Ord + ?Sized>(
        &'p self,
        key: &Q,
        mut may_append: bool,
        attempt: Attempt<'p>,
        mut passed: impl FnMut(Step<'p, E>),
    ) -> Result<Option<Leaf<'p, E>>, Restart>
    where
        E::Key: Borrow<Q>,
    {
        let Some(mut node) = self.root.follow(attempt)? else {
            return Ok(None);
        };
        loop {
            match node {
                Node::Leaf(leaf) => return Ok(Some(leaf)),
                Node::Branch(branch) => {
                    let (last, is_before) =
                        (branch.len() - 1, |other: &E::Key| other.borrow() <= key);
                    may_append = may_append && is_before(branch.separator(last - 1).get());
                    let index = if may_append {
                        last
                    } else {
                        branch.route(key, is_before)
                    };
                    node = branch.follow(index, attempt)?;
                    if !may_append {
                        node.prefetch();
                    }
                    passed(Step { branch, index });
                }
            }
        }
    }

    #[inline(always)]
    fn try_find<Q: Ord + ?Sized>(&self, key: &Q, attempt: Attempt<'_>) -> Result<Option<E>, Restart>
    where
        E::Key: Borrow<Q>,
    {
        let Some(leaf) = self.descend(key, false, attempt, |_| {})? else {
            return Ok(None);
        };
        Ok(leaf
            .view(attempt)?
            .find(key)
            .inspect(|entry| entry.prefetch()))
    }

    /// Out of line, so that the first attempt keeps nothing in registers for a second.
    #[cold]
    #[inline(never)]
    fn find_with_restarts<Q: Ord + ?Sized>(&self, key: &Q, guard: &Guard<'_>) -> Option<E>
    where
        E::Key: Borrow<Q>,
    {
        guard.retry(|attempt| self.try_find(key, attempt))
    }

    /// [`Index::drain`], for callers that cannot name its bounds.
    pub(crate) fn drain(&mut self, each: impl FnMut(E)) {
        assert_users_code_may_run();
        self.root.drain(each);
    }
}

impl<E: Entry> Drop for Tree<E> {
    fn drop(&mut self) {
        self.drain(|_| {});
    }
}

impl<E: Entry<Key: Borrow<Q>>, Q: Ord + ?Sized> Find<E, Q> for Tree<E> {
    #[inline]
    fn find(&self, key: &Q, guard: &Guard<'_>) -> Option<E> {
        assert_users_code_may_run();
        (self.try_find(key, guard.attempt()))
            .unwrap_or_else(|Restart| self.find_with_restarts(key, guard))
    }
}

impl<E: Entry<Key: Ord + Clone>> Index<E> for Tree<E> {
    type Position = E::Key;

    #[inline]
    fn position<'k>(&self, key: &'k E::Key) -> Cow<'k, E::Key> {
        Cow::Borrowed(key)
    }

    fn claim(
        &self,
        key: E::Key,
        accept: impl Fn(E) -> bool,
        make: impl FnOnce(E::Key) -> E,
        discard: impl FnOnce(E),
        guard: &Guard<'_>,
    ) -> Claimed<E> {
        assert_users_code_may_run();
        let mut candidate = Candidate::new(key, make, discard);
        guard.retry(|attempt| {
            let (mut path, may_append) = (Path::new(), Keys::<E::Key>::INLINE);
            let leaf =
                self.descend(candidate.key(), may_append, attempt, |step| path.push(step))?;
            let Some(leaf) = leaf else {
                let (entry, key) = (candidate.entry(attempt)?, candidate.key());
                let mut edit = Edit::new(&self.root, guard);
                let leaf = edit.leaf(0..1, |_| (key, entry));
                edit.plant(leaf)?;
                return Ok(candidate.linked());
            };
            let leaf = leaf.sight(attempt)?;
            let place = leaf.view.search_from_end(candidate.key());
            let old = place.ok().map(|rank| leaf.view.entry(rank));
            if let Some(found) = old.inspect(|old| old.prefetch()).filter(|&old| accept(old)) {
                return Ok(Claimed::Found(found));
            }
            let (entry, key) = (candidate.entry(attempt)?, candidate.key());
            if leaf.has_room() {
                leaf.insert(place, (key, entry), guard)?;
            } else {
                Edit::new(&self.root, guard).overflow(path.steps(), leaf, place, (key, entry))?;
            }
            Ok(candidate.linked())
        })
    }

    fn remove_at(&self, key: &E::Key, entry: E, guard: &Guard<'_>) -> bool {
        assert_users_code_may_run();
        guard.retry(|attempt| {
            let mut path = Path::new();
            let Some(leaf) = self.descend(key, false, attempt, |step| path.push(step))? else {
                return Ok(false);
            };
            let leaf = leaf.sight(attempt)?;
            let Some(rank) = leaf.view.rank_of(entry) else {
                return Ok(false);
            };
            if leaf.view.len() - 1 > SPARSE_LEAF {
                leaf.remove(rank, guard)?;
            } else {
                Edit::new(&self.root, guard).underflow(path.steps(), leaf, rank, attempt)?;
            }
            Ok(true)
        })
    }

    #[inline]
    fn walk(
        &self,
        lower: Bound<&E::Key>,
        upper: Bound<&E::Key>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&E::Key, E) -> ControlFlow<()>,
    ) {
        assert_users_code_may_run();
        walk::walk(&self.root, (lower, upper), direction, guard, visit);
    }

    #[cfg(any(test, feature = "rayon"))]
    fn dividers(&self, about: usize, guard: &Guard<'_>) -> Vec<E::Key> {
        assert_users_code_may_run();
        guard.retry(|attempt| walk::dividers(&self.root, about, attempt))
    }

    fn drain(&mut self, each: impl FnMut(E)) {
        Tree::drain(self, each);
    }
}
