//! The hardware clock, on a cycle counter that gives ties.

use super::values::attempt;
use crate::checker::{preemptions, race, race3};
use crate::sync::Ordering::{Acquire, Release};
use crate::sync::{AtomicBool, cycles};
use crate::tuning::HARDWARE_STEPS;
use crate::{MvObject, Txn, clock, read_only};

/// Gives whether the first got the lower timestamp. Both prefer one tag, and may read one step.
fn tick_twice() -> bool {
    let tick = || {
        let (before, ts, after) = (clock::now(), clock::tick(|| 0), clock::now());
        assert!(before < ts && ts <= after, "{before:?}, {ts:?}, {after:?}");
        ts
    };
    let (first, second) = race(tick, tick);
    assert_ne!(first, second);
    first < second
}

pub fn ticks_in_one_step_differ_and_lie_between_the_times_around_them() {
    (preemptions(2).hardware_clock()).check([true, false], tick_twice);
}

pub fn the_shared_counter_takes_over_in_order() {
    preemptions(2).hardware_clock().check([true, false], || {
        cycles::wait_until(cycles::START + HARDWARE_STEPS - 2);
        tick_twice()
    });
}

/// There are two tags.
pub fn a_third_committer_waits_for_a_tag() {
    preemptions(2).hardware_clock().check([()], || {
        let tick = || clock::tick(|| 0);
        let (a, b, c) = race3(tick, tick, tick);
        assert!(a != b && b != c && a != c);
    });
}

pub fn one_of_two_skewed_commits_in_one_step_wins() {
    (preemptions(2).hardware_clock()).check([(true, false), (false, true)], || {
        let (x, y) = (MvObject::new(0), MvObject::new(0));
        let [first, second] = [(&x, &y), (&y, &x)].map(|(read, written)| {
            let mut tx = Txn::begin();
            tx.write(written, *tx.read(read) + 1);
            tx
        });
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    });
}

/// Real-time order, and a snapshot that holds still.
pub fn a_reader_sees_a_commit_that_has_returned() {
    (preemptions(2).hardware_clock()).check([(false, 0), (false, 1), (true, 1)], || {
        let (x, has_returned) = (MvObject::new(0), AtomicBool::new(false));
        let write = || {
            attempt(|tx| tx.write(&x, 1)).expect("a blind write meets no conflict");
            has_returned.store(true, Release);
        };
        let read = || {
            let knows = has_returned.load(Acquire);
            let (first, second) = read_only(|tx| (*tx.read(&x), *tx.read(&x)));
            assert_eq!(first, second);
            (knows, first)
        };
        race(write, read).1
    });
}
