//! The committed state at one time.

use crate::chain::{Chain, Version};
use crate::clock::Timestamp;
use crate::gc::OwnSlot;
use crate::support::{Deadline, TimedOut};

/// The means of making final reads at a time that the slot covers (I5).
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) slot: &'a OwnSlot,
    pub(crate) time: Timestamp,
    deadline: Deadline<'a>,
}

impl<'a> View<'a> {
    #[inline(always)]
    pub(in crate::txn) fn new(slot: &'a OwnSlot, time: Timestamp, deadline: Deadline<'a>) -> Self {
        Self {
            slot,
            time,
            deadline,
        }
    }

    /// The same at another time that the slot covers.
    pub(crate) fn at(self, time: Timestamp) -> Self {
        Self { time, ..self }
    }

    /// Waits for commits in progress at or before its time.
    #[inline]
    pub(crate) fn read(self, chain: Chain) -> Result<Version, TimedOut> {
        chain.read_below(self.time.next(), self.deadline)
    }

    /// The same, out of line, for a caller whose own version is at the head.
    #[cold]
    #[inline(never)]
    pub(in crate::txn) fn read_by_walking(self, chain: Chain) -> Result<Version, TimedOut> {
        self.read(chain)
    }

    /// The same with no deadline.
    #[inline]
    pub(crate) fn read_patiently(self, chain: Chain) -> Version {
        Self::patient(
            Self {
                deadline: None,
                ..self
            }
            .read(chain),
        )
    }

    /// The answer of a view that has no deadline.
    #[inline]
    pub(crate) fn patient<T>(answer: Result<T, TimedOut>) -> T {
        answer.unwrap_or_else(|_| unreachable!("a wait with no deadline has timed out"))
    }
}
