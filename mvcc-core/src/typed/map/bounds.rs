//! What the bounds of a scan can be made of: positions, or a borrowed form of an ordered map's keys.

#![forbid(unsafe_code)]

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ops::{Bound, ControlFlow};

use super::kind::{Kind, Ordered, OrderedKey, Position, Query, Search};
use super::range::Bounds;
use crate::index::{Direction, Guard, Index};
use crate::typed::Stored;
use crate::typed::entry::Entry;
use crate::waiting::{At, Point};

pub(crate) trait BoundKind<K: Stored, V: Stored, I: Kind<K, V>>: 'static {
    /// It is ordered as the positions that it is borrowed from.
    type Limit: Ord + Query + ?Sized;
    /// What a listener waits on.
    type Point: Point<K, Position<K, V, I>>;

    fn limit(position: &Position<K, V, I>) -> &Self::Limit;
    fn point(index: &I::Index, limit: &Self::Limit) -> Self::Point;

    /// [`Index::walk`].
    fn walk(
        index: &I::Index,
        bounds: Bounds<&Self::Limit>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&Position<K, V, I>, Entry<K, V>) -> ControlFlow<()>,
    );
}

pub(super) type OwnedBounds<K, V, I, B> =
    Bounds<<<B as BoundKind<K, V, I>>::Limit as ToOwned>::Owned>;

#[inline(always)]
pub(super) fn borrowed<L: ToOwned + ?Sized>((lower, upper): &Bounds<L::Owned>) -> Bounds<&L> {
    (
        lower.as_ref().map(Borrow::borrow),
        upper.as_ref().map(Borrow::borrow),
    )
}

#[inline(always)]
pub(super) fn owned<L: ToOwned + ?Sized>(
    (lower, upper): (Bound<&L>, Bound<&L>),
) -> Bounds<L::Owned> {
    (lower.map(L::to_owned), upper.map(L::to_owned))
}

pub(crate) struct ByPosition;

impl<K: Stored, V: Stored, I: Kind<K, V>> BoundKind<K, V, I> for ByPosition {
    type Limit = Position<K, V, I>;
    type Point = At<Position<K, V, I>>;

    #[inline(always)]
    fn limit(position: &Position<K, V, I>) -> &Self::Limit {
        position
    }

    fn point(_: &I::Index, limit: &Self::Limit) -> Self::Point {
        At::new(limit.clone())
    }

    #[inline(always)]
    fn walk(
        index: &I::Index,
        (lower, upper): Bounds<&Self::Limit>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&Position<K, V, I>, Entry<K, V>) -> ControlFlow<()>,
    ) {
        index.walk(lower, upper, direction, guard, visit);
    }
}

pub(crate) struct ByBorrowed<Q: ?Sized>(PhantomData<Q>);

impl<K, V, Q> BoundKind<K, V, Ordered> for ByBorrowed<Q>
where
    K: Stored + Ord + Clone + Borrow<Q>,
    V: Stored,
    Q: Query + Ord + ?Sized,
{
    type Limit = Q;
    type Point = OrderedKey<Q>;

    #[inline(always)]
    fn limit(key: &K) -> &Q {
        key.borrow()
    }

    fn point(index: &<Ordered as Kind<K, V>>::Index, limit: &Q) -> OrderedKey<Q> {
        <Ordered as Search<K, V, Q>>::point(index, limit)
    }

    #[inline(always)]
    fn walk(
        index: &<Ordered as Kind<K, V>>::Index,
        bounds: Bounds<&Q>,
        direction: Direction,
        guard: &Guard<'_>,
        visit: impl FnMut(&K, Entry<K, V>) -> ControlFlow<()>,
    ) {
        index.walk_by(bounds, direction, guard, visit);
    }
}
