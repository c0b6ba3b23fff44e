//! Promises that are at stake where two features meet, each judged without a clock.
//!
//! Every test runs `alone`, because many count live values or bytes, or hold the engine up on purpose.

mod bookkeeping;
mod bytes;
mod consumers;
mod destructors;
mod feeds;
mod heaps;
mod keyed;
mod live_values;
mod panics;
mod scans;
mod stuck;
mod stuck_code;
mod support;
mod timeouts;
mod updates;
mod validators;
mod wake_ups;
mod watchers;
mod weak_levels;
mod yielding;
