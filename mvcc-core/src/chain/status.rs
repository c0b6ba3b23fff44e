//! The five statuses, and the word that holds one beside a `wts`.

use crate::clock::Timestamp;

const ABORTED: u8 = 0b0001;
const PENDING: u8 = 0b0010;
const COMMITTED: u8 = 0b0100;
const DELETED: u8 = 0b1000;
const BITS: u32 = u64::BITS - Timestamp::LIMIT.ilog2();

/// What has become of a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum Status {
    /// Its commit failed.
    Aborted = ABORTED,
    /// A write whose commit is in progress.
    Pending = PENDING,
    /// A deletion whose commit is in progress.
    PendingDeleted = PENDING | DELETED,
    /// A write that took effect.
    Committed = COMMITTED,
    /// A deletion that took effect.
    CommittedDeleted = COMMITTED | DELETED,
}

/// A `wts` and a [`Status`], so that one load gives both. The methods are the only transitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Stamp(u64);

impl Stamp {
    /// No version has it.
    pub(super) const NONE: Self = Self(0);
    pub(super) const ORIGIN: Self = Self(Status::CommittedDeleted as u64);

    #[inline(always)]
    pub(crate) fn pending(wts: Timestamp, deleted: bool) -> Self {
        Self::new(
            wts,
            if deleted {
                Status::PendingDeleted
            } else {
                Status::Pending
            },
        )
    }

    #[inline]
    pub(super) fn committed(self) -> Self {
        debug_assert!(self.is_pending(), "I4: {self:?} was settled already");
        Self(self.0 ^ u64::from(PENDING | COMMITTED))
    }

    #[inline]
    pub(super) fn aborted(self) -> Self {
        debug_assert!(self.is_pending(), "I4: {self:?} was settled already");
        Self::new(self.wts(), Status::Aborted)
    }

    #[inline]
    fn new(wts: Timestamp, status: Status) -> Self {
        Self((wts.get() << BITS) | status as u64)
    }

    #[inline]
    pub(crate) fn wts(self) -> Timestamp {
        Timestamp::from_raw(self.0 >> BITS)
    }

    pub(crate) fn status(self) -> Status {
        use Status::{Aborted, Committed, CommittedDeleted, Pending, PendingDeleted};
        [
            Aborted,
            Pending,
            PendingDeleted,
            Committed,
            CommittedDeleted,
        ]
        .into_iter()
        .find(|&status| self == Self::new(self.wts(), status))
        .expect("I4: only the five statuses can be written")
    }

    #[inline]
    pub(crate) fn is_pending(self) -> bool {
        self.0 & u64::from(PENDING) != 0
    }

    #[inline]
    pub(crate) fn is_aborted(self) -> bool {
        self.0 & u64::from(ABORTED) != 0
    }

    #[inline]
    pub(crate) fn is_committed(self) -> bool {
        self.0 & u64::from(COMMITTED) != 0
    }

    /// Committed and not deleted: the version holds a value (I4).
    #[inline]
    pub(crate) fn is_live(self) -> bool {
        self.0 & u64::from(COMMITTED | DELETED) == u64::from(COMMITTED)
    }

    /// Whether it is live, and was written at or before `time`, which the clock has reached. Any other status
    /// is rotated into a number that is larger than every timestamp.
    #[inline(always)]
    pub(super) fn is_live_by(self, time: Timestamp) -> bool {
        debug_assert!(time.get().leading_zeros() >= BITS);
        (self.0 ^ u64::from(COMMITTED)).rotate_right(BITS) <= time.get()
    }
}
