//! What a transaction has written to one chain.

use std::sync::Arc;

use super::update::Run;
use crate::chain::{Chain, Claim, Value, Version};
use crate::hooks::{self, Label};
use crate::support::TimedOut;
use crate::txn::{CollectionRef, View};

/// A chain, and the collection that it belongs to unless it is an object's.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(crate) chain: Chain,
    pub(crate) collection: Option<CollectionRef>,
}

impl Target {
    pub(in crate::txn) fn label(self) -> Option<Arc<Label>> {
        match self.collection {
            Some(collection) => collection.label(),
            None => hooks::label_of(self.chain),
        }
    }
}

/// What a chain is, and so how a write keeps it allocated (I8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// An object, or a chain that its collection owns outright. A hazard keeps it.
    Plain,
    /// An entry of an index, in which the transaction's snapshot sees a value.
    VisibleEntry,
    /// An entry of an index, to which the write has a reference.
    ReferencedEntry,
    /// An entry that is in no index until it commits. The write has the only reference.
    UnlinkedEntry,
    /// A collection's count or journal, which the commit itself adds.
    Bookkeeping,
}

impl Role {
    #[inline(always)]
    pub(in crate::txn) fn is_entry(self) -> bool {
        matches!(
            self,
            Self::VisibleEntry | Self::ReferencedEntry | Self::UnlinkedEntry
        )
    }
}

/// What a write does, before its commit-time updates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::txn) enum Op {
    Put,
    /// Nothing: the updates start from whatever precedes the commit.
    Update,
    /// It deletes, and the updates start from a missing value.
    Recreate,
    Delete,
}

/// The fields that start as zeros lie together.
#[repr(C)]
pub(in crate::txn) struct Write {
    pub(in crate::txn) target: Target,
    pub(in crate::txn) value: Option<Value>,
    /// The live version that it was made from, or the origin. This is a validated read, kept here and not
    /// in the read set because a commit can usually check it along with the write.
    pub(in crate::txn) seen: Version,
    pub(in crate::txn) claim: Claim,
    pub(in crate::txn) updates: Run,
    /// One more than the place of its newest record in the undo log, or zero.
    pub(super) saved_at: u32,
    pub(in crate::txn) op: Op,
    pub(in crate::txn) role: Role,
    /// For an entry: whether it has a value before the commit, as far as the commit knows.
    pub(in crate::txn) had_value: bool,
}

impl Write {
    #[inline(always)]
    pub(in crate::txn) fn new(
        target: Target,
        role: Role,
        op: Op,
        value: Option<Value>,
        seen: Version,
    ) -> Self {
        Self {
            target,
            value,
            seen,
            claim: Claim::NONE,
            updates: Run::EMPTY,
            saved_at: 0,
            op,
            role,
            had_value: false,
        }
    }

    #[inline(always)]
    pub(in crate::txn) fn seen(&self) -> Option<Version> {
        (self.seen != Version::ORIGIN).then_some(self.seen)
    }

    #[inline(always)]
    pub(in crate::txn) fn deletes(&self) -> bool {
        self.op == Op::Delete
    }

    /// Whether its version is committed with the transaction. Updates of a deleted object leave it as it is.
    #[inline(always)]
    pub(in crate::txn) fn commits(&self) -> bool {
        matches!(self.op, Op::Put | Op::Delete)
    }

    /// The committed version that it replaces. `view` is just below its commit's timestamp.
    #[inline(always)]
    pub(in crate::txn) fn replaced(&self, view: View<'_>) -> Result<Version, TimedOut> {
        match self.claim.replaced() {
            Some(version) => Ok(version),
            None => view.read_by_walking(self.target.chain),
        }
    }

    /// Its collection, if it is an entry.
    #[inline(always)]
    pub(in crate::txn) fn entry_of(&self) -> Option<CollectionRef> {
        self.target.collection.filter(|_| self.role.is_entry())
    }
}
