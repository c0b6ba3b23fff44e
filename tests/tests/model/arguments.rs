//! Random arguments, from which each operation takes those that it names.

use std::fmt;
use std::ops::{Bound, Range};

use mvcc_tests::Rng;

use crate::reference::Key;

pub type Bounds = (Bound<Key>, Bound<Key>);

#[derive(Clone)]
pub struct Arguments {
    pub key: Key,
    pub other: Key,
    pub value: i64,
    /// At least one.
    pub count: usize,
    pub run: Range<Key>,
    pub bounds: Bounds,
    pub walk: Walk,
    pub unwanted: Multiples,
}

impl Arguments {
    /// Keys are below `keys`, and often at or beside `recent`.
    pub fn random(rng: &mut Rng, keys: usize, longest_run: usize, recent: Key) -> Self {
        let key = |rng: &mut Rng| match rng.below(8) {
            0..3 => recent.min(keys - 1),
            3 => (recent + rng.below(5)).saturating_sub(2).min(keys - 1),
            4 => *rng.pick(&[0, keys - 1]),
            _ => rng.below(keys),
        };
        let bound = |rng: &mut Rng, key| {
            *rng.pick(&[Bound::Included(key), Bound::Excluded(key), Bound::Unbounded])
        };
        let mut ends = [key(rng), key(rng)];
        if !rng.one_in(10) {
            ends.sort_unstable();
        }
        let (middle, count, turns) = (key(rng), 1 + rng.below(longest_run), rng.bits());
        let start = middle.saturating_sub(count / 2);
        Self {
            key: key(rng),
            other: rng.below(keys),
            value: rng.below(20) as i64,
            count,
            run: start..keys.min(start + count),
            bounds: (bound(rng, ends[0]), bound(rng, ends[1])),
            walk: Walk {
                steps: *rng.pick(&[1, 2, 3, count, usize::MAX]),
                from_back: *rng.pick(&[0, u64::MAX, turns]),
            },
            unwanted: Multiples(*rng.pick(&[1, 2, 2, 3, 5, 50])),
        }
    }
}

/// The numbers that a `retain` or a validator refuses.
#[derive(Clone, Copy, Debug)]
pub struct Multiples(pub i64);

impl Multiples {
    pub fn include(self, number: i64) -> bool {
        number % self.0 == 0
    }
}

/// How far an iterator is taken, and from which end at each step.
#[derive(Clone, Copy)]
pub struct Walk {
    pub steps: usize,
    from_back: u64,
}

impl Walk {
    pub const FIRST: Self = Self::forward(1);
    pub const ALL: Self = Self::forward(usize::MAX);
    pub const LAST: Self = Self {
        steps: 1,
        from_back: 1,
    };

    pub const fn forward(steps: usize) -> Self {
        Self {
            steps,
            from_back: 0,
        }
    }

    pub fn is_from_back(self, step: usize) -> bool {
        (self.from_back >> (step % 64)) & 1 == 1
    }

    /// Calls `next`, with whether to take from the back, until the walk or the items end.
    pub fn repeat<T>(self, next: impl FnMut(bool) -> Option<T>) -> Vec<T> {
        let ends = (0..self.steps).map(|step| self.is_from_back(step));
        ends.map_while(next).collect()
    }

    pub fn over<T>(self, mut items: impl DoubleEndedIterator<Item = T>) -> Vec<T> {
        self.repeat(|from_back| match from_back {
            true => items.next_back(),
            false => items.next(),
        })
    }
}

impl fmt::Debug for Walk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.steps {
            usize::MAX => write!(f, "all")?,
            steps => write!(f, "{steps}")?,
        }
        let end = |step| if self.is_from_back(step) { 'b' } else { 'f' };
        let ends: String = (0..self.steps.min(8)).map(end).collect();
        write!(f, " from the ends {ends}")
    }
}
