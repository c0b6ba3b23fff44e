//! The store on a simulated disk. What needs only the public API is tested in `tests/tests/store`.

mod backlog;
mod checkpoints;
mod crashes;
mod damage;
mod disk;
mod field_cases;
mod fuzz;
mod medium;
mod program;
mod support;
