//! The hardware clock: timestamps from the processor's cycle counter, which all cores read alike.
//!
//! Time is cut into *steps* of a few nanoseconds. A timestamp is a step, and below it a *tag* that only one
//! commit holds at a time, so commits in the same step differ. `tick` returns only once its step is over,
//! and `now` leaves out the step in progress. Together they behave as a counter would that hands out a step's
//! timestamps, in order, at the instant when the step ends.

#![forbid(unsafe_code)]

use std::ops::Range;

use super::{Timestamp, counter};
use crate::sync::Ordering::{Relaxed, Release, SeqCst};
use crate::sync::{self, AtomicBool, CachePadded, Patience, cycles, lazy_global};
use crate::tuning::{HARDWARE_STEPS, HOT_STEPS, TAG_BITS};

const TAGS: usize = 1 << TAG_BITS;

// The shared counter has room to go on for ever.
const _: () = assert!(HARDWARE_STEPS << TAG_BITS <= Timestamp::LIMIT / 8 * 7);

lazy_global! {
    static IS_TAKEN: [CachePadded<AtomicBool>; TAGS] =
        std::array::from_fn(|_| CachePadded::new(AtomicBool::new(false)));
}

/// How cycles become steps, in one word: the count at which the first step began, and in its low bits the
/// logarithm of a step's length. It is at least [`HardwareClock::LEAST`].
#[derive(Clone, Copy)]
pub(super) struct HardwareClock(pub(super) u64);

impl HardwareClock {
    pub(super) const LEAST: u64 = 64;

    /// A clock whose first step began at the count `origin`, or just before, and lasts `2^shift` cycles.
    pub(super) fn new(origin: u64, shift: u32) -> Self {
        assert!(origin >= Self::LEAST && u64::from(shift) < Self::LEAST);
        // No commit is to build it.
        let _ = &*IS_TAKEN;
        Self(origin - origin % Self::LEAST + u64::from(shift))
    }

    /// The number of the step in which the counter reads `count`, from 1 up, and the counts that it spans.
    #[inline(always)]
    fn step_at(self, count: u64) -> (u64, Range<u64>) {
        let shift = self.0 % Self::LEAST;
        let origin = self.0 - shift;
        let passed = count.saturating_sub(origin) >> shift;
        let start = origin + (passed << shift);
        (passed + 1, start..start + (1 << shift))
    }

    /// Cold, like `tick`, so that the shared counter's few instructions stay in line.
    #[cold]
    #[inline(never)]
    pub(super) fn now(self) -> Timestamp {
        cycles::barrier();
        let (step, _) = self.step_at(cycles::read());
        cycles::barrier();
        match step < HARDWARE_STEPS {
            true => Timestamp((step << TAG_BITS) - 1),
            false => after_last_step(counter::now(SeqCst)),
        }
    }

    /// It takes the tag `preferred`, unless another commit has that.
    #[cold]
    #[inline(never)]
    pub(super) fn tick(self, preferred: usize) -> Timestamp {
        let tag = take_tag(preferred);
        cycles::barrier();
        let (step, counts) = self.step_at(cycles::read());
        cycles::wait_until(counts.end);
        cycles::barrier();
        // Release, to `take_tag`: the next holder reads the counter after this step.
        IS_TAKEN[tag].store(false, Release);
        match step < HARDWARE_STEPS {
            true => Timestamp(step << TAG_BITS | tag as u64),
            false => after_last_step(counter::tick()),
        }
    }

    pub(super) fn show_later_commits(self) {
        sync::fence(SeqCst);
        if self.now().0 >= HARDWARE_STEPS << TAG_BITS {
            counter::show_later_commits();
        }
    }

    #[inline]
    pub(super) fn is_soon(from: Timestamp, to: Timestamp) -> bool {
        match to.0 < HARDWARE_STEPS << TAG_BITS {
            true => to.0 < from.0 + (HOT_STEPS << TAG_BITS),
            false => counter::is_soon(from, to),
        }
    }
}

/// It never waits for one holder, whose thread may have lost its core.
#[inline(always)]
fn take_tag(preferred: usize) -> usize {
    let (mut tag, mut patience) = (preferred % TAGS, Patience::default());
    // `SeqCst`, so that every core sees the committer's intents before it reads the cycle counter (I3).
    while IS_TAKEN[tag].load(Relaxed) || IS_TAKEN[tag].swap(true, SeqCst) {
        tag = (tag + 1) % TAGS;
        if tag == preferred % TAGS {
            patience.wait();
        }
    }
    tag
}

#[cold]
fn after_last_step(count: Timestamp) -> Timestamp {
    Timestamp((HARDWARE_STEPS << TAG_BITS) + count.0)
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use std::sync::Mutex;

    use super::*;

    /// Steps so long that threads often share one.
    const LONG_STEP: u32 = 12;

    #[test]
    fn a_tick_lies_between_the_times_before_and_after_it_and_is_like_no_other() {
        if super::super::platform::check().is_err() {
            return eprintln!("this machine has no hardware clock");
        }
        let clock = HardwareClock::new(cycles::read(), LONG_STEP);
        let all = Mutex::new(Vec::new());
        std::thread::scope(|scope| {
            // More threads than tags, all of which prefer the same one.
            for _ in 0..=TAGS {
                scope.spawn(|| {
                    let tick = |_| {
                        let (before, ts, after) = (clock.now(), clock.tick(0), clock.now());
                        assert!(before < ts && ts <= after, "{before:?}, {ts:?}, {after:?}");
                        ts
                    };
                    let own: Vec<Timestamp> = (0..2000).map(tick).collect();
                    all.lock().unwrap().extend(own);
                });
            }
        });
        let mut all = all.into_inner().unwrap();
        all.sort_unstable();
        assert!(all.windows(2).all(|pair| pair[0] < pair[1]));
    }

    #[test]
    fn a_step_begins_where_the_one_before_ends() {
        let clock = HardwareClock::new(1000, 4);
        assert_eq!(clock.step_at(0), (1, 960..976));
        assert_eq!(clock.step_at(975), (1, 960..976));
        assert_eq!(clock.step_at(976), (2, 976..992));
    }
}
