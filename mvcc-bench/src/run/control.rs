//! What the threads of a run share.
//!
//! Every atomic here is a flag or a count that publishes no other data, so `Relaxed` pairs with
//! nothing. Results travel through `join`.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::Settings;
use crate::failure::Failure;
use crate::workload::Seat;

/// The most transactions that a thread claims at once.
const LARGEST_CLAIM: u64 = 4096;

/// A value with its cache line, and the prefetched neighbour, to itself.
#[derive(Default)]
#[repr(align(128))]
struct Alone<T>(T);

pub struct Control {
    pub settings: Settings,
    stop: Alone<AtomicBool>,
    unclaimed: Alone<AtomicU64>,
    finished: Vec<Alone<AtomicU64>>,
    measured_threads_left: AtomicUsize,
    failure: OnceLock<Failure>,
}

impl Control {
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            stop: Alone::default(),
            unclaimed: Alone(settings.transactions.unwrap_or(0).into()),
            finished: (0..settings.threads).map(|_| Alone::default()).collect(),
            measured_threads_left: settings.threads.into(),
            failure: OnceLock::new(),
        }
    }

    #[inline]
    pub fn stopped(&self) -> bool {
        self.stop.0.load(Relaxed)
    }

    pub fn stop(&self) {
        self.stop.0.store(true, Relaxed);
    }

    /// Stops the run. The first failure is the one reported.
    pub fn fail(&self, failure: Failure) {
        self.failure.get_or_init(|| failure);
        self.stop();
    }

    pub fn failure(&self) -> Option<Failure> {
        self.failure.get().cloned()
    }

    /// Takes a share of `--transactions`, or 0 once all are taken. Shares shrink towards the end,
    /// so that the threads finish together.
    pub fn claim(&self, seat: Seat) -> u64 {
        if seat.is_background() || self.settings.transactions.is_none() {
            return u64::MAX;
        }
        let share = |left: u64| left.div_ceil(4 * seat.threads as u64).min(LARGEST_CLAIM);
        let take = |left| (left > 0).then(|| left - share(left));
        let before = self.unclaimed.0.fetch_update(Relaxed, Relaxed, take);
        before.map_or(0, share)
    }

    #[inline]
    pub fn publish(&self, seat: Seat, finished: u64) {
        if let Some(slot) = self.finished.get(seat.index) {
            slot.0.store(finished, Relaxed);
        }
    }

    /// The transactions that the measured threads have published so far.
    pub fn finished(&self) -> u64 {
        self.finished.iter().map(|slot| slot.0.load(Relaxed)).sum()
    }

    pub fn enter(&self, seat: Seat) -> Presence<'_> {
        Presence {
            control: self,
            seat,
        }
    }
}

/// Stops the run when the last measured thread leaves, or any thread panics.
pub struct Presence<'a> {
    control: &'a Control,
    seat: Seat,
}

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        let left = &self.control.measured_threads_left;
        let last = !self.seat.is_background() && left.fetch_sub(1, Relaxed) == 1;
        if last || std::thread::panicking() {
            self.control.stop();
        }
    }
}
