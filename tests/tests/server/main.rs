//! What a long-running server needs: progress, bounded memory, and survival of faults in its own code.
//!
//! These tests count attempts and live values. Rates and sizes are in `mvcc-bench`'s `endurance`.
//! Each runs `alone`, as another test's open transaction would keep values alive.

mod caught_panics;
mod injection;
mod memory;
mod messages;
mod panics;
mod priority;
mod progress;
mod reentry;
mod release;
mod soak;
mod support;
