//! This thread's counts.
//!
//! A *step* is an access to an atomic, a lock, a chain, a version or an index node, a call of a key's, an
//! update's or a waker's code, or an allocation. A loop over private memory that does none of these is not
//! seen.

use std::cell::Cell;

/// What some work took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub steps: u64,
    /// All that it allocated, whether or not that was freed.
    pub bytes: u64,
}

thread_local! {
    static STEPS: Cell<u64> = const { Cell::new(0) };
    static BYTES: Cell<u64> = const { Cell::new(0) };
    static HELD: Cell<i64> = const { Cell::new(0) };
    static PEAK: Cell<i64> = const { Cell::new(0) };
    static IGNORES_MEMORY: Cell<bool> = const { Cell::new(false) };
}

#[inline]
pub(crate) fn step() {
    STEPS.set(STEPS.get() + 1);
}

pub(crate) fn allocated(bytes: usize) {
    if !IGNORES_MEMORY.get() {
        step();
        BYTES.set(BYTES.get() + bytes as u64);
        HELD.set(HELD.get() + bytes as i64);
        PEAK.set(PEAK.get().max(HELD.get()));
    }
}

pub(crate) fn freed(bytes: usize) {
    if !IGNORES_MEMORY.get() {
        HELD.set(HELD.get() - bytes as i64);
    }
}

pub(crate) fn ignoring_memory<R>(work: impl FnOnce() -> R) -> R {
    let before = IGNORES_MEMORY.replace(true);
    let result = work();
    IGNORES_MEMORY.set(before);
    result
}

/// What `work` takes on this thread.
pub fn cost(work: impl FnOnce()) -> Cost {
    let (steps, bytes) = (STEPS.get(), BYTES.get());
    work();
    Cost {
        steps: STEPS.get() - steps,
        bytes: BYTES.get() - bytes,
    }
}

/// The most bytes that this thread holds during `work`. Only differences mean anything.
pub fn peak(work: impl FnOnce()) -> i64 {
    PEAK.set(HELD.get());
    work();
    PEAK.get()
}
