//! The collections. `raw` joins an index to chains, and holds all the `unsafe`.

mod hash_map;
mod map_methods;
mod ordered_map;
mod queue;
mod raw;

pub use hash_map::MvHashMap;
pub use ordered_map::MvOrderedMap;
pub use queue::MvQueue;
