//! Ordinary programs that are quadratic in a careless engine, each under its own name.

mod bookkeeping;
mod scans;
mod support;
mod sweeps;
mod waiting;
