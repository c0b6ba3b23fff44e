//! A set of open intervals, for walks that may skip what an earlier walk has seen.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use crate::index::{Direction, Span};

/// No two of them overlap.
pub(super) struct Intervals<P> {
    upper_by_lower: BTreeMap<P, P>,
}

impl<P> Default for Intervals<P> {
    fn default() -> Self {
        Self {
            upper_by_lower: BTreeMap::new(),
        }
    }
}

impl<P: Ord + Clone> Intervals<P> {
    /// A walk enters each at most once. Only an inconsistent `Ord` can make it jump more often.
    pub(super) fn len(&self) -> usize {
        self.upper_by_lower.len()
    }

    /// Adds all that lies strictly between the two.
    pub(super) fn add(&mut self, mut lower: P, mut upper: P) {
        if lower >= upper {
            return;
        }
        while let Some((start, _)) = self.last_before(&upper).filter(|(_, end)| **end > lower) {
            let start = start.clone();
            let Some(end) = self.upper_by_lower.remove(&start) else {
                break;
            };
            (lower, upper) = (lower.min(start), upper.max(end));
        }
        self.upper_by_lower.insert(lower, upper);
    }

    /// Takes one point out.
    pub(super) fn split_at(&mut self, point: &P) {
        let mut before = self.upper_by_lower.range_mut((Unbounded, Excluded(point)));
        if let Some((_, upper)) = before.next_back().filter(|(_, upper)| point < *upper) {
            let upper = std::mem::replace(upper, point.clone());
            self.upper_by_lower.insert(point.clone(), upper);
        }
    }

    /// If `point` is inside an interval, the point at which a walk comes out of it.
    pub(super) fn exit(&self, point: &P, direction: Direction) -> Option<&P> {
        let (lower, upper) = self
            .last_before(point)
            .filter(|(_, upper)| point < *upper)?;
        Some(match direction {
            Direction::Forward => upper,
            Direction::Backward => lower,
        })
    }

    fn last_before(&self, point: &P) -> Option<(&P, &P)> {
        let mut before = self.upper_by_lower.range((Unbounded, Excluded(point)));
        before.next_back()
    }
}

/// Hash values, by their ranks.
impl Intervals<i64> {
    /// If `span` starts inside an interval, the rank at which that ends.
    pub(super) fn exit_for(&self, span: Span) -> Option<i64> {
        self.exit(&span.ranks().0, Direction::Forward).copied()
    }

    /// Adds the ranks from `first` up to `end`, and not `end` itself.
    pub(super) fn add_ranks(&mut self, first: i64, end: i64) {
        self.add(first - 1, end);
    }
}
