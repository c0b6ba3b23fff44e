//! Garbage collection: freeing what no transaction, snapshot or history can reach.
//!
//! A commit leaves [tasks](task) in its slot. The transaction that ends once enough has built up there
//! works them off, in a *[pass](collector)*. There is no background thread.

mod collector;
mod destroy;
mod local;
mod own_slot;
mod parked;
mod slot_guard;
mod task;
mod unread;
mod watermark;

#[cfg(feature = "store")]
pub(crate) use collector::without_passes;
pub(crate) use destroy::{
    destroy, destroy_of_known_shape, is_protected, release_later, release_object, release_owner,
};
pub(crate) use local::total;
pub(crate) use own_slot::OwnSlot;
pub(crate) use slot_guard::{SlotGuard, collect_everything, prune_now};
pub(crate) use task::{Orphan, Owner};
pub(crate) use watermark::await_watermark;
