//! The workloads, one module each.
//!
//! Each exports its flags as a `clap::Args` struct that is, or yields, a [`Plan`]. To add one,
//! give it a variant of `cli::WorkloadCommand` and an arm in `Job::prepare`.
//!
//! [`Plan`]: crate::workload::Plan

pub mod bank;
pub mod counter;
pub mod tpcc;
pub mod ycsb;
