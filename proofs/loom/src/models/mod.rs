//! The models. Each is a set-up, a race, and the exact set of outcomes that the race may have.

pub mod clock;
pub mod collections;
pub mod commits;
pub mod depot;
pub mod feeds;
pub mod gadgets;
pub mod indexes;
pub mod lifetimes;
pub mod nesting;
pub mod priority;
pub mod pruning;
pub mod recycling;
pub mod turns;
pub mod waiting;
pub mod watchers;

mod rig;
mod values;
