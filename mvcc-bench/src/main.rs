//! TPC-C, YCSB and contention benchmarks for `mvcc-core`.
#![allow(dead_code)]

mod failure;
mod workload;
mod workloads;

fn main() {}
