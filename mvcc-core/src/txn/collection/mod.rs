//! What all collections have in common, and what a transaction keeps about each.

mod account;
mod handle;
mod header;
mod journal;
mod size;

pub(super) use account::Accounts;
pub(crate) use account::SnapshotState;
pub(crate) use handle::{
    Collection, CollectionRef, EntryWrite, Handle, Lent, Shared, ValueAfter, WeakCollection,
};
pub(super) use header::{Audience, Counter};
use journal::Journal;
pub(crate) use journal::{Cursor, end_journals};
pub(crate) use size::Size;
