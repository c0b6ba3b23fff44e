//! Limits and modes for a transaction.

use std::time::Duration;

use crate::sync::Instant;
use crate::{Error, Isolation, Txn, user_code};

/// Clojure's limit.
const DEFAULT_ATTEMPTS: u32 = 10_000;

/// How to run a transaction. The free functions, such as [`atomically`](crate::atomically), use the
/// defaults.
///
/// ```
/// use mvcc_core::{Error, MvObject, Options};
/// use std::time::Duration;
///
/// let ready = MvObject::new(false);
/// let briefly = Options::new().timeout(Duration::from_millis(5));
/// assert_eq!(briefly.wait_for(|tx| tx.read(&ready).then_some(())), Err(Error::TimedOut));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Options {
    timeout: Option<Duration>,
    pub(super) max_attempts: u32,
    pub(super) isolation: Isolation,
    pub(super) independent: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// Serializable, with no timeout and at most 10,000 attempts.
    #[inline]
    pub const fn new() -> Self {
        Self {
            timeout: None,
            max_attempts: DEFAULT_ATTEMPTS,
            isolation: Isolation::Serializable,
            independent: false,
        }
    }

    /// Gives [`Error::TimedOut`] where the transaction would otherwise wait or try again after `limit`.
    /// It does not interrupt a body, and the first attempt is always made.
    pub const fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = Some(limit);
        self
    }

    /// Gives [`Error::AttemptLimit`] once `limit` attempts in a row have met a conflict. Waking in
    /// `wait_for` starts the count afresh.
    pub const fn max_attempts(mut self, limit: u32) -> Self {
        self.max_attempts = limit;
        self
    }

    /// Sets the isolation level.
    pub const fn isolation(mut self, level: Isolation) -> Self {
        self.isolation = level;
        self
    }

    /// Lets the transaction run inside another's body. It does not see the outer one's writes, and its
    /// commit stands whatever the outer one does. It runs once for each attempt of the outer one.
    ///
    /// ```
    /// use mvcc_core::{Error, MvObject, Options, try_atomically};
    ///
    /// let tries = MvObject::new(0);
    /// let outer: Result<(), Error> = try_atomically(|_| {
    ///     Options::new().independent().atomically(|tx| *tx.modify(&tries) += 1)?;
    ///     Err(Error::Conflict)
    /// });
    /// assert!(outer.is_err());
    /// assert_eq!(tries.load(), 1);
    /// ```
    pub const fn independent(mut self) -> Self {
        self.independent = true;
        self
    }

    /// [`atomically`](crate::atomically) with these options. It commits on an `Err` too, so a body that
    /// can fail belongs in [`try_atomically`](Self::try_atomically).
    #[inline]
    pub fn atomically<R>(&self, mut body: impl FnMut(&mut Txn) -> R) -> Result<R, Error> {
        self.try_atomically(|tx| Ok(body(tx)))
    }

    /// [`try_atomically`](crate::try_atomically) with these options.
    #[inline]
    pub fn try_atomically<R, E: From<Error>>(
        &self,
        body: impl FnMut(&mut Txn) -> Result<R, E>,
    ) -> Result<R, E> {
        self.retry(self.deadline().as_ref(), false, body, |_, error| error)?
    }

    /// [`Txn::begin`] at this isolation level. The limits do not apply to its one attempt.
    #[track_caller]
    pub fn begin(&self) -> Txn {
        user_code::forbid_in_commit();
        Txn::open(self.isolation, false)
    }

    /// When a transaction that starts now times out. A limit too long for the clock is none.
    #[inline]
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timeout
            .and_then(|limit| Instant::now().checked_add(limit))
    }
}
