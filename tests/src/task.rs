//! A future that a test polls by hand.

use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

/// A future, and whether an executor would poll it now. A new one counts as woken.
pub struct Task<'a, R> {
    future: Pin<Box<dyn Future<Output = R> + 'a>>,
    signal: Arc<Signal>,
}

struct Signal {
    woken: Mutex<bool>,
    changed: Condvar,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        *self.woken.lock().unwrap() = true;
        self.changed.notify_all();
    }
}

impl<'a, R> Task<'a, R> {
    pub fn new(future: impl Future<Output = R> + 'a) -> Self {
        Self {
            future: Box::pin(future),
            signal: Arc::new(Signal {
                woken: Mutex::new(true),
                changed: Condvar::new(),
            }),
        }
    }

    pub fn is_woken(&self) -> bool {
        *self.signal.woken.lock().unwrap()
    }

    /// Waits for a wake-up that another thread may bring.
    pub fn is_woken_within(&self, patience: Duration) -> bool {
        let Signal { woken, changed } = &*self.signal;
        let woken = woken.lock().unwrap();
        let waited = changed.wait_timeout_while(woken, patience, |woken| !*woken);
        *waited.unwrap().0
    }

    /// Polls once, woken or not.
    pub fn poll(&mut self) -> Poll<R> {
        *self.signal.woken.lock().unwrap() = false;
        let waker = Waker::from(Arc::clone(&self.signal));
        self.future.as_mut().poll(&mut Context::from_waker(&waker))
    }

    /// Polls for as long as it is woken, so that a future that only yields is not taken to be asleep.
    pub fn run(&mut self) -> Poll<R> {
        while self.is_woken() {
            if let ready @ Poll::Ready(_) = self.poll() {
                return ready;
            }
        }
        Poll::Pending
    }
}
