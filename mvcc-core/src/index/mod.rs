//! Concurrent indexes from keys to entries. They know nothing of transactions or versions.
//!
//! They keep these rules, which the comments cite by number. The blocks of the index for dense numbers have
//! no latch and are never copied, so only X4 and X6 concern them.
//!
//! - **X1.** A slot's key or hash code is written once, before a release store publishes the slot. A
//!   node that runs out of slots is replaced by a copy.
//! - **X2.** A linked node changes only under its latch. Once replaced it is dead and never changes
//!   again, so a reader that is still inside it sees a state that held during its call.
//! - **X3.** A live node never loses any of its range of keys. A writer that latches it, unchanged
//!   since a search, may act on that search without comparing again.
//! - **X4.** Whatever was linked, entries too, is retired once, by the thread that unlinked it and
//!   after it did so. Nothing is unlinked while a live node leads to it.
//! - **X5.** Users' code (`Ord`, `Hash`, `Eq`, `Clone`, `Drop`) runs under no latch, and never after
//!   the step that links or unlinks an entry. Memory safety rests on none of its answers.
//! - **X6.** A pointer that was loaded under no latch is followed only after a check that the era is
//!   still among those reserved before the search left the root. If not, the search reserves more
//!   and restarts. What passed the check stays allocated until the outermost [`Guard`] is dropped.

mod dense;
mod entry;
mod era;
mod hasher;
mod latch;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod tree;

pub(crate) use dense::Dense;
pub(crate) use entry::{Claimed, Direction, Entry, Find, Index};
pub(crate) use era::{Era, Guard, Reservation, ReservedEras, Retired};
pub use hasher::RandomState;
pub(crate) use table::{Code, Table};
pub(crate) use tree::Tree;

/// The size of a cache line, to which nodes are aligned.
const LINE: usize = 64;
