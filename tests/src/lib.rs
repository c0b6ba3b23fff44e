//! Helpers that the tests share.
//!
//! Three environment variables steer every test that uses them:
//!
//! - `MVCC_TEST_SEED` replays the random choices of a failed run.
//! - `MVCC_TEST_SCALE` multiplies operation counts: `0.02` under valgrind, `50` for a soak.
//! - `MVCC_TEST_CLOCK=hardware` runs them under the hardware clock, on Linux.

#[cfg(target_os = "linux")]
mod clock;
pub mod fault;
mod forget;
mod payload;
mod rng;
mod scale;
pub mod script;
mod store;
mod task;
mod threads;
mod tracked;
mod watchdog;

pub use forget::forget;
pub use payload::{OWNED, Owned, Payload, Plain};
pub use rng::Rng;
pub use scale::scaled;
pub use store::{Kind, Store};
pub use task::Task;
pub use threads::{alone, in_threads, together};
pub use tracked::{Tracked, Tracker};
pub use watchdog::{Watchdog, watchdog};

/// Runs the code in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/guide.md")]
#[doc = include_str!("../../docs/store.md")]
struct Manual;
