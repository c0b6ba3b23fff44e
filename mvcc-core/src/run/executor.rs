//! What the calls that wait have in common, on a thread or on an executor.

use std::cell::Cell;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Wake, Waker};

use crate::sync::{self, Instant, local};
use crate::tuning::CALLS_BETWEEN_YIELDS;

local! {
    /// How many async calls have begun on this thread since one last gave way to its executor.
    static READY_CALLS: Cell<u32> = Cell::new(0);
}

/// Counts an async call.
pub(crate) fn is_time_to_yield() -> bool {
    READY_CALLS.with(|calls| {
        calls.set((calls.get() + 1) % CALLS_BETWEEN_YIELDS);
        calls.get() == 0
    })
}

/// An async call is about to sleep, which gives way as well as a yield does.
pub(crate) fn note_sleep() {
    READY_CALLS.with(|calls| calls.set(0));
}

pub(crate) async fn yield_once() {
    let mut has_yielded = false;
    poll_fn(move |task| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        task.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

struct Unparker(sync::Thread);

impl Wake for Unparker {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// A waker that ends this thread's [`park`].
pub(crate) fn unparker() -> Waker {
    Waker::from(Arc::new(Unparker(sync::current_thread())))
}

/// It may return early.
pub(crate) fn park(until: Option<Instant>) {
    match until {
        Some(until) => sync::park_timeout(until.saturating_duration_since(Instant::now())),
        None => sync::park(),
    }
}
