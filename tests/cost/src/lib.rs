//! What the engine's operations cost, in steps and bytes.
//!
//! This crate is the engine, compiled again from its own files, with `sync` and `pool` wrapped so that
//! they count. So the product carries no counters. `meter` says what a step is, `matrix` crosses the
//! operations with the situations, and the files in `tests` run it.

// With `cfg(test)`, the included source would bring its own tests, and thresholds that are not shipped.
#![cfg(not(test))]
// mvcc-core lints these files. Here its features are unknown.
#![allow(unexpected_cfgs)]

#[path = "../../../mvcc-core/src/chain/mod.rs"]
mod chain;
#[path = "../../../mvcc-core/src/clock/mod.rs"]
mod clock;
#[path = "../../../mvcc-core/src/collections/mod.rs"]
mod collections;
#[path = "../../../mvcc-core/src/counters.rs"]
mod counters;
#[path = "../../../mvcc-core/src/epoch.rs"]
mod epoch;
#[path = "../../../mvcc-core/src/error.rs"]
mod error;
#[path = "../../../mvcc-core/src/gc/mod.rs"]
mod gc;
#[path = "../../../mvcc-core/src/hooks/mod.rs"]
mod hooks;
#[path = "../../../mvcc-core/src/index/mod.rs"]
mod index;
#[path = "../../../mvcc-core/src/object/mod.rs"]
mod object;
#[path = "../../../mvcc-core/src/registry/mod.rs"]
mod registry;
#[path = "../../../mvcc-core/src/run/mod.rs"]
mod run;
#[path = "../../../mvcc-core/src/support/mod.rs"]
mod support;
#[path = "../../../mvcc-core/src/tuning.rs"]
mod tuning;
#[path = "../../../mvcc-core/src/txn/mod.rs"]
mod txn;
#[path = "../../../mvcc-core/src/typed/mod.rs"]
mod typed;
#[path = "../../../mvcc-core/src/user_code.rs"]
mod user_code;
#[path = "../../../mvcc-core/src/waiting/mod.rs"]
mod waiting;

mod pool;
mod sync;

mod allocator;
pub mod growth;
pub mod key;
pub mod matrix;
pub mod meter;
pub mod task;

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
pub use txn::{Isolation, Txn};
