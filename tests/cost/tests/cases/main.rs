//! Ordinary programs that are quadratic in a careless engine, each under its own name.

mod bookkeeping;
mod feeds;
mod garbage_collection;
mod scans;
mod support;
mod waiting;
