//! The program as its users meet it: arguments in, reports and an exit status out.

mod arguments;
mod browser;
mod clocks;
#[cfg(feature = "peers")]
mod compare;
mod program;
mod reports;
mod store;
mod workload_files;
mod workloads;
