//! When and where nodes split and merge.
//!
//! Each function makes at most one edit, and restarts unless that linked or unlinked the entry.
//! Branches are put right first, in edits of their own, so that no `Clone` runs afterwards (X5).

use super::branch::Branch;
use super::edit::{Edit, Pieces};
use super::leaf::Sighting;
use super::node::{Node, Step};
use crate::index::Entry;
use crate::index::era::{Attempt, Restart};
use crate::tuning::{BRANCH_CHILDREN, LEAF_SLOTS};

/// A copy of a leaf gets at most this many keys, or it would soon be copied again.
const ROOMY_LEAF: usize = LEAF_SLOTS * 3 / 4;

/// A leaf left with this many keys or fewer looks for a neighbour to merge with.
pub(super) const SPARSE_LEAF: usize = LEAF_SLOTS / 3;

/// No branch but the root has fewer children.
const SPARSE_BRANCH: usize = if BRANCH_CHILDREN < 8 {
    2
} else {
    BRANCH_CHILDREN / 4
};

impl<'p, E: Entry<Key: Clone>> Edit<'p, E> {
    /// Links `new` at `place`, which is what a search gave, in a leaf that has used all its slots.
    #[inline(never)]
    pub(super) fn overflow(
        mut self,
        path: &[Step<'p, E>],
        leaf: Sighting<'p, E>,
        place: Result<usize, usize>,
        new: (&'p E::Key, E),
    ) -> Result<(), Restart> {
        let (Ok(rank) | Err(rank)) = place;
        let (view, grows) = (leaf.view, place.is_err());
        let len = view.len() + usize::from(grows);
        let item = |at: usize| {
            if at == rank {
                return new;
            }
            let old = at - usize::from(grows && at > rank);
            (view.key(old), view.entry(old))
        };
        let pieces = if len <= ROOMY_LEAF {
            Pieces::One(self.leaf(0..len, item))
        } else if let Some(full) = topmost(path, |len| len == BRANCH_CHILDREN) {
            return self
                .split_branch(&path[..full], path[full].branch)
                .and(Err(Restart));
        } else {
            let cut = if grows { cut(leaf, rank) } else { len / 2 };
            let (left, right) = (self.leaf(0..cut, item), self.leaf(cut..len, item));
            Pieces::Two(left, self.separator(item(cut).0), right)
        };
        if !grows {
            self.doom_entry(view.entry(rank));
        }
        self.doom_leaf(leaf);
        self.replace(path, pieces)
    }

    /// Removes the key at `rank` of a leaf that this leaves sparse or empty.
    #[inline(never)]
    pub(super) fn underflow(
        mut self,
        path: &[Step<'p, E>],
        leaf: Sighting<'p, E>,
        rank: usize,
        attempt: Attempt<'p>,
    ) -> Result<(), Restart> {
        let left_over = leaf.view.len() - 1;
        let partner = match path.last() {
            Some(&step) if left_over > 0 => partner(step, left_over, attempt)?,
            _ => None,
        };
        if partner.is_none() && left_over > 0 {
            return leaf.remove(rank, self.guard);
        }
        let below_root = path.get(1..).unwrap_or_default();
        if let Some(sparse) = topmost(below_root, |len| len <= SPARSE_BRANCH) {
            let refilled = self.refill_branch(&path[..=sparse], below_root[sparse].branch, attempt);
            return refilled.and(Err(Restart));
        }
        self.doom_entry(leaf.view.entry(rank));
        let (Some((index, other)), Some(step)) = (partner, path.last()) else {
            self.doom_leaf(leaf);
            return self.replace(path, Pieces::None);
        };
        let (first, left, right, gone) = if index < step.index {
            (index, other, leaf, other.view.len() + rank)
        } else {
            (step.index, leaf, other, rank)
        };
        self.doom_leaf(left);
        self.doom_leaf(right);
        self.doom_separator(step.branch.separator(first));
        let merged = self.leaf(0..left_over + other.view.len(), |at| {
            let at = at + usize::from(at >= gone);
            match at.checked_sub(left.view.len()) {
                None => (left.view.key(at), left.view.entry(at)),
                Some(at) => (right.view.key(at), right.view.entry(at)),
            }
        });
        self.splice(path, first..first + 2, Pieces::One(merged))
    }

    fn split_branch(mut self, above: &[Step<'p, E>], branch: Branch<'p, E>) -> Result<(), Restart> {
        self.doom_branch(branch);
        let (child, separator) = (|i| branch.child(i), |i| branch.separator(i));
        let cut = branch.len() / 2;
        let left = self.branch(0..cut, child, separator);
        let right = self.branch(cut..branch.len(), child, separator);
        self.replace(above, Pieces::Two(left, separator(cut - 1), right))
    }

    /// Merges a sparse branch with a neighbour, or shares out their children evenly.
    fn refill_branch(
        mut self,
        above: &[Step<'p, E>],
        branch: Branch<'p, E>,
        attempt: Attempt<'p>,
    ) -> Result<(), Restart> {
        let step = above[above.len() - 1];
        let index = step.index.checked_sub(1).unwrap_or(1);
        let Node::Branch(other) = step.branch.follow(index, attempt)? else {
            unreachable!("all leaves are at one depth");
        };
        let (first, left, right) = if index < step.index {
            (index, other, branch)
        } else {
            (step.index, branch, other)
        };
        self.doom_branch(left);
        self.doom_branch(right);
        let child = |at: usize| match at.checked_sub(left.len()) {
            None => left.child(at),
            Some(at) => right.child(at),
        };
        let separator = |at: usize| match at.checked_sub(left.len() - 1) {
            None => left.separator(at),
            Some(0) => step.branch.separator(first),
            Some(at) => right.separator(at - 1),
        };
        let len = left.len() + right.len();
        let pieces = if len < BRANCH_CHILDREN {
            Pieces::One(self.branch(0..len, child, separator))
        } else {
            let left = self.branch(0..len / 2, child, separator);
            let right = self.branch(len / 2..len, child, separator);
            Pieces::Two(left, separator(len / 2 - 1), right)
        };
        self.splice(above, first..first + 2, pieces)
    }
}

/// Where the run of branches at the end of `path` whose length is `unfit` begins, if there is one.
/// That branch's parent is fit, so an edit can start there.
fn topmost<E: Entry>(path: &[Step<'_, E>], unfit: impl Fn(usize) -> bool) -> Option<usize> {
    let run = (0..path.len()).rev();
    run.take_while(|&at| unfit(path[at].branch.len())).last()
}

/// A neighbour of the leaf at `step`, and its index, that has room for `keys` more.
fn partner<'p, E: Entry>(
    step: Step<'p, E>,
    keys: usize,
    attempt: Attempt<'p>,
) -> Result<Option<(usize, Sighting<'p, E>)>, Restart> {
    let neighbours = [step.index.wrapping_sub(1), step.index + 1].into_iter();
    for index in neighbours.filter(|&index| index < step.branch.len()) {
        let Node::Leaf(leaf) = step.branch.follow(index, attempt)? else {
            unreachable!("all leaves are at one depth");
        };
        let other = leaf.sight(attempt)?;
        if other.view.len() + keys <= ROOMY_LEAF {
            return Ok(Some((index, other)));
        }
    }
    Ok(None)
}

/// How many keys go left when `leaf` splits over a new key at `rank`.
///
/// Halving would leave every leaf behind an ascending or descending run half empty for good. So a
/// run is cut next to its newest key, such that the gap into which it grows goes with as few keys as
/// possible. Only a leaf that was born at most half full is trusted to show a run: otherwise some
/// patterns could shave one tiny leaf after another off the same full one.
fn cut<E: Entry>(leaf: Sighting<'_, E>, rank: usize) -> usize {
    let (order, len) = (leaf.view.order, leaf.view.len());
    let are_newest = |newest: usize, second: usize| {
        leaf.slots_at_birth() <= LEAF_SLOTS / 2 + 1
            && newest.max(second) < len
            && (order.slot(newest), order.slot(second)) == (LEAF_SLOTS - 1, LEAF_SLOTS - 2)
    };
    // The gap between the two leaves belongs to the left one.
    let cut = if are_newest(rank.wrapping_sub(1), rank.wrapping_sub(2)) {
        if rank == len { rank - 1 } else { rank + 1 }
    } else if are_newest(rank, rank + 1) {
        if rank <= 1 { rank + 1 } else { rank - 1 }
    } else {
        len.div_ceil(2)
    };
    cut.clamp(1, len)
}
