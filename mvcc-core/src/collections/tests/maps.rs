//! Both maps against `BTreeMap`.

use std::hash::{BuildHasherDefault, DefaultHasher};

use super::keyed::{Keys, Model, Op, add};
use super::trial::{Answer, Effect, Subject, run_trials};
use crate::index::tests::Random;
use crate::{MvHashMap, MvOrderedMap, Txn};

/// The members of `Subject` that are the same for both. The argument runs the other operations.
macro_rules! as_map {
    (|$map:ident, $keys:ident, $op:ident, $tx:ident| $other:expr) => {
        type Model = Model;
        type Op = Op;
        const KINDS: u64 = Op::KINDS;

        fn run(&self, $op: &Op, $tx: &mut Txn) -> Option<Answer> {
            let Self($map, $keys) = self;
            let mut answer = Answer::new();
            match *$op {
                Op::Get(key) => answer.extend($map.get($tx, $keys.of(key).as_str())),
                Op::Contains(key) => answer.push($map.contains_key($tx, &$keys.of(key)).into()),
                Op::Insert(key, value) => $map.insert($tx, $keys.of(key), value),
                Op::Remove(key) => answer.push($map.remove($tx, &$keys.of(key)).into()),
                Op::Add(key, amount) => answer.extend(
                    $map.get_mut($tx, &$keys.of(key))
                        .map(|value| add(value, amount)),
                ),
                Op::AddOrInsert(key, amount) => answer.push(add(
                    $map.get_or_insert_with($tx, $keys.of(key), || 1),
                    amount,
                )),
                Op::Commute(key, amount) => {
                    $map.commute($tx, $keys.of(key), move |value| _ = add(value, amount))
                }
                Op::Extend(ref pairs) => $map.extend(
                    $tx,
                    pairs.iter().map(|&(key, value)| ($keys.of(key), value)),
                ),
                Op::Len => answer.push($map.len($tx) as u64),
                Op::IsEmpty => answer.push($map.is_empty($tx).into()),
                Op::RetainMultiplesOf(factor) => $map.retain($tx, |key, value| {
                    answer.extend([$keys.number(key), *value]);
                    $keys.number(key) % factor == 0
                }),
                Op::Clear => {
                    $map.clear($tx);
                    return None;
                }
                _ => answer = $other,
            }
            Some(answer)
        }

        fn contents(&self, tx: &Txn) -> Model {
            let Self(map, keys) = self;
            assert_eq!(map.len(tx), map.iter(tx).count());
            map.iter(tx)
                .map(|(key, value)| (keys.number(key), *value))
                .collect()
        }
    };
}

struct Ordered(MvOrderedMap<String, u64>, Keys);

impl Subject for Ordered {
    as_map!(|map, keys, op, tx| {
        let pair = |(key, value): (&String, &u64)| vec![keys.number(key), *value];
        let popped = |popped: Option<(String, u64)>| {
            popped.map_or(vec![], |(key, value)| pair((&key, &value)))
        };
        match *op {
            Op::Keys(steps) => steps.take(map.keys(tx).map(|key| vec![keys.number(key)])),
            Op::Range(bounds, steps) => steps.take(map.range(tx, keys.bounds(bounds)).map(pair)),
            Op::PopFirst => popped(map.pop_first(tx)),
            _ => popped(map.pop_last(tx)),
        }
    });

    fn new(random: &mut Random) -> Self {
        Self(MvOrderedMap::new(), Keys::sorted(random))
    }

    fn choose(&self, kind: u64, random: &mut Random) -> Op {
        Op::choose(kind, self.1.len(), true, random)
    }

    fn predict(op: &Op, model: &mut Model) -> Effect {
        op.predict(model)
    }
}

/// Its hasher has no random seed, so that a trial can be replayed.
struct Hashed(
    MvHashMap<String, u64, BuildHasherDefault<DefaultHasher>>,
    Keys,
);

impl Subject for Hashed {
    as_map!(|map, keys, op, tx| {
        let pair = |(key, value): (&String, &u64)| vec![keys.number(key), *value];
        match *op {
            Op::Keys(steps) => steps.take_forward(map.keys(tx).map(|key| vec![keys.number(key)])),
            Op::Range(_, steps) => steps.take_forward(map.iter(tx).map(pair)),
            _ => {
                let first = map.iter(tx).next().map_or(vec![], pair);
                assert!(
                    first
                        .first()
                        .is_none_or(|&key| map.remove(tx, &keys.of(key)))
                );
                first
            }
        }
    });

    fn new(random: &mut Random) -> Self {
        let map = MvHashMap::default();
        let keys = Keys::hashed(&map, random);
        Self(map, keys)
    }

    fn choose(&self, kind: u64, random: &mut Random) -> Op {
        Op::choose(kind, self.1.len(), false, random)
    }

    fn predict(op: &Op, model: &mut Model) -> Effect {
        let effect = op.predict(model);
        Effect {
            coarse: effect.coarse || op.stops_early(),
            ..effect
        }
    }
}

#[test]
fn an_ordered_map_agrees_with_std() {
    run_trials::<Ordered>();
}

#[test]
fn a_hash_map_agrees_with_std() {
    run_trials::<Hashed>();
}
