//! When memory comes as a huge page, and when unused memory goes back. Both go by the number of
//! transactions that the program has run.

use std::time::Duration;

use crate::sync::Instant;

/// A program is loading if it fills a huge page in so few transactions, or so quickly.
const LOADING_TRANSACTIONS: u64 = 200;
const LOADING_TIME: Duration = Duration::from_millis(8);

/// A huge page is cleared in one go, which stalls a thread for 0.1 to 3 ms. That is nothing to a
/// program that is loading data, and the whole tail of one that grows as it serves short transactions.
pub(super) struct Growth {
    /// When the last huge page's worth of memory was begun.
    last: Option<(Instant, u64)>,
}

impl Growth {
    pub(super) const fn new() -> Self {
        Self { last: None }
    }

    /// To be asked once for each huge page's worth of memory.
    pub(super) fn is_loading(&mut self, now: Instant, transactions: u64) -> bool {
        (self.last.replace((now, transactions))).is_none_or(|(then, earlier)| {
            transactions - earlier <= LOADING_TRANSACTIONS || now - then <= LOADING_TIME
        })
    }
}

/// The bounds of a period, in transactions, and how long a lengthened one is remembered.
pub(super) const SHORTEST_PERIOD: u64 = 1 << 13;
const LONGEST_PERIOD: u64 = 1 << 20;
const REMEMBERED: u64 = 16 * LONGEST_PERIOD;

/// Memory is *surplus* if it has lain unused for a whole period. The period doubles whenever the
/// pool has to grow again after giving some back, until it spans the swings of the load.
pub(super) struct Decay {
    period: u64,
    period_began: u64,
    /// The fewest idle bytes at any time in this period.
    least_idle: usize,
    /// Whether memory has gone back since the pool last grew.
    has_shrunk: bool,
    last_regrowth: u64,
}

impl Decay {
    pub(super) const fn new() -> Self {
        Self {
            period: SHORTEST_PERIOD,
            period_began: 0,
            least_idle: 0,
            has_shrunk: false,
            last_regrowth: 0,
        }
    }

    pub(super) fn note_idle(&mut self, idle: usize) {
        self.least_idle = self.least_idle.min(idle);
    }

    pub(super) fn note_shrinking(&mut self) {
        self.has_shrunk = true;
    }

    pub(super) fn note_growth(&mut self, transactions: u64) {
        if std::mem::take(&mut self.has_shrunk) {
            self.period = LONGEST_PERIOD.min(2 * self.period);
            self.last_regrowth = transactions;
        }
    }

    /// If a period has ended, the bytes that were idle throughout.
    pub(super) fn end_period(&mut self, transactions: u64, idle: usize) -> Option<usize> {
        if transactions - self.period_began < self.period {
            return None;
        }
        if transactions - self.last_regrowth >= REMEMBERED {
            self.period = SHORTEST_PERIOD;
        }
        self.period_began = transactions;
        Some(std::mem::replace(&mut self.least_idle, idle))
    }
}

#[test]
fn only_slow_growth_by_many_transactions_is_not_loading() {
    let (mut growth, mut now, mut total) = (Growth::new(), Instant::now(), 0);
    let mut after = |millis: u64, transactions: u64| {
        now += Duration::from_millis(millis);
        total += transactions;
        growth.is_loading(now, total)
    };
    assert!(after(0, 0));
    assert!(after(500, 0), "a slow constructor");
    assert!(after(50, 20), "large transactions");
    assert!(after(3, 10_000), "nothing but inserts");
    assert!(!after(20, 2000), "a server");
    assert!(after(1, 1), "it follows at once");
}
