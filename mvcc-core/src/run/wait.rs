//! Sleeping until something that a body read has changed.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Wake, Waker};
use std::time::Instant;

use super::Options;
use super::alarm::Alarm;
use crate::counters::Event;
use crate::hooks::{Listener, Sleeper};
use crate::support::has_passed;
use crate::txn::Subscription;
use crate::{Error, Txn, sync};

/// A sleeper and its interests. It holds no snapshot, so it keeps no version from being reclaimed.
struct Sleep {
    sleeper: Arc<Sleeper>,
    _subscription: Subscription,
}

impl Sleep {
    fn prepare(tx: &mut Txn) -> Result<Self, Error> {
        if !tx.has_read_anything() {
            return Err(Error::NothingToWaitFor);
        }
        let sleeper = Arc::new(Sleeper::default());
        let _subscription = tx.subscribe(Listener::Sleeper(Arc::clone(&sleeper)), false);
        // A commit either finds the subscription or is found by this look, so no wake-up is lost.
        if tx.is_current() {
            tx.seat().count(Event::Wait, 1);
        } else {
            sleeper.wake();
        }
        Ok(Self {
            sleeper,
            _subscription,
        })
    }
}

struct Unparker(sync::Thread);

impl Wake for Unparker {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl Options {
    /// [`wait_for`](crate::wait_for) with these options.
    pub fn wait_for<R>(&self, mut body: impl FnMut(&mut Txn) -> Option<R>) -> Result<R, Error> {
        let deadline = self.deadline();
        loop {
            let sleep = match self.run_or_prepare_sleep(deadline, &mut body)? {
                Ok(result) => return Ok(result),
                Err(sleep) => sleep,
            };
            let waker = Waker::from(Arc::new(Unparker(sync::current_thread())));
            while !has_passed(deadline) && !sleep.sleeper.is_woken(&waker) {
                match deadline {
                    Some(deadline) => {
                        sync::park_timeout(deadline.saturating_duration_since(Instant::now()))
                    }
                    None => sync::park(),
                }
            }
            if has_passed(deadline) {
                return Err(Error::TimedOut);
            }
        }
    }

    /// [`wait_for_async`](crate::wait_for_async) with these options. The timeout counts from the first
    /// poll. One background thread serves all such timeouts, and ends when there are none.
    pub async fn wait_for_async<R>(
        &self,
        mut body: impl FnMut(&mut Txn) -> Option<R>,
    ) -> Result<R, Error> {
        let deadline = self.deadline();
        loop {
            let sleep = match self.run_or_prepare_sleep(deadline, &mut body)? {
                Ok(result) => return Ok(result),
                Err(sleep) => sleep,
            };
            let _alarm = deadline.map(|deadline| Alarm::set(deadline, &sleep.sleeper));
            poll_fn(|task| {
                if sleep.sleeper.is_woken(task.waker()) {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            })
            .await;
            if has_passed(deadline) {
                return Err(Error::TimedOut);
            }
        }
    }

    fn run_or_prepare_sleep<R>(
        &self,
        deadline: Option<Instant>,
        body: &mut impl FnMut(&mut Txn) -> Option<R>,
    ) -> Result<Result<R, Sleep>, Error> {
        match self.retry(
            deadline,
            true,
            |tx| body(tx).ok_or(()),
            |tx, ()| Sleep::prepare(tx),
        )? {
            Ok(result) => Ok(Ok(result)),
            Err(sleep) => sleep.map(Err),
        }
    }
}
