//! Whether a cost grows faster than n log n.

use std::fmt;

use crate::meter::Cost;
use crate::reclaim;

/// How many times as much ten times the work may cost. From 100 to 1,000, n log n grows 15 times, and n²
/// 100 times. Bytes get twice the room, for buffers that double.
const LIMIT: Cost = Cost {
    steps: 20,
    bytes: 40,
};
/// Added for each unit of work at the smaller size. A small transaction reuses its slot's buffers, and so
/// may allocate nothing at all.
const FLOOR: Cost = Cost {
    steps: 2,
    bytes: 64,
};
/// A cost also jumps once where a size crosses one of the engine's thresholds. So growth counts only if it
/// shows again at sizes that are so many times larger.
const SECOND_LOOK: usize = 4;

/// The costs at `n` and at ten times that.
#[derive(Clone, Copy, Debug)]
pub struct Growth {
    n: usize,
    small: Cost,
    large: Cost,
}

impl Growth {
    /// The growth of `work`, if it is too fast.
    pub fn excessive(n: usize, work: &dyn Fn(usize) -> Cost) -> Option<Self> {
        Self::excessive_at(n, work)?;
        Self::excessive_at(SECOND_LOOK * n, work)
    }

    fn excessive_at(n: usize, work: &dyn Fn(usize) -> Cost) -> Option<Self> {
        let [small, large] = [n, 10 * n].map(|n| {
            // One run's garbage is not to be charged to the next.
            reclaim();
            work(n)
        });
        let exceeds =
            |of: fn(Cost) -> u64| of(large) > of(LIMIT) * (of(small) + n as u64 * of(FLOOR));
        (exceeds(|cost| cost.steps) || exceeds(|cost| cost.bytes)).then_some(Self {
            n,
            small,
            large,
        })
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { n, small, large } = self;
        let times =
            |small: u64, large: u64| format!("{small} to {large} (x{})", large / small.max(1));
        let (steps, bytes) = (
            times(small.steps, large.steps),
            times(small.bytes, large.bytes),
        );
        write!(f, "from n = {n} to 10n, steps {steps}, bytes {bytes}")
    }
}
