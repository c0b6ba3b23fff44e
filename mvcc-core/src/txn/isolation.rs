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

impl Isolation {
    /// Whether a commit fails if the answer has changed.
    #[inline]
    pub(super) fn validates(self, purpose: Purpose) -> bool {
        match purpose {
            Purpose::Peek => false,
            Purpose::Read => self == Self::Serializable,
            // At `Snapshot`, the write itself is checked.
            Purpose::Update => self != Self::Snapshot,
            Purpose::Ensure => true,
        }
    }
}
