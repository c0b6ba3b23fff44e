//! A persistent interval tree: a treap whose every change gives a new tree that shares the old one's nodes.
//!
//! The points may be users' keys. As no tree ever changes, they are compared under no lock (I9), and a
//! panic leaves nothing half done. Every operation ends whatever `Ord` says.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::Arc;

use super::{Address, GOLDEN};

pub(crate) struct Interval<P, V> {
    pub(crate) lower: Bound<P>,
    pub(crate) upper: Bound<P>,
    pub(crate) value: V,
}

type Item<P, V> = Arc<Interval<P, V>>;
type Link<P, V> = Option<Arc<Node<P, V>>>;

struct Node<P, V> {
    item: Item<P, V>,
    /// The interval of this subtree that reaches highest.
    highest: Item<P, V>,
    left: Link<P, V>,
    right: Link<P, V>,
}

/// Ordered by lower end, and then by the address of the interval.
pub(crate) struct IntervalTree<P, V> {
    root: Link<P, V>,
    len: usize,
}

impl<P, V> Default for IntervalTree<P, V> {
    fn default() -> Self {
        Self { root: None, len: 0 }
    }
}

impl<P, V> Clone for IntervalTree<P, V> {
    fn clone(&self) -> Self {
        Self {
            root: self.root.clone(),
            len: self.len,
        }
    }
}

/// Compares two ends of the same side. `outwards` is the direction in which an absent end lies.
fn compare<P: Ord>(first: &Bound<P>, second: &Bound<P>, outwards: Ordering) -> Ordering {
    match (first, second) {
        (Unbounded, Unbounded) => Ordering::Equal,
        (Unbounded, _) => outwards,
        (_, Unbounded) => outwards.reverse(),
        (Included(first), Excluded(second)) => first.cmp(second).then(outwards),
        (Excluded(first), Included(second)) => first.cmp(second).then(outwards.reverse()),
        (Included(first), Included(second)) | (Excluded(first), Excluded(second)) => {
            first.cmp(second)
        }
    }
}

/// Whether an end lets in the point that `locate` compares it with.
fn admits<P>(end: &Bound<P>, outwards: Ordering, locate: &impl Fn(&P) -> Ordering) -> bool {
    match end {
        Unbounded => true,
        Included(end) => locate(end) != outwards.reverse(),
        Excluded(end) => locate(end) == outwards,
    }
}

fn precedes<P: Ord, V>(first: &Item<P, V>, second: &Item<P, V>) -> bool {
    let by_address = || Arc::as_ptr(first).cmp(&Arc::as_ptr(second));
    (compare(&first.lower, &second.lower, Ordering::Less).then_with(by_address)).is_lt()
}

fn priority<P, V>(item: &Item<P, V>) -> u64 {
    let mixed = (Address::of(Arc::as_ptr(item)).bits() as u64).wrapping_mul(GOLDEN);
    (mixed ^ mixed >> 32).wrapping_mul(GOLDEN)
}

fn node<P: Ord, V>(left: Link<P, V>, item: &Item<P, V>, right: Link<P, V>) -> Link<P, V> {
    let mut highest = item;
    for child in left.iter().chain(&right) {
        if compare(&child.highest.upper, &highest.upper, Ordering::Greater).is_gt() {
            highest = &child.highest;
        }
    }
    Some(Arc::new(Node {
        item: Arc::clone(item),
        highest: Arc::clone(highest),
        left,
        right,
    }))
}

/// Those that precede `pivot`, and the others.
fn split<P: Ord, V>(link: &Link<P, V>, pivot: &Item<P, V>) -> (Link<P, V>, Link<P, V>) {
    let Some(top) = link else {
        return (None, None);
    };
    if precedes(&top.item, pivot) {
        let (lower, upper) = split(&top.right, pivot);
        (node(top.left.clone(), &top.item, lower), upper)
    } else {
        let (lower, upper) = split(&top.left, pivot);
        (lower, node(upper, &top.item, top.right.clone()))
    }
}

fn join<P: Ord, V>(lower: &Link<P, V>, upper: &Link<P, V>) -> Link<P, V> {
    match (lower, upper) {
        (None, only) | (only, None) => only.clone(),
        (Some(top), Some(other)) if priority(&top.item) > priority(&other.item) => {
            node(top.left.clone(), &top.item, join(&top.right, upper))
        }
        (_, Some(top)) => node(join(lower, &top.left), &top.item, top.right.clone()),
    }
}

