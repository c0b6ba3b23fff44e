//! Running a model: a set-up on one thread, one race that loom explores, and checks on one thread.

mod race;
mod report;

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

pub(crate) use race::{
    THREADS, count_stale_load, is_racing, may_load_stale, race, race3, step, thread,
};
pub(crate) use report::note;

use crate::chain::Version;
use crate::counters::Event;
use crate::reclaim::Occupant;
use crate::sync::{statics, word};
use crate::{clock, pool, reclaim};

/// How far a model is explored by default. Two environment variables raise these.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    /// How often a thread that could go on is made to give way.
    preemptions: usize,
    /// How many loads give a value that has been overwritten.
    stale_loads: usize,
}

pub(crate) fn preemptions(preemptions: usize) -> Bounds {
    Bounds {
        preemptions,
        stale_loads: 1,
    }
}

impl Bounds {
    pub(crate) fn stale_loads(self, stale_loads: usize) -> Self {
        Self {
            stale_loads,
            ..self
        }
    }

    fn deepened(self) -> Self {
        let at_least = |name: &str| {
            std::env::var_os(name).map_or(0, |text| {
                let number = text.to_str().and_then(|text| text.parse::<u8>().ok());
                usize::from(number.unwrap_or_else(|| panic!("{name} must be from 0 to 255")))
            })
        };
        Self {
            preemptions: self.preemptions.max(at_least("MVCC_LOOM_PREEMPTIONS")),
            stale_loads: self.stale_loads.max(at_least("MVCC_LOOM_STALE_LOADS")),
        }
    }

    /// Explores `model`, whose threads each have a seat. Its outcomes must be exactly `expected`, so
    /// a model also fails if it no longer reaches a case that it was written for.
    pub(crate) fn check<O: Outcome>(self, expected: impl Into<BTreeSet<O>>, model: fn() -> O) {
        self.explore(expected.into(), true, model);
    }

    /// The same for threads that have never used the library.
    pub(crate) fn check_unseated<O: Outcome>(
        self,
        expected: impl Into<BTreeSet<O>>,
        model: fn() -> O,
    ) {
        self.explore(expected.into(), false, model);
    }

    fn explore<O: Outcome>(self, expected: BTreeSet<O>, seated: bool, model: fn() -> O) {
        let bounds = self.deepened();
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(bounds.preemptions);
        builder.max_branches = 5000;
        let unreached = Arc::new(Mutex::new(expected.clone()));
        let shared = Arc::clone(&unreached);
        let executions = report::watch(|| {
            builder.check(move || {
                report::start_execution();
                race::allow_stale_loads(bounds.stale_loads);
                make_statics();
                if seated {
                    seat_threads();
                }
                let outcome = model();
                assert!(expected.contains(&outcome), "forbidden outcome {outcome:?}");
                shared
                    .lock()
                    .expect("a panic ends the process")
                    .remove(&outcome);
                end_execution();
            });
        });
        println!("{executions} executions within {bounds:?}");
        let unreached = unreached.lock().expect("a panic ends the process");
        assert!(unreached.is_empty(), "never reached {unreached:?}");
    }
}

pub(crate) trait Outcome: Ord + Clone + Debug + Send + Sync + 'static {}

impl<T: Ord + Clone + Debug + Send + Sync + 'static> Outcome for T {}

/// Touches each static that holds an atomic. Loom reports one that is made during the race as a
/// "causality violation", since its making is not ordered before other threads' use of it.
fn make_statics() {
    Version::ORIGIN.rts();
    clock::held_span();
    reclaim::total(Event::Commit);
    reclaim::reclaim();
}

/// Lets each thread find a seat of its own, as it does in a program that has been running.
fn seat_threads() {
    let occupants: [Occupant; THREADS] = std::array::from_fn(|_| Occupant::new());
    for (thread, occupant) in occupants.into_iter().enumerate() {
        race::as_thread(thread, || drop(occupant));
    }
}

fn end_execution() {
    reclaim::reclaim();
    statics::reset();
    pool::reset();
    word::reset();
}
