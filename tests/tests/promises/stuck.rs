//! Users' code that gets stuck on cue.

use std::cell::Cell;
use std::panic::resume_unwind;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

thread_local! {
    /// Where to say that this thread is stuck, and what to wait on.
    static TRAP: Cell<Option<(Sender<()>, Receiver<()>)>> = const { Cell::new(None) };
}

/// Blocks, the first time that the work of [`while_stuck`] gets here. Otherwise it does nothing.
pub fn get_stuck() {
    if let Ok(Some((stuck, released))) = TRAP.try_with(Cell::take) {
        stuck.send(()).expect("the test is waiting");
        // The sender's drop releases it, so a failed assertion does too.
        _ = released.recv();
    }
}

/// Runs `work` on another thread until it calls [`get_stuck`], then `meanwhile`, then the rest of `work`.
pub fn while_stuck<A: Send, B>(
    work: impl FnOnce() -> A + Send,
    meanwhile: impl FnOnce() -> B,
) -> (A, B) {
    thread::scope(|scope| {
        let ((stuck, is_stuck), (release, released)) = (mpsc::channel(), mpsc::channel());
        let worker = scope.spawn(move || {
            TRAP.set(Some((stuck, released)));
            let result = work();
            TRAP.take();
            result
        });
        is_stuck.recv().expect("the work gets stuck");
        let second = meanwhile();
        drop(release);
        let first = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
        (first, second)
    })
}

/// A validator that accepts everything, once it is released.
pub fn stuck_validator<T>(_: &T) -> Result<(), String> {
    get_stuck();
    Ok(())
}
