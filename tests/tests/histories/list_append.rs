//! Histories of appends to lists, judged by `adya`, an independent checker in the manner of Elle.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use adya::history::{Interner, Mop, Op, OpType, ReadValue, Scalar};
use adya::{History, Opts, Report, Valid, Workload};
use mvcc_core::{Error, Isolation, Options, Txn, read_only};
use mvcc_tests::{Kind, Payload, Plain, Rng, Store, alone, for_every_payload, in_threads, scaled};

use crate::THREADS;

/// A list is a number with an element in each nibble, so that it fits the smallest payload. Its
/// elements are `1..=LIST_LENGTH`. When they are used up, a fresh list takes its place in its lane.
const LIST_LENGTH: usize = 15;
/// Lists in use at one time, two in each store.
const LANES: usize = 6;
const MOST_STEPS: usize = 4;
const TRANSACTIONS_PER_THREAD: usize = 250;

#[derive(Clone, Copy)]
struct List {
    lane: usize,
    key: usize,
}

#[derive(Clone, Copy)]
enum Step {
    Append(List, i64),
    Read(List, Option<i64>),
}

struct Event {
    time: u64,
    process: usize,
    kind: OpType,
    steps: Vec<Step>,
}

struct Run<V> {
    level: Isolation,
    stores: [Store<V>; 3],
    appends: [AtomicUsize; LANES],
    clock: AtomicU64,
}

impl<V: Payload> Run<V> {
    fn record(level: Isolation, rng: &Rng) -> History {
        // Each transaction may have another inside it, and each of their steps may be in one store.
        let keys = 2 * (THREADS * TRANSACTIONS_PER_THREAD * 2 * MOST_STEPS / LIST_LENGTH + 1);
        let run = Self {
            level,
            stores: Kind::ALL.map(|kind| match kind {
                Kind::Objects => Store::new(kind, &vec![0; keys], keys),
                _ => Store::new(kind, &[], keys),
            }),
            appends: Default::default(),
            clock: AtomicU64::new(0),
        };
        let events = in_threads(THREADS, |thread| {
            let (mut rng, mut events) = (rng.fork(thread), Vec::new());
            for _ in 0..scaled(TRANSACTIONS_PER_THREAD).clamp(50, TRANSACTIONS_PER_THREAD) {
                run.transact(thread, &mut rng, &mut events);
            }
            events
        });
        history(events.into_iter().flatten().collect())
    }

    fn plan(&self, rng: &mut Rng) -> Step {
        let (lane, appends) = (rng.below(LANES), rng.one_in(2));
        // Relaxed: only uniqueness matters.
        let count = self.appends[lane].fetch_add(appends.into(), Ordering::Relaxed);
        let key = 2 * (count / LIST_LENGTH) + lane % 2;
        match appends {
            true => Step::Append(List { lane, key }, (count % LIST_LENGTH) as i64 + 1),
            false => Step::Read(List { lane, key }, None),
        }
    }

    fn event(&self, process: usize, kind: OpType, steps: &[Step]) -> Event {
        Event {
            // AcqRel, with itself: what ended before an event happens before what follows it.
            time: self.clock.fetch_add(1, Ordering::AcqRel),
            process,
            kind,
            steps: steps.to_vec(),
        }
    }

    fn transact(&self, process: usize, rng: &mut Rng, events: &mut Vec<Event>) {
        let count = 1 + rng.below(MOST_STEPS);
        let mut steps: Vec<_> = (0..count).map(|_| self.plan(rng)).collect();
        events.push(self.event(process, OpType::Invoke, &steps));
        let outcome = if steps.iter().all(|step| matches!(step, Step::Read(..))) && rng.one_in(2) {
            read_only(|tx| steps.iter_mut().for_each(|step| self.read(tx, step)));
            Ok(())
        } else {
            let mut tx = Options::new().isolation(self.level).begin();
            let interruption = rng.below(2 * count);
            for (index, step) in steps.iter_mut().enumerate() {
                self.perform(&mut tx, step, rng);
                // A second process on this thread makes transactions overlap under any scheduler.
                if index == interruption && process < THREADS {
                    self.transact(process + THREADS, rng, events);
                } else if rng.one_in(16) {
                    std::thread::yield_now();
                }
            }
            tx.commit()
        };
        let kind = match outcome {
            Ok(()) => OpType::Ok,
            Err(Error::Conflict) => OpType::Fail,
            Err(other) => panic!("{other}"),
        };
        events.push(self.event(process, kind, &steps));
    }

