//! Both sets against a `BTreeMap` whose values are all zero.

use std::hash::{BuildHasherDefault, DefaultHasher};

use super::keyed::{Keys, Model, Op};
use super::trial::{Answer, Effect, Subject, run_trials};
use crate::index::tests::Random;
use crate::{MvHashSet, MvOrderedSet, Txn};

fn without_values(op: Op) -> Op {
    match op {
        Op::Get(key) | Op::Add(key, _) => Op::Contains(key),
        Op::Insert(key, _) | Op::AddOrInsert(key, _) | Op::Commute(key, _) => Op::Insert(key, 0),
        Op::Extend(pairs) => Op::Extend(pairs.into_iter().map(|(key, _)| (key, 0)).collect()),
        other => other,
    }
}

/// The members of `Subject` that are the same for both. The argument runs the other operations.
macro_rules! as_set {
    (|$set:ident, $keys:ident, $op:ident, $tx:ident| $other:expr) => {
        type Model = Model;
        type Op = Op;
        const KINDS: u64 = Op::KINDS;

        fn run(&self, $op: &Op, $tx: &mut Txn) -> Option<Answer> {
            let Self($set, $keys) = self;
            let mut answer = Answer::new();
            match *$op {
                Op::Contains(key) => answer.push($set.contains($tx, $keys.of(key).as_str()).into()),
                Op::Insert(key, _) => $set.insert($tx, $keys.of(key)),
                Op::Remove(key) => answer.push($set.remove($tx, &$keys.of(key)).into()),
                Op::Extend(ref pairs) => {
                    $set.extend($tx, pairs.iter().map(|&(key, _)| $keys.of(key)))
                }
                Op::Len => answer.push($set.len($tx) as u64),
                Op::IsEmpty => answer.push($set.is_empty($tx).into()),
                Op::RetainMultiplesOf(factor) => $set.retain($tx, |key| {
                    answer.extend([$keys.number(key), 0]);
                    $keys.number(key) % factor == 0
                }),
                Op::Clear => {
                    $set.clear($tx);
                    return None;
                }
                _ => answer = $other,
            }
            Some(answer)
        }

        fn contents(&self, tx: &Txn) -> Model {
            let Self(set, keys) = self;
            assert_eq!(set.len(tx), set.iter(tx).count());
            set.iter(tx).map(|key| (keys.number(key), 0)).collect()
        }
    };
}

struct Ordered(MvOrderedSet<String>, Keys);

impl Subject for Ordered {
    as_set!(|set, keys, op, tx| {
        let pair = |key: &String| vec![keys.number(key), 0];
        match *op {
            Op::Keys(steps) => steps.take(set.iter(tx).map(|key| vec![keys.number(key)])),
            Op::Range(bounds, steps) => steps.take(set.range(tx, keys.bounds(bounds)).map(pair)),
            Op::PopFirst => set.pop_first(tx).as_ref().map_or(vec![], pair),
            _ => set.pop_last(tx).as_ref().map_or(vec![], pair),
        }
    });

    fn new(random: &mut Random) -> Self {
        Self(MvOrderedSet::new(), Keys::sorted(random))
    }

    fn choose(&self, kind: u64, random: &mut Random) -> Op {
        without_values(Op::choose(kind, self.1.len(), true, random))
    }

    fn predict(op: &Op, model: &mut Model) -> Effect {
        op.predict(model)
    }
}

struct Hashed(MvHashSet<String, BuildHasherDefault<DefaultHasher>>, Keys);

impl Subject for Hashed {
    as_set!(|set, keys, op, tx| {
        let pair = |key: &String| vec![keys.number(key), 0];
        match *op {
            Op::Keys(steps) => steps.take_forward(set.iter(tx).map(|key| vec![keys.number(key)])),
            Op::Range(_, steps) => steps.take_forward(set.iter(tx).map(pair)),
            _ => {
                let first = set.iter(tx).next().map_or(vec![], pair);
                assert!(
                    first
                        .first()
                        .is_none_or(|&key| set.remove(tx, &keys.of(key)))
                );
                first
            }
        }
    });

    fn new(random: &mut Random) -> Self {
        let set = MvHashSet::default();
        let keys = Keys::hashed(&set.members, random);
        Self(set, keys)
    }

    fn choose(&self, kind: u64, random: &mut Random) -> Op {
        without_values(Op::choose(kind, self.1.len(), false, random))
    }

    fn predict(op: &Op, model: &mut Model) -> Effect {
        Effect {
            coarse: op.stops_early(),
            ..op.predict(model)
        }
    }
}

#[test]
fn an_ordered_set_agrees_with_std() {
    run_trials::<Ordered>();
}

#[test]
fn a_hash_set_agrees_with_std() {
    run_trials::<Hashed>();
}
