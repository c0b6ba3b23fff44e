//! Sleeping until something that a body read has changed.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use super::{Options, executor};
use crate::counters::Event;
use crate::support::{Deadline, has_passed};
use crate::waiting::{Alarm, Listener, Sleeper};
use crate::{Error, Txn};

/// A sleeper, which ends when this is dropped. It holds no snapshot, so it keeps no version.
struct Sleep(Arc<Sleeper>);

impl Sleep {
    fn prepare(tx: &mut Txn, deadline: Deadline<'_>) -> Result<Self, Error> {
        if !tx.has_read_anything() {
            return Err(Error::NothingToWaitFor);
        }
        let sleep = Self(Arc::default());
        let Self(sleeper) = &sleep;
        sleeper.keep(
            tx.subscribe(Listener::Sleeper(Arc::clone(sleeper)), false)
                .into_interests(),
        );
        // A commit either finds the interests or is found by this look, so no wake-up is lost.
        if tx.is_current(deadline) {
            tx.slot().count(Event::Wait, 1);
        } else {
            sleeper.wake();
        }
        Ok(sleep)
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        self.0.end();
    }
}

impl Options {
    /// [`wait_for`](crate::wait_for) with these options. It commits on `Some(Err(_))` too, so a body
    /// that can fail belongs in [`try_wait_for`](Self::try_wait_for).
    pub fn wait_for<R>(&self, mut body: impl FnMut(&mut Txn) -> Option<R>) -> Result<R, Error> {
        self.try_wait_for(|tx| Ok(body(tx)))
    }

    /// [`try_wait_for`](crate::try_wait_for) with these options.
    pub fn try_wait_for<R, E: From<Error>>(
        &self,
        mut body: impl FnMut(&mut Txn) -> Result<Option<R>, E>,
    ) -> Result<R, E> {
        let (deadline, mut sleep) = (self.deadline(), None);
        loop {
            let sleeper = match self.run_or_sleep(deadline.as_ref(), &mut sleep, &mut body)? {
                Ok(result) => return Ok(result),
                Err(sleeper) => sleeper,
            };
            let waker = executor::unparker();
            while !has_passed(deadline.as_ref()) && !sleeper.is_woken(&waker) {
                executor::park(deadline);
            }
            if has_passed(deadline.as_ref()) {
                return Err(Error::TimedOut.into());
            }
        }
    }

    /// [`wait_for_async`](crate::wait_for_async) with these options. It commits on `Some(Err(_))` too,
    /// so a body that can fail belongs in [`try_wait_for_async`](Self::try_wait_for_async).
    ///
    /// The timeout counts from the first poll. One background thread serves all such timeouts, and ends
    /// when there are none.
    pub async fn wait_for_async<R>(
        &self,
        mut body: impl FnMut(&mut Txn) -> Option<R>,
    ) -> Result<R, Error> {
        self.try_wait_for_async(move |tx| Ok(body(tx))).await
    }

    /// [`try_wait_for_async`](crate::try_wait_for_async) with these options. The timeout is as in
    /// [`wait_for_async`](Self::wait_for_async).
    pub async fn try_wait_for_async<R, E: From<Error>>(
        &self,
        mut body: impl FnMut(&mut Txn) -> Result<Option<R>, E>,
    ) -> Result<R, E> {
        let (deadline, mut sleep) = (self.deadline(), None);
        loop {
            // Before the body, so that a future which is dropped here has committed nothing.
            if sleep.is_none() && executor::is_time_to_yield() {
                executor::yield_once().await;
            }
            let sleeper = match self.run_or_sleep(deadline.as_ref(), &mut sleep, &mut body)? {
                Ok(result) => return Ok(result),
                Err(sleeper) => sleeper,
            };
            executor::note_sleep();
            let _alarm = deadline.map(|deadline| {
                let sleeper = Arc::clone(&sleeper);
                Alarm::set(deadline, move || sleeper.wake())
                    .expect("the system refused a thread for timeouts; raise its limit on threads, or use the executor's timeout")
            });
            let (sleeper, mut has_yielded) = (&sleeper, false);
            // A captured `&mut` would keep the future from being `UnwindSafe`.
            poll_fn(move |task| {
                match (
                    sleeper.is_woken(task.waker()),
                    std::mem::replace(&mut has_yielded, true),
                ) {
                    (true, true) => Poll::Ready(()),
                    (false, _) => Poll::Pending,
                    // What it reads may change so often that it would never sleep.
                    (true, false) => {
                        task.waker().wake_by_ref();
                        Poll::Pending
                    }
                }
            })
            .await;
            if has_passed(deadline.as_ref()) {
                return Err(Error::TimedOut.into());
            }
        }
    }

    /// Gives the result, or else the sleeper to wait for. The last `sleep` ends only after the body has run,
    /// as a consumer's turn at a queue lasts until then.
    fn run_or_sleep<R, E: From<Error>>(
        &self,
        deadline: Deadline<'_>,
        sleep: &mut Option<Sleep>,
        body: &mut impl FnMut(&mut Txn) -> Result<Option<R>, E>,
    ) -> Result<Result<R, Arc<Sleeper>>, E> {
        match self.retry(
            deadline,
            true,
            |tx| body(tx).map_err(Some).and_then(|result| result.ok_or(None)),
            |tx, failure| match failure {
                Some(error) => Err(error),
                None => Ok(Sleep::prepare(tx, deadline)),
            },
        )? {
            Ok(result) => Ok(Ok(result)),
            Err(next) => Ok(Err(Arc::clone(&sleep.insert(next??).0))),
        }
    }
}
