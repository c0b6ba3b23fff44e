//! The store as its users meet it, on the real disk. `mvcc-core/src/store/tests` has the simulated one.

#[cfg(target_os = "linux")]
mod clocks;
mod evolution;
mod fixture;
mod folders;
mod keeping;
mod kills;
mod random;
mod samples;
mod support;
mod values;
