//! Transactions: the read set, the write buffer, nesting and the commit protocol.
//!
//! This layer knows chains and groups of chains, and neither their types nor any collection.

mod access;
mod aftermath;
mod commit;
mod group;
mod isolation;
mod ledger;
mod log;
mod nesting;
mod pocket;
mod read_set;
mod subscription;
mod update;
mod write;
mod write_set;

use std::cell::{Cell, OnceCell};
use std::mem::ManuallyDrop;
use std::{fmt, ptr};

pub(crate) use access::Own;
pub(crate) use group::{Group, GroupRef, Target};
pub use isolation::Isolation;
pub(crate) use isolation::Purpose;
pub(crate) use ledger::Size;
pub(crate) use read_set::{Probe, Question};
pub(crate) use subscription::Subscription;
pub(crate) use write::Arrival;

use crate::Error;
use crate::clock::{Hold, Timestamp};
use crate::reclaim::Occupant;
use log::Log;
use pocket::Pocket;

/// A transaction: a consistent view of every object and collection, and the changes made to it.
///
/// [`atomically`](crate::atomically) and its kin lend one to their body. [`Txn::begin`] gives one to
/// keep. Code that reads takes `&Txn`, and code that writes takes `&mut Txn`. Nobody else sees its
/// writes until it commits, and dropping it rolls it back.
///
/// It may move to another thread. To read from several threads at once, use a
/// [`Snapshot`](crate::Snapshot).
///
/// A value cannot outlive the transaction that lent it:
///
/// ```compile_fail,E0505
/// # use mvcc_core::{MvObject, Txn};
/// let name = MvObject::new(String::from("Ada"));
/// let tx = Txn::begin();
/// let lent: &String = tx.read(&name);
/// tx.rollback();
/// println!("{lent}");
/// ```
///
/// Nor can the transaction be used once it has ended:
///
/// ```compile_fail,E0382
/// # use mvcc_core::{MvObject, Txn};
/// let count = MvObject::new(0);
/// let mut tx = Txn::begin();
/// tx.commit().unwrap();
/// tx.write(&count, 1);
/// ```
#[must_use = "dropping a transaction rolls it back"]
pub struct Txn {
    /// One that only reads has neither a log nor an open pocket. Any other has at least one of them.
    log: OnceCell<Box<Log>>,
    pocket: Pocket,
    seat: Occupant,
    /// The time that it reads at.
    snapshot: Cell<Timestamp>,
    /// The earliest time that its seat covers. Only at `ReadCommitted` is that not the snapshot.
    start: Timestamp,
    isolation: Isolation,
    /// Whether it records even the reads that are not validated, to wait on them.
    may_wait: bool,
}

impl Txn {
    /// Starts a serializable transaction that the caller ends. Several may be open on one thread, and
    /// end in any order. For another level, see [`Options::begin`](crate::Options::begin).
    ///
    /// ```
    /// use mvcc_core::{Error, MvObject, Txn};
    ///
    /// let seats = MvObject::new(1);
    /// let (mut first, mut second) = (Txn::begin(), Txn::begin());
    /// *first.modify(&seats) -= 1;
    /// *second.modify(&seats) -= 1;
    /// assert_eq!(second.commit(), Ok(()));
    /// assert_eq!(first.commit(), Err(Error::Conflict));
    /// ```
    #[track_caller]
    pub fn begin() -> Self {
        Self::open(Isolation::Serializable, false)
    }

    /// Makes one attempt to commit. A transaction that has written nothing always succeeds.
    ///
    /// # Errors
    /// [`Error::Conflict`] if it lost, and [`Error::Rejected`] if a validator refused a value.
    pub fn commit(mut self) -> Result<(), Error> {
        self.try_commit(None)
    }

    /// Discards the transaction's changes, as dropping it does.
    pub fn rollback(self) {}

    #[inline(always)]
    #[track_caller]
    pub(crate) fn open(isolation: Isolation, may_wait: bool) -> Self {
        let (seat, start) = Occupant::begin();
        let has_pocket = isolation == Isolation::Serializable;
        Self {
            log: if has_pocket {
                OnceCell::new()
            } else {
                Log::take().into()
            },
            pocket: Pocket::new(has_pocket),
            seat,
            snapshot: Cell::new(start),
            start,
            isolation,
            may_wait,
        }
    }

    /// One that only reads, at the time that `hold` keeps or else at the present. The caller never
    /// lends it mutably.
    #[inline]
    #[track_caller]
    pub(crate) fn reader(hold: Option<&Hold>) -> Self {
        let (seat, start) = match hold {
            Some(hold) => (Occupant::new(), hold.start()),
            None => Occupant::begin(),
        };
        let isolation = Isolation::Serializable;
        Self {
            log: OnceCell::new(),
            pocket: Pocket::new(false),
            seat,
            snapshot: Cell::new(start),
            start,
            isolation,
            may_wait: false,
        }
    }

    /// Drops one that has [finished](Txn::finish), without doing that again.
    #[inline(always)]
    pub(crate) fn leave(self) {
        let this = ManuallyDrop::new(self);
        debug_assert!(this.log.get().is_none() && this.pocket.is_empty());
        // SAFETY: `this` is never dropped, so the seat has one owner. Its other fields own nothing.
        drop(unsafe { ptr::read(&this.seat) });
    }

    /// Rolls back unless it has committed, and runs what is due. All that may follow is its drop.
    #[inline(always)]
    pub(crate) fn finish(&mut self) {
        if !self.pocket.is_empty() {
            self.close_pocket();
        }
        match self.log.take() {
            Some(log) => log.finish(&self.seat),
            None => self.seat.end(),
        }
    }

    #[inline]
    pub(crate) fn seat(&self) -> &Occupant {
        &self.seat
    }

    /// The log, unless it only reads.
    #[inline]
    fn log(&self) -> Option<&Log> {
        match self.log.get() {
            Some(log) => Some(log),
            None => self.pocket.is_open().then(|| self.take_log()),
        }
    }

    #[cold]
    #[inline(never)]
    fn take_log(&self) -> &Log {
        self.log.get_or_init(Log::take)
    }

    /// The log, which then holds all that the transaction has done.
    #[inline]
    fn log_mut(&mut self) -> &mut Log {
        self.close_pocket();
        self.log.get_mut().expect("a reader is never lent mutably")
    }
}

impl Drop for Txn {
    #[inline(always)]
    fn drop(&mut self) {
        self.finish();
    }
}

impl fmt::Debug for Txn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Txn")
            .field("snapshot", &self.snapshot.get())
            .field("isolation", &self.isolation)
            .field("read_only", &self.is_reader())
            .finish_non_exhaustive()
    }
}
