//! Whether fresh memory should come as a huge page.
//!
//! A huge page is cleared in one go, which stalls a thread for 0.1 to 3 ms. That is nothing to a
//! program that is loading data, and the whole tail of one that grows as it serves short transactions.

use std::time::{Duration, Instant};

use crate::clock::Timestamp;

/// A program is loading if it fills a huge page in so few commits, or so quickly.
const LOADING_COMMITS: u64 = 200;
const LOADING_TIME: Duration = Duration::from_millis(8);

pub(super) struct Pace {
    /// When the last huge page's worth of memory was begun.
    last: Option<(Instant, Timestamp)>,
}

impl Pace {
    pub(super) const fn new() -> Self {
        Self { last: None }
    }

    /// To be asked once for each huge page's worth of memory.
    pub(super) fn is_loading(&mut self, now: Instant, clock: Timestamp) -> bool {
        self.last
            .replace((now, clock))
            .is_none_or(|(then, earlier)| {
                clock.get() - earlier.get() <= LOADING_COMMITS || now - then <= LOADING_TIME
            })
    }
}

#[test]
fn only_slow_growth_by_many_commits_is_not_loading() {
    let (mut pace, mut now, mut clock) = (Pace::new(), Instant::now(), 1);
    let mut after = |millis: u64, commits: u64| {
        now += Duration::from_millis(millis);
        clock += commits;
        pace.is_loading(now, Timestamp::from_raw(clock))
    };
    assert!(after(0, 0));
    assert!(after(500, 0), "a slow constructor");
    assert!(after(50, 20), "large transactions");
    assert!(after(3, 10_000), "nothing but inserts");
    assert!(!after(20, 2000), "a server");
    assert!(after(1, 1), "it follows at once");
}
