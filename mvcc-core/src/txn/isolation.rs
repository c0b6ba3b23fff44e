//! The isolation levels, and which reads each of them validates.

/// How far a transaction is shielded from others. Choose one with
/// [`Options::isolation`](crate::Options::isolation).
///
/// ```
/// use mvcc_core::{Isolation, MvObject, Options, atomically};
///
/// let price = MvObject::new(10);
/// let tx = Options::new().isolation(Isolation::ReadCommitted).begin();
/// assert_eq!(*tx.read(&price), 10);
/// atomically(|other| other.write(&price, 12))?;
/// assert_eq!(*tx.read(&price), 12);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Isolation {
    /// Committed transactions behave as if they ran one at a time, in real-time order.
    #[default]
    Serializable,
    /// All reads come from one snapshot, and the first committer wins on everything written,
    /// `commute` aside. Write skew is possible, and [`ensure`](crate::Txn::ensure) prevents it.
    Snapshot,
    /// Each read sees the latest committed value. Only `modify`, `get_mut` and their like, and
    /// `ensure`, are validated, so no update is lost through them.
    ReadCommitted,
}

/// Why something is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Peek,
    Read,
    /// To write it, on the strength of the answer.
    Update,
    Ensure,
}

/// What a transaction does about its reads: a bit for each [`Purpose`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Recording {
    recorded: u8,
    /// Those for which a commit fails if the answer has changed.
    validated: u8,
}

impl Recording {
    pub(super) const NOTHING: Self = Self {
        recorded: 0,
        validated: 0,
    };

    #[inline(always)]
    pub(super) fn of(isolation: Isolation, may_wait: bool) -> Self {
        let validated = match isolation {
            Isolation::Serializable => !Purpose::Peek.bit(),
            // It is the write itself that is checked.
            Isolation::Snapshot => Purpose::Ensure.bit(),
            Isolation::ReadCommitted => Purpose::Ensure.bit() | Purpose::Update.bit(),
        };
        // Even a peek has to keep partial rollback from moving the snapshot past a change to it.
        let records_all = may_wait || isolation == Isolation::Serializable;
        let recorded = if records_all { u8::MAX } else { validated };
        Self {
            recorded,
            validated,
        }
    }

    /// `None` if such a read is not recorded, and otherwise whether it is validated.
    #[inline(always)]
    pub(super) fn of_reads(self, purpose: Purpose) -> Option<bool> {
        (self.recorded & purpose.bit() != 0).then_some(self.validated & purpose.bit() != 0)
    }
}

impl Purpose {
    #[inline(always)]
    fn bit(self) -> u8 {
        1 << self as u8
    }
}
