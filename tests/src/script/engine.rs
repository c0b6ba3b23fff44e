//! Running a script on the engine.

use std::panic::{self, AssertUnwindSafe};

use mvcc_core::Txn;

use super::{Ending, Model, Op, Seen, Step, mix, walk};
use crate::{Kind, Payload, Store};

/// One store of each [`Kind`].
pub struct Stores<V>([Store<V>; 3]);

impl<V: Payload> Stores<V> {
    /// Empty stores for keys below `keys`.
    pub fn new(keys: usize) -> Self {
        Self(Kind::ALL.map(|kind| Store::new(kind, &[], keys)))
    }

    /// All that `tx` sees.
    pub fn contents(&self, tx: &Txn) -> Model {
        let contents = |store: &Store<V>| store.scan(tx).into_iter().collect();
        Model(self.0.each_ref().map(contents))
    }

    /// Runs `script`, and gives all that it learned, in undone blocks too.
    pub fn run(&self, tx: &mut Txn, script: &[Step]) -> Vec<Seen> {
        let mut seen = Vec::new();
        for step in script {
            match step {
                Step::Block(steps, ending) => seen.extend(self.block(tx, steps, *ending)),
                Step::On(kind, op) => seen.extend(apply(&self.0[*kind as usize], tx, *op)),
                _ => seen.extend(self.query(tx, std::slice::from_ref(step))),
            }
        }
        seen
    }

    /// Runs a script that only reads.
    pub fn query(&self, tx: &Txn, script: &[Step]) -> Vec<Seen> {
        let answer = |step: &Step| match (step, &self.0[Kind::Ordered as usize]) {
            (Step::On(kind, op), _) => Some(ask(&self.0[*kind as usize], tx, *op)),
            (Step::Range { bounds, ends }, Store::Ordered(map)) => {
                let range = map.range(tx, *bounds);
                Some(walk(range.map(|(&key, value)| (key, value.number())), ends))
            }
            (Step::Yield, _) => {
                std::thread::yield_now();
                None
            }
            _ => panic!("{step:?} is no query"),
        };
        script.iter().filter_map(answer).collect()
    }

    fn block(&self, tx: &mut Txn, steps: &[Step], ending: Ending) -> Vec<Seen> {
        let body = |tx: &mut Txn| {
            let seen = self.run(tx, steps);
            match ending {
                Ending::Keep => Ok(seen),
                Ending::Undo => Err(seen),
                // Unlike `panic!`, this prints nothing.
                Ending::Panic => panic::resume_unwind(Box::new(seen)),
            }
        };
        match panic::catch_unwind(AssertUnwindSafe(|| tx.nested(body))) {
            Ok(Ok(seen) | Err(seen)) => seen,
            Err(payload) => match payload.downcast() {
                Ok(seen) => *seen,
                Err(other) => panic::resume_unwind(other),
            },
        }
    }
}

fn apply<V: Payload>(store: &Store<V>, tx: &mut Txn, op: Op) -> Option<Seen> {
    match op {
        Op::Write(key, number) => store.write(tx, key, number),
        Op::Commute(key, number) => store.commute(tx, key, move |old| mix(old, number)),
        Op::Delete(key) => return store.delete(tx, key).map(Seen::Truth),
        Op::Modify(key, number) => {
            let is_there = store.contains(tx, key);
            let new = is_there.then(|| store.modify(tx, key, |old| mix(old, number)));
            return Some(Seen::Number(new));
        }
        _ => return Some(ask(store, tx, op)),
    }
    None
}

fn ask<V: Payload>(store: &Store<V>, tx: &Txn, op: Op) -> Seen {
    match op {
        Op::Get(key) => Seen::Number(store.get(tx, key)),
        Op::Contains(key) => Seen::Truth(store.contains(tx, key)),
        Op::Len => Seen::Count(store.len(tx)),
        Op::IsEmpty => Seen::Truth(store.is_empty(tx)),
        Op::Keys => Seen::Keys(store.keys(tx)),
        Op::Scan => Seen::Pairs(store.scan(tx)),
        _ => panic!("{op:?} is no query"),
    }
}
