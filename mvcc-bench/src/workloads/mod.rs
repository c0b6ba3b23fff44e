//! The workloads, one module each.
//!
//! Each exports its flags as a `clap::Args` struct that is, or yields, a [`Plan`]. A plan for
//! another store, such as plain `std` collections, can race it in `compare`.
//!
//! [`Plan`]: crate::workload::Plan
