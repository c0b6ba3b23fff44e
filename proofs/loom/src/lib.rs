//! Loom models of `mvcc-core`. `docs/verification.md` says what they cover and how to run them.
//!
//! This crate is the engine, compiled again from its own files, with three modules replaced: `sync`,
//! `pool` and `tuning`. The models are here too, as many need its private parts, and
//! `tests/models.rs` runs them.

// With `cfg(test)`, the included source would bring its own tests, which use real threads.
#![cfg(not(test))]
// mvcc-core lints these files. Here some parts are unused, and its features are unknown.
#![allow(dead_code, unused_imports, unexpected_cfgs)]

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
#[path = "../../../mvcc-core/src/txn/mod.rs"]
mod txn;
#[path = "../../../mvcc-core/src/typed/mod.rs"]
mod typed;
#[path = "../../../mvcc-core/src/user_code.rs"]
mod user_code;
#[path = "../../../mvcc-core/src/waiting/mod.rs"]
mod waiting;

mod checker;
pub mod models;
mod pool;
mod sync;
mod tuning;

pub use {chain::*, clock::*, collections::*, error::*, index::*};
pub use {object::*, run::*, txn::*};
