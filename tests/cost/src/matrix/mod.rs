//! The cost matrix: every operation, in every situation, on every schedule, at n and 10n.

mod cell;
mod limits;
mod operation;
mod repetition;
mod schedule;
mod selection;
mod situation;
mod subjects;
mod world;

use std::panic::{self, AssertUnwindSafe};
use std::thread;

use crate::growth::Growth;
use cell::Cell;

const N: usize = 100;
/// Room for blocks that nest as deeply as there are calls.
const STACK_BYTES: usize = 256 << 20;

/// Fails if the steps or the bytes of a cell grow faster than n log n.
pub fn check_growth() {
    let cells = selection::select(Cell::all(), |cell, seed| {
        selection::covers_pairs(cell, seed) && selection::is_in_share(cell, seed)
    });
    check(&cells, |cell| {
        Growth::excessive(N, &|n| cell.cost(n)).map(|growth| growth.to_string())
    });
}

/// Fails if repeating a call in one transaction takes more and more memory.
pub fn check_repetition() {
    let cells = Cell::all()
        .into_iter()
        .filter(repetition::applies_to)
        .collect();
    check(&selection::select(cells, |_, _| true), repetition::excess);
}

/// Runs all cells before it fails, as the pattern of failures points to their cause.
fn check(cells: &[Cell], fault_of: fn(&Cell) -> Option<String>) {
    let fails = |cell: &&Cell| {
        if let Some(limit) = limits::accepted(cell) {
            println!("exempt: {cell}: {limit}");
            return false;
        }
        let fault = panic::catch_unwind(AssertUnwindSafe(|| fault_of(cell)));
        let fault = fault.unwrap_or_else(|_| Some("it panicked".into()));
        fault
            .inspect(|fault| println!("FAILED: {cell}: {fault}"))
            .is_some()
    };
    let failures = thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(STACK_BYTES);
        let runner = builder.spawn_scoped(scope, || cells.iter().filter(fails).count());
        runner
            .expect("the system has a thread")
            .join()
            .expect("panics are caught")
    });
    println!("{} cells", cells.len());
    assert!(failures == 0, "{failures} of {} cells fail", cells.len());
}
