//! Random transactions that run on the engine and on a plain model, for comparing the two.

mod engine;
mod model;

use std::ops::Bound;

pub use engine::Stores;
pub use model::Model;

use crate::{Kind, Rng};

/// One step of a transaction.
#[derive(Clone, Debug)]
pub enum Step {
    On(Kind, Op),
    /// Walks the ordered map, one entry for each of `ends`: from the back where that is true.
    Range {
        bounds: (Bound<usize>, Bound<usize>),
        ends: Vec<bool>,
    },
    Block(Vec<Step>, Ending),
    /// Offers the core to another thread.
    Yield,
}

/// An operation on one store. Those that write take a key and a number.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Get(usize),
    Contains(usize),
    Write(usize, i64),
    Modify(usize, i64),
    Commute(usize, i64),
    Delete(usize),
    Len,
    IsEmpty,
    Keys,
    Scan,
}

/// How a nested block ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Keep,
    Undo,
    Panic,
}

/// What a step learned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    Number(Option<i64>),
    Truth(bool),
    Count(usize),
    Keys(Vec<usize>),
    Pairs(Vec<(usize, i64)>),
}

/// How `Modify` and `Commute` change a number. The order of such changes shows in the result.
fn mix(old: i64, number: i64) -> i64 {
    (old * 31 + number) % 1_000_003
}

/// Makes random scripts.
#[derive(Clone, Copy, Debug)]
pub struct Author {
    /// Keys are below this.
    pub keys: usize,
    /// The most steps in a script or a block.
    pub steps: usize,
    /// How deep blocks may nest.
    pub depth: usize,
    /// The stores to use.
    pub kinds: &'static [Kind],
}

impl Author {
    /// A script that reads and writes.
    pub fn script(self, rng: &mut Rng) -> Vec<Step> {
        let count = 1 + rng.below(self.steps);
        (0..count).map(|_| self.step(rng)).collect()
    }

    /// A script that only reads.
    pub fn queries(self, rng: &mut Rng) -> Vec<Step> {
        let count = 1 + rng.below(self.steps);
        (0..count).map(|_| self.query(rng)).collect()
    }

    fn step(self, rng: &mut Rng) -> Step {
        let (key, number) = (rng.below(self.keys), rng.below(1000) as i64);
        let op = match rng.below(16) {
            0..2 => Op::Write(key, number),
            2..4 => Op::Modify(key, number),
            4..6 => Op::Commute(key, number),
            6..9 => Op::Delete(key),
            9..12 if self.depth > 0 => {
                let depth = self.depth - 1;
                let ending = *rng.pick(&[Ending::Keep, Ending::Keep, Ending::Undo, Ending::Panic]);
                return Step::Block(Self { depth, ..self }.script(rng), ending);
            }
            _ => return self.query(rng),
        };
        Step::On(*rng.pick(self.kinds), op)
    }

    fn query(self, rng: &mut Rng) -> Step {
        let key = rng.below(self.keys);
        let op = match rng.below(16) {
            0 => Op::Len,
            1 => Op::IsEmpty,
            2 => *rng.pick(&[Op::Keys, Op::Scan]),
            3 => return Step::Yield,
            4..8 if self.kinds.contains(&Kind::Ordered) => return self.range(rng),
            8..11 => Op::Contains(key),
            _ => Op::Get(key),
        };
        Step::On(*rng.pick(self.kinds), op)
    }

    fn range(self, rng: &mut Rng) -> Step {
        let mut bound = || {
            let key = rng.below(self.keys);
            *rng.pick(&[Bound::Included(key), Bound::Excluded(key), Bound::Unbounded])
        };
        let bounds = (bound(), bound());
        let (count, style) = (*rng.pick(&[1, 2, 5, self.keys + 1]), rng.below(3));
        let from_back = |_| style == 1 || (style == 2 && rng.one_in(2));
        let ends = (0..count).map(from_back).collect();
        Step::Range { bounds, ends }
    }
}

fn walk(mut range: impl DoubleEndedIterator<Item = (usize, i64)>, ends: &[bool]) -> Seen {
    let take = |&back: &bool| {
        if back {
            range.next_back()
        } else {
            range.next()
        }
    };
    Seen::Pairs(ends.iter().filter_map(take).collect())
}
