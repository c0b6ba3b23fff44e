//! Running code on threads that are wholly gone afterwards.
//!
//! A thread's last visit to the library is in its thread-local destructors. Only an explicit
//! `join` waits for those; the end of a `thread::scope` does not.

use std::panic::resume_unwind;
use std::sync::{Barrier, PoisonError, RwLock};
use std::thread;

use crate::watchdog;

static LIBRARY: RwLock<()> = RwLock::new(());

/// Runs `work(0)` to `work(count - 1)` at once, a thread each, and returns their results in order.
pub fn in_threads<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let (start, work) = (&Barrier::new(count), &work);
    thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                start.wait();
                work(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        let join = |thread: thread::ScopedJoinHandle<R>| {
            thread.join().unwrap_or_else(|panic| resume_unwind(panic))
        };
        threads.into_iter().map(join).collect()
    })
}

/// Runs `test`, under a watchdog, while no other `alone` or [`together`] test runs.
///
/// For tests that count live values or read `stats()`: other transactions keep old versions and
/// add to the counters. It works only in a binary whose tests all use one of the two.
#[track_caller]
pub fn alone(test: impl FnOnce() + Send) {
    let _library = LIBRARY.write().unwrap_or_else(PoisonError::into_inner);
    watched(Box::new(|| {
        // Garbage is collected in proportion to the work done, so what earlier tests left would delay this one's.
        mvcc_core::reclaim();
        test();
    }));
}

/// Runs `test`, under a watchdog, beside any others but those that run [`alone`].
#[track_caller]
pub fn together(test: impl FnOnce() + Send) {
    let _library = LIBRARY.read().unwrap_or_else(PoisonError::into_inner);
    watched(Box::new(test));
}

/// Boxed, or the code that starts a thread would be compiled once for every test.
#[track_caller]
fn watched(test: Box<dyn FnOnce() + Send + '_>) {
    let _watchdog = watchdog();
    if let Err(panic) = thread::scope(|scope| scope.spawn(test).join()) {
        resume_unwind(panic);
    }
}
