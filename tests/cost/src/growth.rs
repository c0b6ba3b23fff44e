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
/// The checks for partial rollback are quadratic until they reach their cap, which takes some cells more
/// than a thousand calls. So growth of less than so many times the limit gets a third look.
const CLEARLY: u64 = 2;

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
        let growth = Self::excessive_at(SECOND_LOOK * n, work)?;
        if growth.exceeds(CLEARLY) {
            return Some(growth);
        }
        Self::excessive_at(SECOND_LOOK * SECOND_LOOK * n, work)
    }

    fn excessive_at(n: usize, work: &dyn Fn(usize) -> Cost) -> Option<Self> {
        let [small, large] = [n, 10 * n].map(|n| {
            // One run's garbage is not to be charged to the next.
            reclaim();
            work(n)
        });
        Some(Self { n, small, large }).filter(|growth| growth.exceeds(1))
    }

    /// Whether it is more than so many `times` the limit.
    fn exceeds(&self, times: u64) -> bool {
        let allowed =
            |of: fn(Cost) -> u64| times * of(LIMIT) * (of(self.small) + self.n as u64 * of(FLOOR));
        self.large.steps > allowed(|cost| cost.steps)
            || self.large.bytes > allowed(|cost| cost.bytes)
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
