//! The collections, as their users see them. The random trials against `std` are inside `mvcc-core`,
//! where nodes can be made tiny.

mod at_snapshot;
mod composition;
mod cost;
mod feeds;
mod hostile;
mod map_conflicts;
mod memory;
mod parallel;
mod queue;
mod ranges;
mod serialization;
mod set_conflicts;
mod stage;
mod std_like;
mod table;
mod table_faults;
mod threads;
mod vec;
mod waiting;
