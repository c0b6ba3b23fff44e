//! The part of a model in which several threads run.

use std::cell::Cell;

use crate::pool;
use crate::sync::word;

/// Thread 0 sets up and checks, and up to three race.
pub(crate) const THREADS: usize = 4;

const STACK_WORDS: usize = 1 << 14;

thread_local! {
    static RACING: Cell<bool> = const { Cell::new(false) };
    static THREAD: Cell<usize> = const { Cell::new(0) };
    static STALE_LOADS_LEFT: Cell<usize> = const { Cell::new(0) };
}

pub(crate) fn is_racing() -> bool {
    RACING.get()
}

/// Which of the model's threads is running.
pub(crate) fn thread() -> usize {
    THREAD.get()
}

/// Makes a call to loom, during which other threads may run.
pub(crate) fn step<R>(call: impl FnOnce() -> R) -> R {
    as_thread(thread(), call)
}

pub(super) fn as_thread<R>(thread: usize, run: impl FnOnce() -> R) -> R {
    let before = THREAD.replace(thread);
    let result = run();
    THREAD.set(before);
    result
}

pub(super) fn allow_stale_loads(count: usize) {
    STALE_LOADS_LEFT.set(count);
}

pub(crate) fn may_load_stale() -> bool {
    STALE_LOADS_LEFT.get() > 0
}

pub(crate) fn count_stale_load() {
    STALE_LOADS_LEFT.set(STALE_LOADS_LEFT.get().saturating_sub(1));
}

pub(crate) fn race<A, B>(first: impl FnOnce() -> A, second: impl FnOnce() -> B) -> (A, B) {
    let (mut a, mut b) = (None, None);
    run_all(vec![
        Box::new(|| a = Some(first())),
        Box::new(|| b = Some(second())),
    ]);
    a.zip(b).expect("both have ended")
}

pub(crate) fn race3<A, B, C>(
    first: impl FnOnce() -> A,
    second: impl FnOnce() -> B,
    third: impl FnOnce() -> C,
) -> (A, B, C) {
    let (mut a, mut b, mut c) = (None, None, None);
    run_all(vec![
        Box::new(|| a = Some(first())),
        Box::new(|| b = Some(second())),
        Box::new(|| c = Some(third())),
    ]);
    let ((a, b), c) = a.zip(b).zip(c).expect("all have ended");
    (a, b, c)
}

type Racer<'a> = Box<dyn FnOnce() + 'a>;

/// It does not join the threads, as loom would try each join before and after the end of its thread. Nothing
/// after the race is loom's, so nothing needs the order that a join gives.
fn run_all(racers: Vec<Racer<'_>>) {
    RACING.set(true);
    word::start_race();
    pool::switch_mode();
    let (main, running) = (loom::thread::current(), Cell::new(racers.len()));
    for (thread, racer) in (1..).zip(racers) {
        let (main, running) = (&main, &running);
        spawn(Box::new(move || {
            as_thread(thread, racer);
            if running.replace(running.get() - 1) == 1 {
                main.unpark();
            }
        }));
    }
    step(loom::thread::park);
    assert_eq!(running.get(), 0, "only the last racer wakes this thread");
    RACING.set(false);
    pool::switch_mode();
}

fn spawn(racer: Racer<'_>) {
    struct Sent(Racer<'static>);
    // SAFETY: all the threads of a model take turns on one thread of the system.
    unsafe impl Send for Sent {}
    // SAFETY: `run_all` outlasts the call, and a panic ends the process.
    let sent = Sent(unsafe { std::mem::transmute::<Racer<'_>, Racer<'static>>(racer) });
    let builder = loom::thread::Builder::new().stack_size(STACK_WORDS);
    let run = move || {
        let whole = sent;
        whole.0();
    };
    builder.spawn(run).expect("loom refuses no thread");
}
