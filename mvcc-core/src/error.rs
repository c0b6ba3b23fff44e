//! Why a transaction did not commit.

use std::fmt;

/// Why a transaction did not commit. In every case it has written nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// [`Txn::commit`](crate::Txn::commit) lost to a transaction that committed first.
    Conflict,
    /// The [timeout](crate::Options::timeout) passed, or a stuck [watcher](crate::MvObject::watch) has
    /// no room for another change.
    TimedOut,
    /// Each of the [permitted attempts](crate::Options::max_attempts) met a conflict.
    AttemptLimit,
    /// A [validator](crate::MvObject::set_validator) refused a value.
    #[non_exhaustive]
    Rejected {
        /// What the validator said.
        message: String,
    },
    /// A transaction was started inside the body of another, or from code that a commit runs.
    AlreadyInTransaction,
    /// The body of [`wait_for`](crate::wait_for) gave `None` without having read anything.
    NothingToWaitFor,
    /// The transaction wrote to data that a `Store` keeps, and the store refused it: a value could not be
    /// stored faithfully, it wrote to two stores, or the store has failed or is closed.
    Storage {
        /// The cause, and the way out.
        message: String,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Conflict => {
                "another transaction committed a conflicting change first; begin again, or use \
                 `atomically`, which retries"
            }
            Self::TimedOut => {
                "the transaction timed out and wrote nothing; try again, or raise `Options::timeout`"
            }
            Self::AttemptLimit => {
                "every permitted attempt met a conflict, and nothing was written; raise \
                 `Options::max_attempts`, or find the contention with `hot_spots`"
            }
            Self::Rejected { message } => {
                return write!(f, "a validator rejected the value, and nothing was written: {message}");
            }
            Self::Storage { message } => {
                return write!(f, "the store refused the commit, and nothing was written: {message}");
            }
            Self::AlreadyInTransaction => {
                "this thread is already in a transaction; pass `tx` down (or use `tx.nested`), or ask \
                 for `Options::independent()`. From a validator or an update, use `after_commit`"
            }
            Self::NothingToWaitFor => {
                "the body gave `None` without reading anything, so nothing could wake it; read what \
                 it waits for through `tx`"
            }
        })
    }
}

impl std::error::Error for Error {}
