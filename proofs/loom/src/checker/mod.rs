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

use crate::chain::Chain;
use crate::counters::Event;
use crate::gc::{self, SlotGuard};
use crate::sync::{cycles, statics, word};
use crate::tuning::{WORK_PER_PASS, WORK_PER_TASK};
use crate::typed::Fifo;
use crate::waiting::{self, Listener, Topic};
use crate::{clock, index, pool, reclaim};

/// How far a model is explored by default. Environment variables raise these.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    /// How often a thread that could go on is made to give way.
    preemptions: usize,
    /// How many loads give a value that has been overwritten.
    stale_loads: usize,
    /// Whether it runs under the hardware clock, whatever `MVCC_TEST_CLOCK` says.
    has_ties: bool,
}

pub(crate) fn preemptions(preemptions: usize) -> Bounds {
    Bounds {
        preemptions,
        stale_loads: 1,
        has_ties: false,
    }
}

impl Bounds {
    pub(crate) fn stale_loads(self, stale_loads: usize) -> Self {
        Self {
            stale_loads,
            ..self
        }
    }

    pub(crate) fn hardware_clock(self) -> Self {
        Self {
            has_ties: true,
            ..self
        }
    }

    fn deepened(self) -> Self {
        Self {
            preemptions: self.preemptions.max(at_least("MVCC_LOOM_PREEMPTIONS")),
            stale_loads: self.stale_loads.max(at_least("MVCC_LOOM_STALE_LOADS")),
            has_ties: self.has_ties || wants_hardware_clock(),
        }
    }

    /// Explores `model`, whose threads each have a slot. Its outcomes must be exactly `expected`, so
    /// a model also fails if it no longer reaches a case that it was written for.
    pub(crate) fn check<O: Outcome>(self, expected: impl Into<BTreeSet<O>>, model: fn() -> O) {
        self.explore(expected.into(), true, model);
    }

    /// The same for threads that have never used the library. They collect garbage as soon as they
    /// have replaced a value that has a destructor.
    pub(crate) fn check_cold<O: Outcome>(self, expected: impl Into<BTreeSet<O>>, model: fn() -> O) {
        self.explore(expected.into(), false, model);
    }

    /// Adds preemptions until it has had the executions that are asked for, or there are no more.
    fn explore<O: Outcome>(self, expected: BTreeSet<O>, warm: bool, model: fn() -> O) {
        let (mut bounds, mut before) = (self.deepened(), 0);
        loop {
            let executions = bounds.explore_once(expected.clone(), warm, model);
            if executions >= at_least("MVCC_LOOM_EXECUTIONS") || executions == before {
                return;
            }
            (bounds.preemptions, before) = (bounds.preemptions + 1, executions);
        }
    }

    /// Gives the number of executions.
    fn explore_once<O: Outcome>(
        self,
        expected: BTreeSet<O>,
        warm: bool,
        model: fn() -> O,
    ) -> usize {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(self.preemptions);
        builder.max_branches = 20_000;
        let unreached = Arc::new(Mutex::new(expected.clone()));
        let shared = Arc::clone(&unreached);
        let executions = report::watch(|| {
            builder.check(move || {
                report::start_execution();
                race::allow_stale_loads(self.stale_loads);
                make_statics(self.has_ties);
                if warm {
                    warm_up();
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
        println!("{executions} executions within {self:?}");
        let unreached = unreached.lock().expect("a panic ends the process");
        assert!(unreached.is_empty(), "never reached {unreached:?}");
        executions
    }
}

/// The number in an environment variable, or 0.
fn at_least(name: &str) -> usize {
    std::env::var_os(name).map_or(0, |text| {
        let number = text.to_str().and_then(|text| text.parse().ok());
        number.unwrap_or_else(|| panic!("{name} must be a whole number"))
    })
}

fn wants_hardware_clock() -> bool {
    match std::env::var("MVCC_TEST_CLOCK").as_deref() {
        Ok("hardware") => true,
        Ok("counter") | Err(std::env::VarError::NotPresent) => false,
        _ => panic!("MVCC_TEST_CLOCK must be `counter` or `hardware`"),
    }
}

pub(crate) trait Outcome: Ord + Clone + Debug + Send + Sync + 'static {}

impl<T: Ord + Clone + Debug + Send + Sync + 'static> Outcome for T {}

/// Touches each static that holds an atomic. Loom reports one that is made during the race as a
/// "causality violation", since its making is not ordered before other threads' use of it.
fn make_statics(has_ties: bool) {
    clock::show_later_commits();
    if has_ties {
        clock::choose_hardware(cycles::START, 0).expect("no transaction has run");
    }
    clock::fix_choice();
    clock::now();
    clock::held_span();
    index::Era::now();
    gc::total(Event::Commit);
    reclaim();
}

/// The same for the statics behind waiting and journals, which only some models need.
pub(crate) fn make_rare_statics() {
    let listener = Listener::Sleeper(Arc::default());
    drop(waiting::register(
        crate::support::Address::of(&0),
        Topic::Write,
        listener,
        || {},
    ));
    Fifo::<u64>::new([]).handle().borrow().keep_journal(1, None);
    reclaim();
}

/// Gives each thread a slot of its own that has been collected beside other transactions, as in a
/// program that has been running. Such a slot lets garbage build up.
fn warm_up() {
    let chain = Chain::new((), None::<u64>, 1);
    let collect_and_leave = |thread: usize, slot: SlotGuard| {
        slot.request_pruning(chain);

        slot.add_work(WORK_PER_PASS / WORK_PER_TASK);
        race::as_thread(thread, || drop(slot));
    };
    let [own, others @ ..]: [SlotGuard; THREADS] = std::array::from_fn(|_| SlotGuard::new());
    (1..)
        .zip(others)
        .for_each(|(thread, slot)| collect_and_leave(thread, slot));
    let beside = race::as_thread(1, SlotGuard::new);
    collect_and_leave(0, own);
    race::as_thread(1, || drop(beside));
    gc::release_object(chain);
}

fn end_execution() {
    reclaim();
    statics::reset();
    pool::reset();
    word::reset();
}
