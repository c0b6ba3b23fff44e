//! The public collections.

#![forbid(unsafe_code)]

mod bounds;
mod feed;
mod hash_map;
mod hash_set;
mod map_methods;
mod ordered_map;
mod ordered_set;
mod queue;
#[cfg(feature = "rayon")]
mod rayon;
#[cfg(feature = "serde")]
mod serde;
mod set_methods;
mod size_hint;
mod table;
#[cfg(test)]
mod tests;
mod vec;

pub use feed::{Change, Changes, Feed, FeedError};
pub use hash_map::MvHashMap;
pub use hash_set::MvHashSet;
pub use ordered_map::MvOrderedMap;
pub use ordered_set::MvOrderedSet;
pub use queue::MvQueue;
pub use table::{Duplicate, MvIndex, MvTable, TableBuilder};
pub use vec::MvVec;
