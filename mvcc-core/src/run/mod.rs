//! Running transactions: the retry loop, options, waiting, priority and snapshots.

#![forbid(unsafe_code)]

mod contention;
pub(crate) mod executor;
mod options;
mod reclaim;
mod retry;
#[cfg(feature = "serde")]
mod serde;
mod snapshot;
mod stats;
mod wait;

pub use options::Options;
pub use reclaim::reclaim;
pub use snapshot::{Snapshot, read_only};
pub use stats::{HotSpot, Stats, hot_spots, stats};

use crate::{Error, Txn};

/// Runs `body` as one transaction, and **commits whatever it returns, even an `Err`**. A body that can
/// fail belongs in [`try_atomically`], or the writes before its failure take effect.
///
/// The body runs again if it meets a conflict, so side effects belong in [`Txn::after_commit`]. Every
/// attempt sees a state that really existed. If the body panics, nothing is written.
///
/// # Errors
/// [`Error::Rejected`] from a validator, [`Error::AlreadyInTransaction`] inside another body,
/// [`Error::AttemptLimit`] after 10,000 conflicts, [`Error::Storage`] from a store, and [`Error::TimedOut`]
/// if a stuck [watcher](crate::MvObject::watch) has no room for the change.
///
/// ```
/// use mvcc_core::{MvObject, atomically};
///
/// let (checking, savings) = (MvObject::new(100), MvObject::new(0));
/// atomically(|tx| {
///     *tx.modify(&checking) -= 30;
///     *tx.modify(&savings) += 30;
/// })?;
/// assert_eq!((checking.load(), savings.load()), (70, 30));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
#[inline]
pub fn atomically<R>(body: impl FnMut(&mut Txn) -> R) -> Result<R, Error> {
    Options::new().atomically(body)
}

/// Like [`atomically`], but `Err` from the body rolls back and is returned.
///
/// ```
/// use mvcc_core::{MvObject, try_atomically};
///
/// let balance = MvObject::new(20);
/// let outcome: Result<(), Box<dyn std::error::Error>> = try_atomically(|tx| {
///     *tx.modify(&balance) -= 30;
///     if *tx.read(&balance) < 0 { Err("overdrawn".into()) } else { Ok(()) }
/// });
/// assert!(outcome.is_err());
/// assert_eq!(balance.load(), 20);
/// ```
#[inline]
pub fn try_atomically<R, E: From<Error>>(
    body: impl FnMut(&mut Txn) -> Result<R, E>,
) -> Result<R, E> {
    Options::new().try_atomically(body)
}

/// Waits until `body` gives `Some`, and **commits whatever is inside, even an `Err`**. A body that can
/// fail belongs in [`try_wait_for`], or the writes before its failure take effect.
///
/// It is like [`atomically`], but `None` rolls back, and sleeps until something that the body read has
/// changed. That includes absent keys, ranges and lengths.
///
/// # Errors
/// Those of [`atomically`], and [`Error::NothingToWaitFor`] if the body gives `None` having read nothing.
///
/// ```
/// use mvcc_core::{MvObject, atomically, wait_for};
///
/// let permits = MvObject::new(0);
/// std::thread::scope(|threads| {
///     threads.spawn(|| atomically(|tx| tx.write(&permits, 1)));
///     wait_for(|tx| (*tx.read(&permits) > 0).then(|| *tx.modify(&permits) -= 1))
/// })?;
/// assert_eq!(permits.load(), 0);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub fn wait_for<R>(body: impl FnMut(&mut Txn) -> Option<R>) -> Result<R, Error> {
    Options::new().wait_for(body)
}

/// Like [`wait_for`], for a body that can fail. `Ok(Some(_))` commits, `Ok(None)` rolls back and sleeps,
/// and `Err` rolls back and is returned.
///
/// ```
/// use mvcc_core::{MvObject, MvQueue, try_wait_for};
///
/// let (parcels, stock) = (MvQueue::new(), MvObject::new(1_u32));
/// let order = |count: u32| -> Result<(), Box<dyn std::error::Error>> {
///     try_wait_for(|tx| {
///         if parcels.len(tx) == 8 {
///             return Ok(None);
///         }
///         parcels.push_back(tx, count);
///         let left = tx.read(&stock).checked_sub(count).ok_or("too few")?;
///         tx.write(&stock, left);
///         Ok(Some(()))
///     })
/// };
/// assert!(order(2).is_err() && order(1).is_ok());
/// assert_eq!(mvcc_core::read_only(|tx| parcels.len(tx)), 1);
/// ```
pub fn try_wait_for<R, E: From<Error>>(
    body: impl FnMut(&mut Txn) -> Result<Option<R>, E>,
) -> Result<R, E> {
    Options::new().try_wait_for(body)
}

/// [`wait_for`] on any executor. It too **commits on `Some(Err(_))`**, so a body that can fail belongs in
/// [`try_wait_for_async`].
///
/// The future is `Send` when the body and its result are, and dropping it leaves nothing behind.
///
/// ```
/// use mvcc_core::{Error, MvQueue, wait_for_async};
///
/// async fn next_job(jobs: &MvQueue<String>) -> Result<String, Error> {
///     wait_for_async(|tx| jobs.pop_front(tx)).await
/// }
/// # use std::task::{Context, Poll, Waker};
/// # let jobs = MvQueue::from_iter([String::from("index")]);
/// # let polled = std::pin::pin!(next_job(&jobs)).poll(&mut Context::from_waker(Waker::noop()));
/// # assert_eq!(polled, Poll::Ready(Ok("index".into())));
/// ```
pub async fn wait_for_async<R>(body: impl FnMut(&mut Txn) -> Option<R>) -> Result<R, Error> {
    Options::new().wait_for_async(body).await
}

/// [`try_wait_for`] on any executor. The future is `Send` when the body and its result are, and dropping
/// it leaves nothing behind.
///
/// ```
/// use mvcc_core::{MvObject, MvQueue, try_wait_for_async};
///
/// type Failure = Box<dyn std::error::Error + Send + Sync>;
///
/// async fn next_job(jobs: &MvQueue<String>, closed: &MvObject<bool>) -> Result<String, Failure> {
///     try_wait_for_async(|tx| match jobs.pop_front(tx) {
///         None if *tx.read(closed) => Err("closed".into()),
///         job => Ok(job),
///     })
///     .await
/// }
/// # use std::task::{Context, Poll, Waker};
/// # let (jobs, closed) = (MvQueue::new(), MvObject::new(true));
/// # let polled = std::pin::pin!(next_job(&jobs, &closed)).poll(&mut Context::from_waker(Waker::noop()));
/// # assert!(matches!(polled, Poll::Ready(Err(_))));
/// ```
pub async fn try_wait_for_async<R, E: From<Error>>(
    body: impl FnMut(&mut Txn) -> Result<Option<R>, E>,
) -> Result<R, E> {
    Options::new().try_wait_for_async(body).await
}
