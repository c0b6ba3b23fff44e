//! The cost of each gadget on an uncontended chain.
//!
//! The gadgets are private, so this compiles their layer again from the library's source.

// Most of the included code is for the layers above.
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../src"]
mod source {
    pub(crate) mod chain;
    pub(crate) mod clock;
    pub(crate) mod counters;
    pub(crate) mod phase;
    pub(crate) mod pin;
    pub(crate) mod pool;
    pub(crate) mod support;
    pub(crate) mod sync;
    pub(crate) mod tuning;
}

use std::hint::black_box;
use std::ptr::NonNull;
use std::thread;
use std::time::Instant;

use criterion::{Criterion, criterion_group, criterion_main};
use source::{chain, clock, counters, phase, pin, pool, support, sync, tuning};

use chain::{Chain, Intent, Value, Version};
use clock::Timestamp;

/// With one thread, nothing is freed under a walker.
struct Alone;

impl pin::Pinned for Alone {
    unsafe fn retire(&self, _: NonNull<u8>, _: unsafe fn(NonNull<u8>)) {
        unreachable!("the gadgets retire nothing");
    }
}

/// Leaves a pending version at the head.
fn install(chain: Chain) -> (Version, Timestamp) {
    let claim = chain.announce(Intent::Polite, |_, _| true);
    let ts = clock::tick();
    chain.pvi(claim.version, ts, false, &Alone);
    chain.withdraw(claim);
    (claim.version, ts)
}

fn commit(chain: Chain) -> Version {
    let (version, _) = install(chain);
    // SAFETY: the version is pending and empty, and the chain holds `u64`.
    unsafe { version.fill(Value::new(0_u64), chain.shape()) };
    version.commit();
    version
}

fn gadgets(criterion: &mut Criterion) {
    let chain = Chain::new::<(), u64>((), 1);
    criterion.bench_function("pvi, with its intent, timestamp and commit", |bencher| {
        bencher.iter(|| commit(black_box(chain)))
    });

    let vr = commit(chain);
    let (vw, ts) = install(chain);
    criterion.bench_function("wcc", |bencher| {
        bencher.iter(|| assert!(black_box(chain).wcc(vw, ts, &Alone)))
    });
    criterion.bench_function("rcc", |bencher| {
        bencher.iter(|| assert!(black_box(chain).rcc(vr, ts, &Alone)))
    });
    criterion.bench_function("rtu that need not raise", |bencher| {
        bencher.iter(|| black_box(chain).rtu(vr, Timestamp::INITIAL))
    });
    let mut later = ts;
    criterion.bench_function("rtu", |bencher| {
        bencher.iter(|| {
            later = later.next();
            black_box(chain).rtu(vr, later);
        });
    });
}

/// What it costs to take the clock's cache line from another core: the two threads tick by turns.
fn clock_line(criterion: &mut Criterion) {
    let wait_for_turn = |parity: u64| {
        while clock::now().get() % 2 != parity {}
        clock::tick();
    };
    criterion.bench_function(
        "a tick that reads and takes the line from another core",
        |bencher| {
            bencher.iter_custom(|turns| {
                let start = Instant::now();
                thread::scope(|threads| {
                    for parity in [0, 1] {
                        threads.spawn(move || (0..turns).for_each(|_| wait_for_turn(parity)));
                    }
                });
                start.elapsed() / 2
            });
        },
    );
}

criterion_group!(benches, gadgets, clock_line);
criterion_main!(benches);
