//! Measuring memory, allocations and time.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Instant;

use crate::figure::Figure;

const MIB: f64 = 1024.0 * 1024.0;

/// A field of the kernel's account of this process, in bytes.
fn status(field: &str) -> f64 {
    let text = std::fs::read_to_string("/proc/self/status")
        .expect("the memory cases need Linux's /proc/self/status");
    let kib = text.lines().find_map(|line| {
        line.strip_prefix(field)?
            .trim()
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()
    });
    kib.expect("/proc/self/status gives sizes in kB") * 1024.0
}

pub fn resident_bytes() -> f64 {
    status("VmRSS:")
}

/// The most that was resident at any moment of this process.
pub fn peak_mib() -> f64 {
    status("VmHWM:") / MIB
}

/// How far above its start resident memory got during `work`.
pub fn growth(work: impl FnOnce()) -> Figure {
    let before = resident_bytes() / MIB;
    work();
    Figure::new(
        "resident memory added, at the peak",
        peak_mib() - before,
        "MiB",
    )
}

pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Two measurements take turns, and this gives the round whose ratio is the median. The machine's speed
/// may change between rounds, so the median of each could come from a different speed.
pub fn alternate(
    rounds: usize,
    mut first: impl FnMut() -> f64,
    mut second: impl FnMut() -> f64,
) -> (f64, f64) {
    median_by_ratio((0..rounds).map(|_| (first(), second())))
}

pub fn median_by_ratio(pairs: impl IntoIterator<Item = (f64, f64)>) -> (f64, f64) {
    let mut pairs: Vec<(f64, f64)> = pairs.into_iter().collect();
    pairs.sort_by(|one, other| (one.0 / one.1).total_cmp(&(other.0 / other.1)));
    pairs[pairs.len() / 2]
}

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

/// How often this thread calls the allocator during `work`.
pub fn allocations(work: impl FnOnce()) -> u64 {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

/// The system's allocator. Each thread counts for itself, which leaves the rates as they are.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call is passed on unchanged, and counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}
