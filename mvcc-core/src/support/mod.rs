//! Small tools that know nothing of transactions.

mod address;
mod boxes;
mod interval_tree;

pub(crate) use address::{Address, AddressMap, AddressSet, Striped};
pub(crate) use boxes::{OnceBox, PoolBox, push};
pub(crate) use interval_tree::{Interval, IntervalTree};

use crate::sync::{Instant, Patience};
use crate::tuning::KEPT_CAPACITY;

/// 2^64 divided by the golden ratio. Multiplying by it spreads a number over the high bits.
pub(crate) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// When to stop waiting, if ever.
pub(crate) type Deadline<'a> = Option<&'a Instant>;

/// A wait has reached its deadline.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimedOut;

pub(crate) fn has_passed(deadline: Deadline<'_>) -> bool {
    deadline.is_some_and(|&deadline| Instant::now() >= deadline)
}

/// Polls until there is an answer. A wait of a few microseconds does not count against the deadline, so
/// that even a timeout of zero allows for another thread's step.
#[cold]
pub(crate) fn wait_until<R>(
    deadline: Deadline<'_>,
    mut poll: impl FnMut() -> Option<R>,
) -> Result<R, TimedOut> {
    let mut patience = Patience::default();
    loop {
        match poll() {
            Some(answer) => return Ok(answer),
            None if patience.is_sleeping() && has_passed(deadline) => return Err(TimedOut),
            None => patience.wait(),
        }
    }
}

/// Empties a buffer that will be used again, without keeping the memory of one huge use.
#[inline]
pub(crate) fn reset<T>(buffer: &mut Vec<T>) {
    buffer.clear();
    if buffer.capacity() > KEPT_CAPACITY {
        let_go(buffer);
    }
}

#[cold]
fn let_go<T>(buffer: &mut Vec<T>) {
    *buffer = Vec::new();
}

/// Makes room for one more element in a buffer that passes from thread to thread.
///
/// An allocator with a heap for each thread enlarges a block within the heap that it came from, and each heap
/// keeps the most that it has ever held. So a buffer that outgrows what is kept moves to a block of the thread that
/// needs it. Otherwise one thread's large transactions would come to enlarge every heap.
#[inline(always)]
pub(crate) fn grow<T>(buffer: &mut Vec<T>) {
    #[cold]
    #[inline(never)]
    fn enlarge<T>(buffer: &mut Vec<T>) {
        if (KEPT_CAPACITY / 2 + 1..=KEPT_CAPACITY).contains(&buffer.len()) {
            let mut own = Vec::with_capacity(2 * buffer.len());
            own.append(buffer);
            *buffer = own;
        } else {
            buffer.reserve(1);
        }
    }
    if buffer.len() == buffer.capacity() {
        enlarge(buffer);
    }
}

/// Moves all of `from` to `into`, in any order. A list that is too long to be kept is not copied.
#[inline]
pub(crate) fn merge<T>(into: &mut Vec<T>, from: &mut Vec<T>) {
    if from.len() > KEPT_CAPACITY.max(into.len()) {
        std::mem::swap(into, from);
    }
    into.append(from);
}

/// Runs `work`, and then `recover` if that has given an error or panicked.
#[inline(always)]
pub(crate) fn on_failure<S, R, E>(
    state: &mut S,
    work: impl FnOnce(&mut S) -> Result<R, E>,
    recover: impl Fn(&S) + Copy,
) -> Result<R, E> {
    struct Guard<'a, S, F: Fn(&S)>(&'a mut S, F);

    impl<S, F: Fn(&S)> Drop for Guard<'_, S, F> {
        fn drop(&mut self) {
            (self.1)(self.0);
        }
    }

    let guard = Guard(state, recover);
    let result = work(guard.0)?;
    std::mem::forget(guard);
    Ok(result)
}