fn insert<P: Ord, V>(link: &Link<P, V>, item: &Item<P, V>) -> Link<P, V> {
    match link
        .as_ref()
        .filter(|top| priority(&top.item) > priority(item))
    {
        Some(top) if precedes(item, &top.item) => {
            node(insert(&top.left, item), &top.item, top.right.clone())
        }
        Some(top) => node(top.left.clone(), &top.item, insert(&top.right, item)),
        None => {
            let (lower, upper) = split(link, item);
            node(lower, item, upper)
        }
    }
}

/// `None` if it is not found.
fn remove<P: Ord, V>(link: &Link<P, V>, item: &Item<P, V>) -> Option<Link<P, V>> {
    let top = link.as_ref()?;
    Some(if Arc::ptr_eq(&top.item, item) {
        join(&top.left, &top.right)
    } else if precedes(item, &top.item) {
        node(remove(&top.left, item)?, &top.item, top.right.clone())
    } else {
        node(top.left.clone(), &top.item, remove(&top.right, item)?)
    })
}

fn overlapping<'a, P, V>(
    link: &'a Link<P, V>,
    ends: (&impl Fn(&P) -> Ordering, &impl Fn(&P) -> Ordering),
    visit: &mut impl FnMut(&'a Item<P, V>),
) {
    let reaches = |item: &Item<P, V>| admits(&item.upper, Ordering::Greater, ends.0);
    let Some(top) = link.as_ref().filter(|top| reaches(&top.highest)) else {
        return;
    };
    overlapping(&top.left, ends, visit);
    if admits(&top.item.lower, Ordering::Less, ends.1) {
        if reaches(&top.item) {
            visit(&top.item);
        }
        overlapping(&top.right, ends, visit);
    }
}

impl<P: Ord, V> IntervalTree<P, V> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Whether one is an unchanged copy of the other.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.root.as_ref().map(Arc::as_ptr) == other.root.as_ref().map(Arc::as_ptr)
    }

    pub(crate) fn insert(&mut self, item: &Arc<Interval<P, V>>) {
        self.root = insert(&self.root, item);
        self.len += 1;
    }

    pub(crate) fn remove(&mut self, item: &Arc<Interval<P, V>>) {
        if let Some(root) = remove(&self.root, item) {
            (self.root, self.len) = (root, self.len - 1);
        }
    }

    /// Visits the intervals that hold a point. `locate` compares an end with that point.
    pub(crate) fn stab<'a>(
        &'a self,
        locate: impl Fn(&P) -> Ordering,
        mut visit: impl FnMut(&'a Arc<Interval<P, V>>),
    ) {
        overlapping(&self.root, (&locate, &locate), &mut visit);
    }

    /// The intervals that hold some point between two, in order. The closures compare an end with each.
    pub(crate) fn overlapping(
        &self,
        first: impl Fn(&P) -> Ordering,
        last: impl Fn(&P) -> Ordering,
    ) -> Vec<Arc<Interval<P, V>>> {
        let (mut found, ends) = (Vec::new(), (&first, &last));
        overlapping(&self.root, ends, &mut |item| found.push(Arc::clone(item)));
        found
    }
}

#[cfg(test)]
mod tests {
    use std::ops::RangeBounds;

    use super::*;
    use crate::index::tests::Random;

    #[test]
    fn stabbing_finds_what_a_search_of_a_list_finds() {
        let mut random = Random(1);
        let (mut tree, mut list) = (IntervalTree::default(), Vec::<Item<u64, u32>>::new());
        for value in 0..3000 {
            let mut end = || {
                let point = random.below(40);
                [Included(point), Excluded(point), Unbounded][random.below(5) as usize / 2]
            };
            let (lower, upper) = (end(), end());
            if list.len() > 60 {
                tree.remove(&list.swap_remove(random.below(60) as usize));
            }
            list.push(Arc::new(Interval {
                lower,
                upper,
                value,
            }));
            tree.insert(&list[list.len() - 1]);

            let (point, mut found) = (random.below(40), Vec::new());
            tree.stab(|end| end.cmp(&point), |item| found.push(item.value));
            let holding = list
                .iter()
                .filter(|item| (item.lower, item.upper).contains(&point));
            let mut expected: Vec<u32> = holding.map(|item| item.value).collect();
            found.sort_unstable();
            expected.sort_unstable();
            assert_eq!((found, tree.len()), (expected, list.len()));
        }
    }
}
