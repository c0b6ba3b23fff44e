//! Reading without a transaction that could fail.

use std::fmt;
use std::sync::Arc;

use crate::Txn;
use crate::txn::SnapshotState;

/// Runs `body` once, on a consistent view of everything as it is now.
///
/// It never fails, holds back no writer, and may be used inside any body. There it sees committed
/// values, not that transaction's writes.
///
/// ```
/// use mvcc_core::{MvObject, read_only};
///
/// let (checking, savings) = (MvObject::new(70), MvObject::new(30));
/// assert_eq!(read_only(|tx| tx.read(&checking) + tx.read(&savings)), 100);
/// ```
///
/// It cannot write:
///
/// ```compile_fail,E0596
/// # use mvcc_core::{MvObject, read_only};
/// let count = MvObject::new(0);
/// read_only(|tx| tx.write(&count, 1));
/// ```
///
/// # Panics
/// If it is called from code that a commit runs, such as a validator or an update.
#[inline]
#[track_caller]
pub fn read_only<R>(body: impl FnOnce(&Txn) -> R) -> R {
    let mut tx = Txn::reader();
    let result = body(&tx);
    tx.finish_reading();
    tx.leave();
    result
}

/// A consistent view of everything at one moment, to keep, clone and read from any thread.
///
/// Writers go on meanwhile. It keeps one old value for each object or key that they change.
///
/// ```
/// use mvcc_core::{MvObject, Snapshot, atomically};
///
/// let price = MvObject::new(10);
/// let before = Snapshot::now();
/// atomically(|tx| tx.write(&price, 12))?;
/// assert_eq!((before.view(|tx| *tx.read(&price)), price.load()), (10, 12));
/// # Ok::<(), mvcc_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(Arc<SnapshotState>);

impl Snapshot {
    /// A view that includes every commit that has returned.
    ///
    /// # Panics
    /// As [`read_only`] does.
    #[track_caller]
    pub fn now() -> Self {
        read_only(Self::of)
    }

    /// The view that a reader has.
    pub(crate) fn of(reader: &Txn) -> Self {
        Self(SnapshotState::of(reader))
    }

    /// Runs `body` on this view. An object that was made later shows the value that it was made with.
    ///
    /// # Panics
    /// As [`read_only`] does.
    #[track_caller]
    pub fn view<R>(&self, body: impl FnOnce(&Txn) -> R) -> R {
        body(&Txn::reader_of(&self.0))
    }

    pub(crate) fn state(&self) -> &Arc<SnapshotState> {
        &self.0
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.0.time()).finish()
    }
}
