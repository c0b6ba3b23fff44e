//! Safe programs that do odd things. They assert what they can, and `.ci/sanitize` sees the rest.

mod destructors;
mod handles;
mod shapes;
mod swapping;
mod thread_locals;

use mvcc_tests::{OWNED, alone};

/// Runs `test`, and checks that each `Owned` value that it made is dropped.
#[track_caller]
fn without_leaks(test: impl FnOnce() + Send) {
    alone(|| {
        let before = OWNED.live();
        test();
        mvcc_core::reclaim();
        assert!(OWNED.live() <= before, "values were leaked");
    });
}
