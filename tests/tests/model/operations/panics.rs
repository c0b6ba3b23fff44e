//! A documented panic is an answer like any other.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use mvcc_tests::fault::{caught, inject};

pub const PANICS: &str = "panics";

thread_local!(static IN_OPERATION: Cell<bool> = const { Cell::new(false) });

fn is_documented(payload: &dyn Any) -> bool {
    let message = payload.downcast_ref::<String>().map(String::as_str);
    let message = message.or(payload.downcast_ref::<&str>().copied());
    message.is_some_and(|text| text.contains("is deleted") || text.contains("for an `MvVec`"))
}

/// Runs the engine's side. Thousands of documented panics would bury the trace, so they go unreported.
pub fn answer(call: impl FnOnce() -> String) -> String {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !(IN_OPERATION.get() && is_documented(panic.payload())) {
                report(panic);
            }
        }));
    });
    IN_OPERATION.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IN_OPERATION.set(false);
    outcome.unwrap_or_else(|panic| match is_documented(&*panic) {
        true => PANICS.into(),
        false => panic::resume_unwind(panic),
    })
}

/// Runs the reference's side, which calls [`or_panic`] or `inject` where the engine must panic.
pub fn expected(meaning: impl FnOnce() -> String) -> String {
    caught(meaning).unwrap_or_else(|_| PANICS.into())
}

pub fn or_panic<T>(value: Option<T>) -> T {
    value.unwrap_or_else(|| inject())
}
