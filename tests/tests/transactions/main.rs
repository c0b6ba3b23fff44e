//! Transactions as users meet them: nesting, waiting, isolation levels, hooks, history and counters.
//!
//! Every test runs `alone` or `together`, because some count live values, bytes or `stats()`.

mod actions;
mod basics;
mod contention;
mod failing_waits;
mod footprint;
mod hermitage;
mod history;
mod isolation;
mod modes;
mod nesting;
mod partial_rollback;
mod scripts;
mod sizes;
mod snapshots;
mod support;
mod validators;
mod waiting;
mod waking;
mod watchers;
