//! The models. Each is a set-up, a race, and the exact set of outcomes that the race may have.

pub mod clock;
pub mod collections;
pub mod commits;
pub mod feeds;
pub mod gadgets;
pub mod indexes;
pub mod lifetimes;
pub mod pruning;
pub mod recycling;
pub mod waiting;

mod rig;
mod values;
