//! The main thread's part in a run: progress, throughput over time, and reasons to stop early.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use serde::Serialize;

use super::{Control, Settings};
use crate::failure::Failure;
use crate::report::units;
use crate::{interrupt, machine};

/// Each tick may take a core from a worker for a moment, so they are few.
const TICK: Duration = Duration::from_millis(50);
/// A longer timeline is thinned by half, so that reports stay small however long the run.
const MOST_SAMPLES: usize = 400;
const BAR_STEPS: u64 = 1000;

/// How many transactions had finished by a moment of the run.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Sample {
    pub seconds: f64,
    pub transactions: u64,
}

/// Returns once `all_done` has closed.
pub fn watch(
    control: &Control,
    start: Instant,
    all_done: &Receiver<()>,
    bar: &ProgressBar,
) -> Vec<Sample> {
    let free = machine::free_bytes();
    // The last tenth is left for the checks and the report.
    let memory_limit = machine::resident_bytes().map(|used| used + free - free / 10);
    let mut timeline = vec![Sample::default()];
    let (mut ticks, mut ticks_per_sample) = (0u64, 1);
    bar.set_length(BAR_STEPS);
    while all_done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        let now = Sample {
            transactions: control.finished(),
            seconds: start.elapsed().as_secs_f64(),
        };
        ticks += 1;
        if ticks % ticks_per_sample == 0 {
            timeline.push(now);
            if timeline.len() > MOST_SAMPLES {
                timeline = timeline.into_iter().step_by(2).collect();
                ticks_per_sample *= 2;
            }
        }
        show(bar, &control.settings, now);
        if interrupt::requested() {
            control.stop();
        }
        if let Some(used) = machine::resident_bytes().filter(|&used| Some(used) > memory_limit) {
            control.fail(Failure::Run(format!(
                "stopped early: memory is running out, with {} in use; ask for a shorter run",
                units::bytes(used)
            )));
        }
    }
    timeline
}

/// Ends the timeline with the final count, in place of samples too close to it to give a rate.
pub fn close(timeline: &mut Vec<Sample>, elapsed: Duration, transactions: u64) {
    let cut = elapsed.saturating_sub(TICK / 2).as_secs_f64();
    timeline.retain(|sample| sample.seconds <= cut);
    timeline.push(Sample {
        seconds: elapsed.as_secs_f64(),
        transactions,
    });
}

fn show(bar: &ProgressBar, settings: &Settings, now: Sample) {
    let finished = now.transactions as f64;
    let by_time = settings.duration.map(|d| now.seconds / d.as_secs_f64());
    let by_count = settings.transactions.map(|total| finished / total as f64);
    let done = by_time.unwrap_or(0.0).max(by_count.unwrap_or(0.0));
    bar.set_position((done.min(1.0) * BAR_STEPS as f64) as u64);
    bar.set_message(format!("{} txn/s", units::rate(finished / now.seconds)));
}
