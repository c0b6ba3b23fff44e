//! Reporting a failed execution.
//!
//! The first panic in a model ends the process. Unwinding would let the engine catch it as a user's
//! panic, and would run destructors that call into a loom that has already given up.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::panic::{self, Location, PanicHookInfo};
use std::sync::Once;

use super::{is_racing, thread};

const STEPS_SHOWN: usize = 400;

struct Step {
    thread: usize,
    action: &'static str,
    address: usize,
    value: u64,
    place: &'static Location<'static>,
}

thread_local! {
    /// `None` outside a model.
    static EXECUTIONS: Cell<Option<usize>> = const { Cell::new(None) };
    static STEPS: RefCell<Vec<Step>> = const { RefCell::new(Vec::new()) };
}

/// Records a step of the race, to be shown if the execution fails.
#[track_caller]
pub(crate) fn note(action: &'static str, address: usize, value: u64) {
    if is_racing() {
        let step = Step {
            thread: thread(),
            action,
            address,
            value,
            place: Location::caller(),
        };
        STEPS.with_borrow_mut(|steps| steps.push(step));
    }
}

pub(super) fn start_execution() {
    EXECUTIONS.set(EXECUTIONS.get().map(|count| count + 1));
    STEPS.with_borrow_mut(Vec::clear);
}

/// Gives the number of executions that `explore` ran.
pub(super) fn watch(explore: impl FnOnce()) -> usize {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| match EXECUTIONS.get() {
            Some(execution) => fail(execution, panic),
            None => usual(panic),
        }));
    });
    EXECUTIONS.set(Some(0));
    explore();
    EXECUTIONS.take().unwrap_or_default()
}

fn fail(execution: usize, panic: &PanicHookInfo<'_>) -> ! {
    // Not `eprintln`, which the test harness would keep to itself.
    let mut out = std::io::stderr().lock();
    let steps = STEPS.take();
    for step in &steps[steps.len().saturating_sub(STEPS_SHOWN)..] {
        let file = step.place.file().rsplit("src/").next().unwrap_or_default();
        let _ = writeln!(
            out,
            "thread {}  {:>14x} {:>9} {:<16x} {file}:{}",
            step.thread,
            step.address,
            step.action,
            step.value,
            step.place.line()
        );
    }
    let test = std::thread::current();
    let model = test.name().unwrap_or_default();
    let _ = writeln!(
        out,
        "model {model} FAILED in execution {execution}: {panic}"
    );
    std::process::exit(101);
}
