#![doc = include_str!("lib.md")]
#![warn(missing_docs, missing_debug_implementations)]

mod chain;
mod clock;
mod collections;
mod counters;
mod epoch;
mod error;
mod gc;
mod hooks;
mod index;
mod object;
mod pool;
mod registry;
mod run;
#[cfg(feature = "store")]
mod store;
mod support;
mod sync;
mod tuning;
mod txn;
mod typed;
mod user_code;
mod waiting;

pub use chain::Status;
pub use clock::{ClockError, Timestamp, use_hardware_clock};
pub use collections::{Change, Changes, Feed, FeedError};
pub use collections::{
    Duplicate, MvHashMap, MvHashSet, MvIndex, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec,
    TableBuilder,
};
pub use error::Error;
pub use index::RandomState;
pub use object::{MvObject, VersionInfo, Watch};
pub use run::{
    HotSpot, Options, Snapshot, Stats, atomically, hot_spots, read_only, reclaim, stats,
    try_atomically, try_wait_for, try_wait_for_async, wait_for, wait_for_async,
};
#[cfg(feature = "store")]
pub use store::{Salvaged, Storable, Store, StoreError};
pub use txn::{Isolation, Txn};
