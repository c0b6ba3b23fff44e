//! Those who have an interest in future commits: sleepers, and holders of priority.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use super::Table;
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::support::Address;
use crate::sync::{self, Mutex, ThreadId, lazy_global};

/// A transaction that sleeps until something that it read changes.
#[derive(Default)]
pub(crate) struct Sleeper(Mutex<Sleep>);

#[derive(Default)]
struct Sleep {
    woken: bool,
    waker: Option<Waker>,
}

impl Sleeper {
    /// Runs the executor's code.
    pub(crate) fn wake(&self) {
        let waker = {
            let mut sleep = self.0.lock();
            sleep.woken = true;
            sleep.waker.take()
        };
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Whether it has been woken. If not, it will be through `waker`.
    pub(crate) fn is_woken(&self, waker: &Waker) -> bool {
        let mut waker = Some(waker.clone());
        let mut sleep = self.0.lock();
        std::mem::swap(&mut sleep.waker, &mut waker);
        sleep.woken
    }
}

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

    /// Whether a committer on this thread, with a lease of its `own` or none, must wait. It never
    /// waits for a body that it is running inside.
    pub(crate) fn holds_back(&self, own: Option<&Lease>) -> bool {
        own.is_none_or(|own| self.seniority < own.seniority)
            && self.thread != sync::current_thread().id()
            && self.is_running()
    }
}

#[derive(Clone)]
pub(crate) enum Listener {
    Sleeper(Arc<Sleeper>),
    Lease(Arc<Lease>),
}

impl Listener {
    fn address(&self) -> Address {
        match self {
            Self::Sleeper(sleeper) => Address::of(Arc::as_ptr(sleeper)),
            Self::Lease(lease) => Address::of(Arc::as_ptr(lease)),
        }
    }
}

/// Says whether an entry of one collection lies in some set of keys. May run users' code.
pub(crate) type Cover = Arc<dyn Fn(Chain) -> bool + Send + Sync>;

/// Which writes matter, of those to one chain or to the entries of one collection.
#[derive(Clone, Default)]
pub(crate) struct Trigger {
    /// Only those that make a value appear or disappear.
    pub(crate) presence_only: bool,
    /// Only those to these entries.
    pub(crate) cover: Option<Cover>,
}

#[derive(Clone)]
pub(crate) struct Interest {
    pub(crate) listener: Listener,
    pub(crate) trigger: Trigger,
}

lazy_global! {
    static INTERESTS: Table<Vec<Interest>> = Table::new();
}

/// `raise_flag` tells committers to look here. It runs under the lock, as lowering does.
pub(crate) fn register(subject: Address, interest: Interest, raise_flag: impl FnOnce()) {
    let mut table = INTERESTS.lock(subject);
    table.entry(subject).or_default().push(interest);
    raise_flag();
}

/// The subject may be gone by now, so its flag is left for the next committer to lower.
pub(crate) fn unregister(subject: Address, listener: &Listener) {
    let mut table = INTERESTS.lock(subject);
    let all = table.remove(&subject).unwrap_or_default();
    let (ended, others): (Vec<Interest>, Vec<Interest>) = all
        .into_iter()
        .partition(|interest| interest.listener.address() == listener.address());
    if !others.is_empty() {
        table.insert(subject, others);
    }
    drop(table);
    ended
        .into_iter()
        .for_each(|interest| crate::phase::quietly(|| drop(interest)));
}

/// The interests in `subject`. If there are none, calls `lower_flag`.
pub(crate) fn interests(subject: Address, lower_flag: impl FnOnce()) -> Vec<Interest> {
    let table = INTERESTS.lock(subject);
    table.get(&subject).cloned().unwrap_or_else(|| {
        lower_flag();
        Vec::new()
    })
}
