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
    pub(crate) mod epoch;
    pub(crate) mod index;
    pub(crate) mod pool;
    pub(crate) mod support;
    pub(crate) mod sync;
    pub(crate) mod tuning;
    pub(crate) mod user_code;
}

use std::hint::black_box;
use std::thread;
use std::time::Instant;

use criterion::{Criterion, criterion_group, criterion_main};
use source::{chain, clock, counters, epoch, index, pool, support, sync, tuning, user_code};

use chain::{Chain, Claim, Intent, Stamp, Value, Version};
use clock::Timestamp;

/// Leaves a pending version at the head, above `vr`.
fn install(chain: Chain, vr: Version) -> (Version, Timestamp) {
    let mut claim = Claim::NONE;
    chain.announce(Intent::Ordinary, (&mut claim, &vr), |_, _| true);
    let ts = clock::tick(|| 0);
    chain.pvi(&claim, Stamp::pending(ts, false));
    chain.withdraw(&mut claim);
    (claim.version, ts)
}

fn commit(chain: Chain, vr: Version) -> Version {
    let (version, _) = install(chain, vr);
    // SAFETY: the version is pending and empty, and the chain holds `u64`.
    unsafe { version.fill(&mut Some(Value::new(0_u64)), chain.shape()) };
    version.commit();
    version
}

fn gadgets(criterion: &mut Criterion) {
    let chain = Chain::new((), None::<u64>, 1);
    let mut vr = commit(chain, Version::ORIGIN);
    criterion.bench_function("pvi, with its intent, timestamp and commit", |bencher| {
        bencher.iter(|| vr = commit(black_box(chain), vr))
    });

    let (_, ts) = install(chain, vr);
    criterion.bench_function("wcc", |bencher| {
        bencher.iter(|| assert!(black_box(chain).wcc(ts)))
    });
    criterion.bench_function("rcc", |bencher| {
        bencher.iter(|| assert_eq!(black_box(chain).rcc(ts, None).ok(), Some(vr)))
    });
    criterion.bench_function("rtu that need not raise", |bencher| {
        bencher.iter(|| black_box(chain).rtu(Timestamp::INITIAL))
    });
    let mut later = ts;
    criterion.bench_function("rtu", |bencher| {
        bencher.iter(|| {
            later = later.next();
            black_box(chain).rtu(later);
        });
    });
}

/// What it costs to take the clock's cache line from another core: the two threads tick by turns.
fn clock_line(criterion: &mut Criterion) {
    let wait_for_turn = |parity: u64| {
        while clock::now().get() % 2 != parity {}
        clock::tick(|| 0);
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
