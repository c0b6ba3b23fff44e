//! Priority for a transaction that keeps losing.

use std::time::Duration;

use crate::clock::Timestamp;
use crate::sync::{self, Instant, Mutex, ThreadId};

/// A transaction's right, for a limited time, to hold back the commits that would invalidate it.
pub(crate) struct Lease {
    /// When the transaction first lost. The oldest goes first.
    seniority: Timestamp,
    thread: ThreadId,
    term: Duration,
    /// `None` once it has been given up.
    since: Mutex<Option<Instant>>,
}

impl Lease {
    pub(crate) fn new(seniority: Timestamp, term: Duration) -> Self {
        Self {
            seniority,
            thread: sync::current_thread().id(),
            term,
            since: Mutex::new(Some(Instant::now())),
        }
    }

    pub(crate) fn seniority(&self) -> Timestamp {
        self.seniority
    }

    pub(crate) fn restart(&self) {
        *self.since.lock() = Some(Instant::now());
    }

    pub(crate) fn end(&self) {
        *self.since.lock() = None;
    }

    pub(crate) fn is_running(&self) -> bool {
        self.since
            .lock()
            .is_some_and(|since| since.elapsed() < self.term)
    }

    /// Whether a committer on this thread must wait, given that it gives way only to leases older than
    /// `seniority`. It never waits for a body that it is running inside.
    pub(crate) fn holds_back(&self, seniority: Timestamp) -> bool {
        self.seniority < seniority
            && self.thread != sync::current_thread().id()
            && self.is_running()
    }
}
