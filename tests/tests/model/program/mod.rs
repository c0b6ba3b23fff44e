//! One random program. Each step is chosen as it is taken, on the engine and the reference at once.

mod blocks;
mod calls;
mod commits;
mod feeds;
mod hooks;
mod readers;
mod sleepers;
mod snapshot_scans;
mod transactions;
mod waiting_body;

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use mvcc_core::{Isolation, MvObject, Snapshot, Txn, atomically, reclaim};
use mvcc_tests::{Payload, Rng};

use crate::data::Data;
use crate::operations::{self, Operation};
use crate::profile::Profile;
use crate::reference::{History, Key, OWN_ITEMS, Table, Time, VECTOR_END};
use crate::trace::Trace;
use feeds::Follower;
use hooks::Hooks;
use sleepers::Sleeper;
use transactions::Actor;

pub struct Program<'a, P> {
    profile: &'a Profile,
    rng: Rng,
    trace: Trace,
    tables: Vec<Table>,
    operations: Vec<Operation<P>>,
    /// The key of the last call, which the next ones tend to use again.
    recent_key: Key,
    names_given: usize,
    history: History,
    data: Rc<Data<P>>,
    /// Written and never read.
    unrelated: MvObject<usize>,
    /// The open transactions, but for those that are in the middle of a step.
    open: Vec<(Actor, Txn)>,
    snapshots: Vec<(String, Snapshot, Time)>,
    sleepers: Vec<Sleeper<P>>,
    hooks: Hooks,
    followers: Vec<Follower<P>>,
}

impl<'a, P: Payload> Program<'a, P> {
    pub fn new(profile: &'a Profile, mut rng: Rng) -> Self {
        let count = 1 + rng.below(profile.tables_at_once);
        let tables: Vec<_> = (0..count).map(|_| *rng.pick(profile.tables)).collect();
        let history = first_contents(&mut rng, &tables, profile.keys);
        let data = Data::new(&history);
        Self {
            profile,
            rng,
            trace: Trace::default(),
            tables,
            operations: operations::all(),
            recent_key: 0,
            names_given: 0,
            history,
            hooks: Hooks::new(data.objects.len()),
            data: Rc::new(data),
            unrelated: MvObject::new(0),
            open: Vec::new(),
            snapshots: Vec::new(),
            sleepers: Vec::new(),
            followers: Vec::new(),
        }
    }

    pub fn run(mut self, number: usize, steps: usize) {
        for &table in &self.tables {
            let contents: Vec<_> = self.history.latest(table).collect();
            self.trace.note(format_args!("{table:?} = {contents:?}"));
        }
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
            (0..steps).for_each(|_| self.step());
            while !self.open.is_empty() {
                self.end_one();
            }
            self.settle();
            self.drain_feeds();
            self.read_everything();
        }));
        if let Err(panic) = outcome {
            println!("program {number} failed at its last step:\n{}", self.trace);
            panic::resume_unwind(panic);
        }
    }

    fn step(&mut self) {
        type Step<T> = fn(&mut T);
        let steps: [(usize, Step<Self>); 10] = [
            (14, Self::begin_one),
            (45, Self::continue_one),
            (12, Self::end_one),
            (25, Self::run_closure),
            (2, Self::store),
            (self.profile.sleepers, Self::sleeper_step),
            (self.profile.gc_passes, Self::collect_garbage),
            (self.profile.snapshots, Self::reader_step),
            (self.profile.hooks, Self::hook_step),
            (self.profile.feeds, Self::feed_step),
        ];
        let mut draw = self.rng.below(steps.iter().map(|step| step.0).sum());
        for (weight, step) in steps {
            if draw < weight {
                step(self);
                break;
            }
            draw -= weight;
        }
        self.hooks.check_events();
        self.check_sleepers();
    }

    fn collect_garbage(&mut self) {
        if self.rng.one_in(4) {
            let commits = *self.rng.pick(&[1, 10, 100, 300]);
            self.trace.note(format_args!("{commits} unrelated commits"));
            for value in 0..commits {
                atomically(|tx| tx.write(&self.unrelated, value)).unwrap();
            }
            self.history.commit([]);
        } else {
            self.trace.note("reclaim()");
            reclaim();
        }
    }

    fn level(&mut self) -> Isolation {
        *self.rng.pick(self.profile.levels)
    }

    fn name(&mut self, kind: &str) -> String {
        self.names_given += 1;
        format!("{kind}{}", self.names_given)
    }
}

fn first_contents(rng: &mut Rng, tables: &[Table], keys: usize) -> History {
    let mut writes = Vec::new();
    let mut end = 0;
    for table in Table::PUBLIC.into_iter().filter(|it| tables.contains(it)) {
        let quarters = rng.below(5);
        for key in 0..keys {
            if table != Table::Objects && rng.below(4) >= quarters {
                continue;
            }
            let value = rng.below(20) as i64;
            let (key, value) = match table {
                Table::HashSet | Table::OrderedSet => (key, 0),
                // Its indexes would have to agree, so it starts empty.
                Table::Rows => continue,
                Table::Queue => (OWN_ITEMS + key, value),
                Table::Vector => (end, value),
                _ => (key, value),
            };
            end += usize::from(table == Table::Vector);
            writes.push(((table, key), Some(value)));
        }
    }
    writes.push((VECTOR_END, Some(end as i64)));
    let mut history = History::default();
    history.commit(writes);
    history
}
