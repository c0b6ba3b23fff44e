//! Small tools for staging schedules.

use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use mvcc_core::{Isolation, Options};
use mvcc_tests::{Kind, together};

pub const LEVELS: [Isolation; 3] = [
    Isolation::Serializable,
    Isolation::Snapshot,
    Isolation::ReadCommitted,
];

pub fn at(level: Isolation) -> Options {
    Options::new().isolation(level)
}

/// Runs `test` on objects and on the entries of each map.
#[track_caller]
pub fn for_each_kind(test: impl FnMut(Kind) + Send) {
    together(|| Kind::each(test));
}

/// The message of the panic that `code` must raise.
#[track_caller]
pub fn panic_of<R>(code: impl FnOnce() -> R) -> String {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(code)) else {
        panic!("there was no panic");
    };
    let literal = payload.downcast_ref::<&str>().map(|text| text.to_string());
    literal.unwrap_or_else(|| *payload.downcast().expect("a message"))
}

/// What callbacks have reported, in order.
pub struct Journal<T>(Arc<Mutex<Vec<T>>>);

impl<T: Send + 'static> Journal<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn note(&self, entry: T) {
        self.0.lock().unwrap().push(entry);
    }

    /// An action that notes `entry`.
    pub fn later(&self, entry: T) -> impl FnOnce() + Send + 'static {
        let journal = self.clone();
        move || journal.note(entry)
    }

    pub fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl<T> Clone for Journal<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

#[derive(Default)]
pub struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// A future that the test polls by hand, so that sleeping and waking happen exactly when it says.
pub struct Task<'a, R> {
    future: Pin<Box<dyn Future<Output = R> + 'a>>,
    pub wakes: Arc<Wakes>,
}

impl<'a, R> Task<'a, R> {
    pub fn new(future: impl Future<Output = R> + 'a) -> Self {
        Self {
            future: Box::pin(future),
            wakes: Arc::default(),
        }
    }

    /// Polls `future` once, and checks that it has gone to sleep.
    #[track_caller]
    pub fn asleep(future: impl Future<Output = R> + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending() && !task.is_woken());
        task
    }

    pub fn poll(&mut self) -> Poll<R> {
        self.wakes.0.store(0, SeqCst);
        let waker = Waker::from(Arc::clone(&self.wakes));
        self.future.as_mut().poll(&mut Context::from_waker(&waker))
    }

    /// Whether it has been woken since the last poll.
    pub fn is_woken(&self) -> bool {
        self.wakes.0.load(SeqCst) > 0
    }

    /// The result of a task that must have been woken, and must now be able to end.
    #[track_caller]
    pub fn finish(mut self) -> R {
        assert!(self.is_woken(), "it was not woken");
        let Poll::Ready(result) = self.poll() else {
            panic!("it went back to sleep");
        };
        result
    }

    /// The smallest executor: it polls only when woken.
    pub fn run(mut self) -> R {
        loop {
            match self.poll() {
                Poll::Ready(result) => return result,
                Poll::Pending => until(|| self.is_woken()),
            }
        }
    }
}

/// Waits for another thread. The watchdog ends the wait if that never gets there.
pub fn until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        std::thread::yield_now();
    }
}
