//! What the engine takes from `sync`, on loom.

mod atomics;
pub(crate) mod epoch;
mod mutex;
pub(crate) mod statics;
pub(crate) mod word;

use std::time::Duration;

pub(crate) use atomics::{Atomic, AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use loom::thread::{Thread, ThreadId, current as current_thread};
pub(crate) use mutex::{Mutex, MutexGuard};
pub(crate) use statics::{global, global as lazy_global, local};
pub(crate) use std::sync::atomic::Ordering;
pub(crate) use word::fence;

use crate::checker::{is_racing, note, step};
pub(crate) use crate::pool::{will_read, will_write};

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

pub(crate) fn spawn(_name: &str, _work: fn()) -> Thread {
    panic!("loom has no time, so a model cannot set a timeout");
}

pub(crate) fn spin(_rounds: u32) {}

pub(crate) fn prefetch<T>(_address: *const T) {}
