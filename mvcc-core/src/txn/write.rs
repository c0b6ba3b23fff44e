//! What a transaction has written to one chain.

use std::mem;

use super::Target;
use super::update::Run;
use crate::chain::{Claim, Flags, Value, Version};

/// What a write's commit-time updates start from.
pub(super) enum Base {
    /// Whatever precedes the commit. With no updates, the write is no write at all.
    Inherited,
    Value(Value),
    Deleted,
    /// A value that has gone into its version, at the end of a commit.
    Moved,
}

/// How a chain came into the buffer. If it is an entry, the buffer has a reference to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    Object,
    /// A share of a collection's count, which the commit itself adds.
    Stripe,
    /// An entry in which the transaction saw a value. Whoever deletes that has it vacated.
    Seen,
    /// An entry that may be empty.
    Blind,
    /// An entry that is in no index until it commits.
    Unlinked,
}

pub(super) struct Write {
    pub(super) target: Target,
    pub(super) base: Base,
    pub(super) updates: Run,
    pub(super) arrival: Arrival,
    /// The version that was read before it was made, or the origin. This is a binding read, kept here
    /// and not in the read set because a commit can usually check it along with the write.
    pub(super) seen: Version,
    /// Its newest record in the undo log.
    pub(super) saved_at: Option<u32>,
    /// Set as the commit starts.
    pub(super) deletes: bool,
    pub(super) pending: Pending,
}

/// A write's part in one try to commit.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    pub(super) claim: Claim,
    /// Those of its chain, just after the PVI.
    pub(super) flags: Flags,
    /// Whether its version lies directly on the one that it read, for good.
    pub(super) direct: bool,
}

impl Pending {
    pub(super) const NONE: Self = Self {
        claim: Claim::NONE,
        flags: Flags::NONE,
        direct: false,
    };

    #[inline(always)]
    pub(super) fn version(&self) -> Version {
        self.claim.version
    }
}

impl Write {
    #[inline(always)]
    pub(super) fn new(target: Target, arrival: Arrival, seen: Version) -> Self {
        Self {
            target,
            base: Base::Inherited,
            updates: Run::EMPTY,
            arrival,
            seen,
            saved_at: None,
            deletes: false,
            pending: Pending::NONE,
        }
    }

    #[inline(always)]
    pub(super) fn read(&self) -> Option<(Target, Version)> {
        (self.seen != Version::ORIGIN).then_some((self.target, self.seen))
    }

    /// Whether it leaves a value in an entry, or `None` if it writes nothing.
    #[inline]
    pub(super) fn presence(&self) -> Option<bool> {
        match self.base {
            Base::Value(_) | Base::Moved => Some(true),
            _ if !self.updates.is_empty() => Some(true),
            Base::Deleted => Some(false),
            Base::Inherited => None,
        }
    }

    /// Moves the value, if there is one, into the pending version. Gives whether it is there now.
    #[inline(always)]
    pub(super) fn move_value(&mut self) -> bool {
        if matches!(self.base, Base::Value(_)) {
            if let Base::Value(value) = mem::replace(&mut self.base, Base::Moved) {
                // SAFETY: the version is pending and empty, and `Txn::put` was promised the right type.
                unsafe {
                    self.pending
                        .version()
                        .fill(value, self.target.chain.shape())
                };
            }
        }
        matches!(self.base, Base::Moved)
    }

    /// Whether it replaces the value, where a mere update builds on it.
    #[inline]
    pub(super) fn overwrites(&self) -> bool {
        !matches!(self.base, Base::Inherited)
    }
}
