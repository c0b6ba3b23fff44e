//! Interests in the keys of one collection: absent ones, and ranges.

use std::any::{Any, TypeId};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Bound;
use std::sync::Arc;

use super::{Aspect, Interest, Listener};
use crate::support::{Interval, IntervalTree};
use crate::sync::Mutex;
use crate::user_code::KeyCopy;

/// An end of an interest, in a collection whose keys `K` lie at positions `P`.
pub(crate) trait Point<K, P>: Ord + Send + Sync + 'static {
    /// Whether it comes before or after this key.
    fn locate(&self, key: &K, position: &P) -> Ordering;

    /// Whether an interest that starts here, and holds the position, means this key.
    fn means(&self, _key: &K) -> bool {
        true
    }
}

/// A position itself.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct At<P: 'static>(KeyCopy<P>);

impl<P> At<P> {
    pub(crate) fn new(position: P) -> Self {
        Self(KeyCopy::new(position))
    }
}

impl<K, P: Ord + Send + Sync + 'static> Point<K, P> for At<P> {
    fn locate(&self, _: &K, position: &P) -> Ordering {
        (*self.0).cmp(position)
    }
}

pub(crate) struct KeyWrite<'a, K, P: Clone> {
    pub(crate) key: &'a K,
    pub(crate) position: Cow<'a, P>,
    pub(crate) changes_presence: bool,
}

/// The interests of one aspect whose ends are of one type. Keys may be looked for by several.
struct Tree<T>(Mutex<IntervalTree<T, Listener>>);

impl<T: Ord> Tree<T> {
    /// Changes a copy, under no lock (I9), and swaps it in unless another thread was quicker.
    fn change(&self, change: impl Fn(&mut IntervalTree<T, Listener>)) {
        loop {
            let old = self.0.lock().clone();
            let mut new = old.clone();
            change(&mut new);
            let mut current = self.0.lock();
            if current.is_same(&old) {
                return std::mem::swap(&mut *current, &mut new);
            }
        }
    }
}

trait AnyTree<K, P: Clone>: Send + Sync {
    fn stab(&self, writes: &[&KeyWrite<'_, K, P>], found: &mut Vec<Listener>);
    fn is_empty(&self) -> bool;
    fn into_any(self: Arc<Self>) -> Arc<dyn Any + Send + Sync>;
}

impl<K, P: Clone, T: Point<K, P>> AnyTree<K, P> for Tree<T> {
    fn stab(&self, writes: &[&KeyWrite<'_, K, P>], found: &mut Vec<Listener>) {
        let (mut tree, mut hits) = (self.0.lock().clone(), Vec::new());
        for KeyWrite { key, position, .. } in writes {
            // They leave this copy, so that many writes to one range find each of its interests once.
            hits.drain(..).for_each(|interval| tree.remove(&interval));
            tree.stab(
                |end| end.locate(key, position),
                |interval| {
                    if !matches!(&interval.lower, Bound::Included(start) if !start.means(key)) {
                        found.push(interval.value.clone());
                        hits.push(Arc::clone(interval));
                    }
                },
            );
        }
    }

    fn is_empty(&self) -> bool {
        self.0.lock().len() == 0
    }

    fn into_any(self: Arc<Self>) -> Arc<dyn Any + Send + Sync> {
        self
    }
}

type Trees<K, P> = Vec<((TypeId, Aspect), Arc<dyn AnyTree<K, P>>)>;

/// Adding, removing and finding an interest take logarithmic time.
pub(crate) struct KeyInterests<K, P: Clone>(Mutex<Trees<K, P>>);

impl<K, P: Clone> Default for KeyInterests<K, P> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: 'static, P: Clone + 'static> KeyInterests<K, P> {
    /// `raise_flag` tells committers to look here. It runs under the lock, as lowering does.
    pub(crate) fn register<T: Point<K, P>>(
        &self,
        (lower, upper): (Bound<T>, Bound<T>),
        aspect: Aspect,
        value: Listener,
        raise_flag: impl FnOnce(),
    ) -> Interest {
        let (kind, mut trees) = ((TypeId::of::<T>(), aspect), self.0.lock());
        let position = trees
            .iter()
            .position(|tree| tree.0 == kind)
            .unwrap_or_else(|| {
                trees.push((kind, Arc::new(Tree::<T>(Mutex::default()))));
                trees.len() - 1
            });
        let tree = Arc::clone(&trees[position].1)
            .into_any()
            .downcast::<Tree<T>>();
        let tree = tree.unwrap_or_else(|_| unreachable!("it is listed by its type"));
        drop(trees);

        let interval = Arc::new(Interval {
            lower,
            upper,
            value,
        });
        tree.change(|tree| tree.insert(&interval));
        let trees = self.0.lock();
        raise_flag();
        drop(trees);
        Interest::in_keys(move || tree.change(|tree| tree.remove(&interval)))
    }

    /// Adds those whom the writes concern. Runs users' code.
    pub(crate) fn find_listeners(&self, writes: &[KeyWrite<'_, K, P>], found: &mut Vec<Listener>) {
        let trees = self.0.lock().clone();
        for ((_, aspect), tree) in trees {
            let concerned = writes
                .iter()
                .filter(|write| write.changes_presence || aspect == Aspect::Value);
            tree.stab(&concerned.collect::<Vec<_>>(), found);
        }
    }

    /// Calls `lower_flag` if there are no interests, and gives whether there are.
    pub(crate) fn any_or_else(&self, lower_flag: impl FnOnce()) -> bool {
        let trees = self.0.lock();
        let is_empty = trees.iter().all(|(_, tree)| tree.is_empty());
        is_empty.then(lower_flag).is_none()
    }
}