    fn read(&self, tx: &Txn, step: &mut Step) {
        if let Step::Read(list, found) = step {
            *found = self.stores[list.lane / 2].get(tx, list.key);
        }
    }

    /// Appends in one of the ways that lose no update at this level.
    fn perform(&self, tx: &mut Txn, step: &mut Step, rng: &mut Rng) {
        let Step::Append(List { lane, key }, element) = *step else {
            return self.read(tx, step);
        };
        let (store, append) = (&self.stores[lane / 2], move |list| list << 4 | element);
        match (rng.below(3), self.level) {
            (0, Isolation::Serializable) => store.commute(tx, key, append),
            (1, Isolation::Serializable | Isolation::Snapshot) => {
                let list = store.get(tx, key).unwrap_or(0);
                store.write(tx, key, append(list));
            }
            _ => store.upsert(tx, key, append),
        }
    }
}

fn history(mut events: Vec<Event>) -> History {
    events.sort_unstable_by_key(|event| event.time);
    let mut names = Interner::default();
    let mut translate = |step: &Step| {
        let (Step::Append(list, _) | Step::Read(list, _)) = step;
        let mut name = |number: i64| names.intern(Scalar::Int(number));
        let key = name((list.key * LANES + list.lane) as i64);
        let value = match *step {
            Step::Append(_, element) => {
                let value = name(element);
                return Mop::Append { key, value };
            }
            Step::Read(_, None) => ReadValue::Nil,
            Step::Read(_, Some(list)) => {
                let nibbles = (0..16).rev().map(|place| list >> (4 * place) & 15);
                ReadValue::List(nibbles.skip_while(|&n| n == 0).map(name).collect())
            }
        };
        Mop::Read { key, value }
    };
    let op = |event: &Event| Op {
        index: event.time,
        kind: event.kind,
        process: Some(event.process as i64),
        value: event.steps.iter().map(&mut translate).collect(),
        time: None,
    };
    let ops = events.iter().map(op).collect();
    History::from_ops(ops, names)
}

fn judge(history: &History, model: &str) -> Report {
    let options = Opts {
        models: vec![model.into()],
        // The judge gives no verdict if it runs out of time.
        timeout: Duration::from_secs(100),
        ..Opts::default()
    };
    adya::check(history, Workload::ListAppend, &options)
}

fn confirm<V: Payload>(level: Isolation, model: &str) {
    let rng = Rng::seeded();
    for round in 0..scaled(2) {
        let history = Run::<V>::record(level, &rng.fork(round));
        for kind in [OpType::Ok, OpType::Fail] {
            let any = history.ops.iter().any(|op| op.kind == kind);
            assert!(any, "no attempt ended with {kind:?}");
        }
        let report = judge(&history, model);
        let first = report.anomalies.values().flatten().next();
        let explanation = first.map(|anomaly| &anomaly.explanation);
        let types = &report.anomaly_types;
        assert_eq!(report.valid, Valid::True, "{types:?}: {explanation:?}");
    }
}

fn each_level_keeps_its_promise<V: Payload>() {
    confirm::<V>(Isolation::Serializable, "strict-serializable");
    confirm::<V>(Isolation::Snapshot, "strong-snapshot-isolation");
    confirm::<V>(Isolation::ReadCommitted, "read-committed");
}
for_every_payload!(each_level_keeps_its_promise);

#[test]
fn the_judge_objects_to_the_weaker_levels_as_serializable() {
    alone(|| {
        let rng = Rng::seeded();
        for level in [Isolation::ReadCommitted, Isolation::Snapshot] {
            // Nearly every history has an anomaly. The watchdog ends the search if none does.
            let record = |round| Run::<Plain<1>>::record(level, &rng.fork(round));
            let mut reports = (0..).map(|round| judge(&record(round), "serializable"));
            let objection = reports.find(|report| report.valid != Valid::True).unwrap();
            assert_eq!(objection.valid, Valid::False, "{level:?}");
        }
    });
}
