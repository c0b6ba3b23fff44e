use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::workload::{Check, Outcome, Worker};

/// A workload whose nth call, counted over its measured threads, does what the script says.
struct Scripted<F> {
    calls: AtomicU64,
    script: F,
}

impl<F: Fn(u64) -> Result<Outcome, Failure> + Sync> Workload for Scripted<F> {
    const OPERATIONS: &'static [&'static str] = &["even", "odd", "background"];

    fn background_threads(&self) -> usize {
        1
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        (self, seat)
    }

    fn checks(&self, _: &Totals) -> Vec<Check> {
        Vec::new()
    }
}

impl<F: Fn(u64) -> Result<Outcome, Failure>> Worker for (&Scripted<F>, Seat) {
    fn transact(&mut self) -> Result<Outcome, Failure> {
        if self.1.is_background() {
            thread::sleep(Duration::from_millis(1));
            return Ok(Outcome::committed(2, 1));
        }
        // A plain count, which pairs with nothing.
        (self.0.script)(self.0.calls.fetch_add(1, Relaxed))
    }
}

fn counted(threads: usize, transactions: u64, rate: Option<f64>) -> Settings {
    Settings {
        threads,
        duration: None,
        transactions: Some(transactions),
        rate,
        seed: 1,
        time_every: None,
    }
}

fn play(
    settings: &Settings,
    script: impl Fn(u64) -> Result<Outcome, Failure> + Sync,
) -> Result<Measured, Failure> {
    let calls = AtomicU64::new(0);
    measure(
        &Scripted { calls, script },
        settings,
        &ProgressBar::hidden(),
    )
}

#[test]
fn the_count_is_exact_however_it_is_shared_and_sampled() {
    for (threads, total) in [(1, 1), (7, 3), (3, 100_003), (16, 4097)] {
        for (rate, time_every) in [(None, None), (None, Some(50)), (Some(1e9), None)] {
            let settings = Settings {
                time_every,
                ..counted(threads, total, rate)
            };
            let measured = play(&settings, |_| Ok(Outcome::committed(0, 1))).unwrap();
            assert_eq!(measured.foreground.transactions, total, "{settings:?}");
            assert_eq!(measured.foreground.latencies.len(), total, "{settings:?}");
            assert_eq!(measured.timeline.last().unwrap().transactions, total);
            assert!(measured.background.transactions > 0);
        }
    }
}

#[test]
fn attempts_and_rollbacks_go_to_their_operation() {
    let measured = play(&counted(2, 1000, None), |call| {
        Ok(Outcome {
            operation: call as usize % 2,
            attempts: if call % 10 == 1 { 4 } else { 1 },
            rolled_back: call % 100 == 0,
        })
    })
    .unwrap();
    let mut totals = Totals::default();
    measured.add_to(&mut totals);
    assert_eq!(totals.committed[..2], [490, 500]);
    assert_eq!(totals.rolled_back, [10, 0, 0]);
    let odd = &measured.operations()[1];
    assert_eq!((odd.conflicts, odd.most_conflicts), (300, 3));
    assert_eq!(measured.foreground.conflicts, 300);
}

fn stall_once(call: u64) -> Result<Outcome, Failure> {
    if call == 5 {
        thread::sleep(Duration::from_millis(100));
    }
    Ok(Outcome::committed(0, 1))
}

#[test]
fn on_a_schedule_one_stall_is_charged_to_all_that_it_delayed() {
    // All are due within 10 ms, so all but five end at least 90 ms after they were due.
    let measured = play(&counted(1, 100, Some(10_000.0)), stall_once).unwrap();
    assert!(measured.foreground.latencies.value_at_quantile(0.1) >= 90_000_000);
}

#[test]
fn a_stall_in_an_untimed_transaction_still_shows() {
    let settings = Settings {
        time_every: Some(100_000),
        ..counted(1, 1000, None)
    };
    let tally = play(&settings, stall_once).unwrap().foreground;
    assert!(tally.timed < 100);
    assert!(tally.longest_untimed >= Duration::from_millis(100));
}

#[test]
fn an_error_stops_every_thread() {
    let broken = Failure::Run("broken".into());
    let measured = play(&counted(3, u64::MAX, None), |call| match call {
        100 => Err(broken.clone()),
        _ => Ok(Outcome::committed(0, 1)),
    });
    assert_eq!(measured.unwrap().failure, Some(broken));
}

#[test]
fn a_panic_stops_every_thread() {
    let measured = play(&counted(3, u64::MAX, None), |call| {
        assert_ne!(call, 100, "staged");
        Ok(Outcome::committed(0, 1))
    });
    assert_eq!(
        measured.err(),
        Some(Failure::Run("a thread panicked".into()))
    );
}
