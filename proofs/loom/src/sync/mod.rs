//! What the engine takes from `sync`, on loom.

mod atomics;
pub(crate) mod cycles;
pub(crate) mod epoch;
mod mutex;
pub(crate) mod statics;
pub(crate) mod word;

use std::cell::Cell;
use std::time::Duration;

pub(crate) use atomics::{Atomic, AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use loom::thread::ThreadId;
pub(crate) use mutex::{Mutex, Mutex as SpinLock, MutexGuard};
pub(crate) use statics::{global, global as lazy_global, local};
pub(crate) use std::sync::atomic::Ordering;
pub(crate) use std::time::Instant;
pub(crate) use word::fence;

use crate::checker::{THREADS, is_racing, note, step, thread};
pub(crate) use crate::pool::{will_read, will_write};

thread_local! {
    static CRITICAL_SECTIONS: [Cell<usize>; THREADS] = const { [const { Cell::new(0) }; THREADS] };
}

/// Lasts as long as a lock, a latch or an epoch pin is held (I9).
pub(crate) struct Critical(usize);

impl Critical {
    pub(crate) fn enter() -> Self {
        CRITICAL_SECTIONS.with(|counts| counts[thread()].set(counts[thread()].get() + 1));
        Self(thread())
    }
}

impl Drop for Critical {
    fn drop(&mut self) {
        CRITICAL_SECTIONS.with(|counts| counts[self.0].set(counts[self.0].get() - 1));
    }
}

#[track_caller]
pub(crate) fn assert_users_code_may_run() {
    let count = CRITICAL_SECTIONS.with(|counts| counts[thread()].get());
    assert!(count == 0, "I9: users' code runs under a lock or a pin");
}

/// Lets the other threads run.
#[derive(Default)]
pub(crate) struct Patience {
    /// How many stores there had been at the last wait.
    stores: Option<usize>,
}

impl Patience {
    #[track_caller]
    pub(crate) fn wait(&mut self) {
        let is_idle = self.stores.replace(word::stores()) == Some(word::stores());
        if !is_racing() {
            return assert!(!is_idle, "it waits for ever: no other thread is left");
        } else if is_idle {
            // The schedule without this idle round is explored too. Two waiters could otherwise
            // hand over to each other without end.
            loom::skip_branch();
        }
        note("wait", 0, 0);
        yield_now();
    }

    /// Loom has no time, so no wait is long.
    pub(crate) fn is_sleeping(&self) -> bool {
        false
    }
}

pub(crate) fn sleep(_: Duration) {
    yield_now();
}

pub(crate) fn yield_now() {
    step(loom::thread::yield_now);
}

pub(crate) fn park() {
    step(loom::thread::park);
}

pub(crate) fn park_timeout(_: Duration) {
    panic!("loom has no time, so a model cannot set a timeout");
}

/// `None` is one that never runs.
pub(crate) struct Thread(Option<loom::thread::Thread>);

impl Thread {
    pub(crate) fn id(&self) -> ThreadId {
        self.0.as_ref().expect("it is running").id()
    }

    pub(crate) fn unpark(&self) {
        self.0.iter().for_each(loom::thread::Thread::unpark);
    }
}

pub(crate) fn current_thread() -> Thread {
    Thread(Some(loom::thread::current()))
}

/// Loom has no time, so alarms can be set and never ring.
pub(crate) fn spawn(_name: &str, _work: fn()) -> Option<Thread> {
    Some(Thread(None))
}

pub(crate) fn spin(_rounds: u32) {}

pub(crate) fn prefetch<T>(_address: *const T) {}
