//! Ctrl-C: stop the run, and still report.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::failure::Failure;
use crate::output;

// Both are plain flags that publish no other data, so their accesses pair with nothing.
static REQUESTED: AtomicBool = AtomicBool::new(false);
static HAS_RESULTS: AtomicBool = AtomicBool::new(false);

/// `timeout` and some shells deliver one interrupt twice, which must not count as insisting.
const SAME_INTERRUPT: Duration = Duration::from_secs(1);

pub fn listen() -> Result<(), Failure> {
    let mut first = None;
    ctrlc::set_handler(move || {
        if !HAS_RESULTS.load(Relaxed) {
            quit("interrupted before the run began, so there is nothing to report");
        }
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_INTERRUPT {
            quit("interrupted again, so there is no report");
        }
        REQUESTED.store(true, Relaxed);
    })?;
    Ok(())
}

fn quit(reason: &str) -> ! {
    output::complain("error", reason);
    std::process::exit(1)
}

/// From now on there is something to report, so an interrupt no longer ends the process at once.
pub fn defer() {
    HAS_RESULTS.store(true, Relaxed);
}

pub fn requested() -> bool {
    REQUESTED.load(Relaxed)
}
