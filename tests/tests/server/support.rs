//! Small tools for the tests of this binary.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, Options, Txn, atomically, reclaim};
use mvcc_tests::{Rng, Tracker, alone};

#[track_caller]
pub fn commit<R>(body: impl FnMut(&mut Txn) -> R) -> R {
    atomically(body).expect("the transaction commits")
}

pub fn elsewhere<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(work).join())
        .unwrap_or_else(|panic| panic::resume_unwind(panic))
}

/// Runs a transaction on another thread. It gives `TimedOut` if it would have to wait or try again.
pub fn unhindered(body: impl FnMut(&mut Txn) + Send) -> Result<(), Error> {
    elsewhere(|| Options::new().timeout(Duration::ZERO).atomically(body))
}

/// Runs `test` alone, and checks that each value that it tracked is then dropped.
#[track_caller]
pub fn without_leaks(test: impl FnOnce(Tracker) + Send) {
    alone(|| {
        let tracker = Tracker::new();
        test(tracker);
        reclaim();
        assert_eq!(tracker.live(), 0, "values were leaked");
    });
}

/// The message of the panic in `work`, if there is one.
pub fn panic_message(work: impl FnOnce()) -> Option<String> {
    let panic = panic::catch_unwind(AssertUnwindSafe(work)).err()?;
    let fixed = panic.downcast_ref::<&str>().map(|text| text.to_string());
    Some(
        fixed
            .or_else(|| panic.downcast_ref::<String>().cloned())
            .expect("the payload is text"),
    )
}

/// Threads that repeat a step in the background. Relaxed throughout: neither field carries data.
pub struct Stream {
    threads: usize,
    steps: AtomicUsize,
    stop: AtomicBool,
}

impl Stream {
    /// Waits until some step has both begun and ended since the call.
    pub fn await_step(&self) {
        let enough = self.steps.load(Relaxed) + self.threads + 1;
        while self.steps.load(Relaxed) < enough {
            assert!(!self.stop.load(Relaxed), "a background thread failed");
            thread::sleep(Duration::from_micros(50));
        }
    }
}

/// Runs `work` while each of `threads` others repeats `step`.
pub fn beside<R>(
    threads: usize,
    step: impl Fn(&mut Rng) + Sync,
    work: impl FnOnce(&Stream) -> R,
) -> R {
    /// A panic on any thread stops them all.
    struct Stopper<'a>(&'a Stream);

    impl Drop for Stopper<'_> {
        fn drop(&mut self) {
            self.0.stop.store(true, Relaxed);
        }
    }

    let stream = &Stream {
        threads,
        steps: AtomicUsize::new(0),
        stop: AtomicBool::new(false),
    };
    let (rng, step) = (Rng::seeded(), &step);
    thread::scope(|scope| {
        let stopper = Stopper(stream);
        let spawn = |number| {
            let mut rng = rng.fork(number);
            scope.spawn(move || {
                let _stopper = Stopper(stream);
                while !stream.stop.load(Relaxed) {
                    step(&mut rng);
                    stream.steps.fetch_add(1, Relaxed);
                }
            })
        };
        let running: Vec<_> = (0..threads).map(spawn).collect();
        stream.await_step();
        let result = work(stream);
        drop(stopper);
        // Unlike the scope's end, this waits for their thread-local destructors.
        running
            .into_iter()
            .for_each(|thread| thread.join().expect("a background thread failed"));
        result
    })
}
