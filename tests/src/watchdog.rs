//! Turns a hang into a failure that names its test.

use std::io::Write;
use std::panic::Location;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::scale::SCALE;

/// Far more than any test needs on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// Ends the process unless it is dropped in time.
#[derive(Debug)]
#[must_use = "dropping the watchdog calls it off"]
pub struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

/// Starts a watchdog for the calling test.
#[track_caller]
pub fn watchdog() -> Watchdog {
    let place = Location::caller();
    let (call_off, called_off) = mpsc::channel();
    let guard = thread::spawn(move || {
        let patience = PATIENCE.mul_f64(SCALE.max(1.0));
        if called_off.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`: the harness captures that, and would never get to show it.
            let _ = writeln!(std::io::stderr(), "the test at {place} hangs");
            std::process::abort();
        }
    });
    Watchdog(Some((call_off, guard)))
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((call_off, guard)) = self.0.take() {
            drop(call_off);
            guard.join().expect("the watchdog does not panic");
        }
    }
}
