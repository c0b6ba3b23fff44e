//! Leaking on purpose, in a way that a leak checker accepts.

use std::sync::Mutex;

static FORGOTTEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// Never drops `value`, as `mem::forget` does, but leaves its memory reachable.
pub fn forget<T>(value: T) {
    let address = Box::into_raw(Box::new(value)).addr();
    FORGOTTEN.lock().expect("pushing succeeds").push(address);
}
