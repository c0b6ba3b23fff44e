//! Runs a workload's threads and measures them.

mod control;
mod drive;
mod monitor;
mod sampler;
mod tally;
#[cfg(test)]
mod tests;

use std::sync::mpsc::{self, Sender};
use std::sync::{PoisonError, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::failure::Failure;
use crate::interrupt;
use crate::workload::{Seat, Totals, Workload};
use control::Control;
pub use monitor::Sample;
pub use sampler::timing_cost;
pub use tally::{Latencies, OperationTally, Tally};

#[derive(Clone, Debug)]
pub struct Settings {
    pub threads: usize,
    pub duration: Option<Duration>,
    pub transactions: Option<u64>,
    /// Transactions a second over all threads. `None` is as fast as they go.
    pub rate: Option<f64>,
    pub seed: u64,
    /// `None` lets each thread choose how many transactions to time.
    pub time_every: Option<u64>,
}

pub struct Measured {
    /// From the common start until the last measured thread stopped.
    pub elapsed: Duration,
    pub foreground: Tally,
    pub background: Tally,
    /// Transactions finished by each measured thread.
    pub per_thread: Vec<u64>,
    pub timeline: Vec<Sample>,
    /// Why the run ended early, if it failed.
    pub failure: Option<Failure>,
}

impl Measured {
    pub fn operations(&self) -> Vec<OperationTally> {
        let mut all = self.foreground.clone();
        all.merge(&self.background);
        all.operations
    }

    pub fn add_to(&self, totals: &mut Totals) {
        for (index, tally) in self.operations().iter().enumerate() {
            totals.add(index, tally.count - tally.rollbacks, tally.rollbacks);
        }
    }
}

/// Holds the threads until all are ready, then gives them the start, or `None` to call it off.
type Gate = RwLock<Option<Instant>>;

pub fn measure<W: Workload>(
    workload: &W,
    settings: &Settings,
    bar: &ProgressBar,
) -> Result<Measured, Failure> {
    let (control, gate) = (&Control::new(settings), &Gate::default());
    let (threads, seed) = (settings.threads, settings.seed);
    // Nothing is sent on either: a channel closes when the last thread has dropped its end.
    let (preparing, all_ready) = mpsc::channel::<()>();
    let (running, all_done) = mpsc::channel::<()>();
    // Calibrate now, while the cores are free.
    timing_cost();

    thread::scope(|scope| {
        let mut closed_gate = gate.write().unwrap_or_else(PoisonError::into_inner);
        let mut handles = Vec::new();
        for index in 0..threads + workload.background_threads() {
            let seat = Seat {
                index,
                threads,
                seed,
            };
            let (preparing, running) = (preparing.clone(), running.clone());
            let spawned = thread::Builder::new().spawn_scoped(scope, move || {
                let _running = running;
                work(workload, seat, control, gate, preparing)
            });
            handles.push(spawned.map_err(|error| {
                Failure::Run(format!("cannot start thread {}: {error}", index + 1))
            })?);
        }
        drop((preparing, running));
        let _ = all_ready.recv();

        interrupt::defer();
        let start = Instant::now();
        *closed_gate = Some(start);
        drop(closed_gate);
        let timeline = monitor::watch(control, start, &all_done, bar);

        let mut measured = Measured {
            elapsed: Duration::from_nanos(1),
            foreground: Tally::new(W::OPERATIONS.len()),
            background: Tally::new(W::OPERATIONS.len()),
            per_thread: Vec::new(),
            timeline,
            failure: None,
        };
        // Join them all before judging any: the scope panics for a panic that nobody has joined.
        let results: Vec<_> = handles.into_iter().map(|handle| handle.join()).collect();
        for (index, result) in results.into_iter().enumerate() {
            let (tally, end) = result.map_err(|_| Failure::Run("a thread panicked".into()))?;
            if index < threads {
                measured.elapsed = measured.elapsed.max(end - start);
                measured.per_thread.push(tally.transactions);
                measured.foreground.merge(&tally);
            } else {
                measured.background.merge(&tally);
            }
        }
        monitor::close(&mut measured.timeline, measured.elapsed, control.finished());
        measured.failure = control.failure();
        Ok(measured)
    })
}

/// One thread's life. Returns what it counted and when it stopped.
fn work<W: Workload>(
    workload: &W,
    seat: Seat,
    control: &Control,
    gate: &Gate,
    preparing: Sender<()>,
) -> (Tally, Instant) {
    let _presence = control.enter(seat);
    let mut tally = Tally::new(W::OPERATIONS.len());
    let mut worker = workload.worker(seat);
    drop(preparing);
    let start = *gate.read().unwrap_or_else(PoisonError::into_inner);
    let result = start.map(|start| drive::run(&mut worker, &mut tally, seat, control, start));
    if let Some(Err(failure)) = result {
        control.fail(failure);
    }
    (tally, Instant::now())
}
