//! The operations that maps and sets are tried with.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::{Bound, RangeBounds};

use super::trial::{Answer, Effect};
use crate::MvHashMap;
use crate::index::tests::Random;

pub(super) type Model = BTreeMap<u64, u64>;
pub(super) type Bounds = (Bound<u64>, Bound<u64>);

/// How a scan is used: so many steps, each from the back if its bit is set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steps {
    count: u32,
    from_back: u64,
}

impl Steps {
    pub(super) fn take(self, mut items: impl DoubleEndedIterator<Item = Answer>) -> Answer {
        let step = |at: u32| match self.from_back >> (at % 64) & 1 {
            0 => items.next(),
            _ => items.next_back(),
        };
        (0..self.count).map_while(step).flatten().collect()
    }

    pub(super) fn take_forward(self, items: impl Iterator<Item = Answer>) -> Answer {
        items.take(self.count as usize).flatten().collect()
    }
}

/// Values are random, so that a write always shows.
#[derive(Clone, Debug)]
pub(super) enum Op {
    Get(u64),
    Contains(u64),
    Insert(u64, u64),
    Remove(u64),
    Add(u64, u64),
    AddOrInsert(u64, u64),
    Commute(u64, u64),
    Extend(Vec<(u64, u64)>),
    Len,
    IsEmpty,
    Keys(Steps),
    Range(Bounds, Steps),
    PopFirst,
    PopLast,
    RetainMultiplesOf(u64),
    Clear,
}

impl Op {
    pub(super) const KINDS: u64 = 21;

    /// Unless `sorted`, scans are whole and forward.
    pub(super) fn choose(kind: u64, keys: u64, sorted: bool, random: &mut Random) -> Self {
        let (key, value) = (random.below(keys), random.next());
        let mut bound = || match (random.below(3), random.below(keys)) {
            (0, key) if sorted => Bound::Included(key),
            (1, key) if sorted => Bound::Excluded(key),
            _ => Bound::Unbounded,
        };
        let bounds = (bound(), bound());
        let steps = Steps {
            count: [1, 2, 7, u32::MAX][random.below(4) as usize],
            from_back: [0, u64::MAX, random.next()]
                [random.below(if sorted { 3 } else { 1 }) as usize],
        };
        match kind {
            0 => Self::Get(key),
            1 => Self::Contains(key),
            2 => Self::Remove(key),
            3 => Self::Add(key, value),
            4 => Self::AddOrInsert(key, value),
            5 => Self::Commute(key, value),
            6 | 7 => Self::Extend(
                (0..8)
                    .map(|_| (random.below(keys), random.next()))
                    .collect(),
            ),
            8 => Self::Len,
            9 => Self::IsEmpty,
            10 => Self::Keys(steps),
            11..=13 => Self::Range(bounds, steps),
            14 if sorted => Self::PopLast,
            14..=16 => Self::PopFirst,
            17 if value % 4 == 0 => Self::Clear,
            17 => Self::RetainMultiplesOf(1 + key % 5),
            _ => Self::Insert(key, value),
        }
    }

    /// A scan of a hash table reads a little further than it yields.
    pub(super) fn stops_early(&self) -> bool {
        match self {
            Self::Keys(steps) | Self::Range(_, steps) => steps.count < u32::MAX,
            other => matches!(other, Self::PopFirst),
        }
    }

    pub(super) fn predict(&self, model: &mut Model) -> Effect {
        let pair = |(key, value): (&u64, &u64)| vec![*key, *value];
        let (answer, writes): (Answer, bool) = match *self {
            Self::Get(key) => (Vec::from_iter(model.get(&key).copied()), false),
            Self::Contains(key) => (vec![model.contains_key(&key).into()], false),
            Self::Insert(key, value) => {
                model.insert(key, value);
                (vec![], true)
            }
            Self::Remove(key) => {
                let was_there = model.remove(&key).is_some();
                (vec![was_there.into()], was_there)
            }
            Self::Add(key, amount) => {
                let sum = model.get_mut(&key).map(|value| add(value, amount));
                (Vec::from_iter(sum), sum.is_some())
            }
            Self::AddOrInsert(key, amount) => {
                (vec![add(model.entry(key).or_insert(1), amount)], true)
            }
            Self::Commute(key, amount) => {
                add(model.entry(key).or_default(), amount);
                // Reading it afterwards conflicts with the key coming and going.
                return Effect {
                    answer: vec![],
                    writes: true,
                    coarse: true,
                };
            }
            Self::Extend(ref pairs) => {
                model.extend(pairs.iter().copied());
                (vec![], true)
            }
            Self::Len => (vec![model.len() as u64], false),
            Self::IsEmpty => (vec![model.is_empty().into()], false),
            Self::Keys(steps) => (steps.take(model.keys().map(|key| vec![*key])), false),
            Self::Range(bounds, steps) => {
                // `BTreeMap::range` would panic at bounds that cross.
                let within = model.iter().filter(|(key, _)| bounds.contains(key));
                (steps.take(within.map(pair)), false)
            }
            Self::PopFirst | Self::PopLast => {
                let popped = if matches!(self, Self::PopFirst) {
                    model.pop_first()
                } else {
                    model.pop_last()
                };
                (
                    popped.map_or(vec![], |(key, value)| vec![key, value]),
                    popped.is_some(),
                )
            }
            Self::RetainMultiplesOf(factor) => {
                let seen: Answer = model.iter().flat_map(pair).collect();
                model.retain(|key, _| key % factor == 0);
                let writes = 2 * model.len() < seen.len();
                (seen, writes)
            }
            Self::Clear => {
                let keys: Answer = std::mem::take(model).into_keys().collect();
                let writes = !keys.is_empty();
                (keys, writes)
            }
        };
        Effect {
            answer,
            writes,
            coarse: false,
        }
    }
}

pub(super) fn add(value: &mut u64, amount: u64) -> u64 {
    *value = value.wrapping_add(amount);
    *value
}

/// The keys that stand for the numbers `0..len`, in the order in which the collection yields them.
pub(super) struct Keys(Vec<String>);

impl Keys {
    pub(super) fn sorted(random: &mut Random) -> Self {
        let len = [3, 12, 40, 150][random.below(4) as usize];
        Self((0..len).map(|number| format!("{number:03}")).collect())
    }

    pub(super) fn hashed<V, S>(map: &MvHashMap<String, V, S>, random: &mut Random) -> Self
    where
        V: Send + Sync + 'static,
        S: BuildHasher + Send + Sync + 'static,
    {
        let Self(mut keys) = Self::sorted(random);
        keys.sort_by_key(|key| map.map.index().code(key));
        keys.dedup_by_key(|key| map.map.index().code(key));
        Self(keys)
    }

    pub(super) fn len(&self) -> u64 {
        self.0.len() as u64
    }

    pub(super) fn of(&self, number: u64) -> String {
        self.0[number as usize].clone()
    }

    pub(super) fn bounds(&self, (lower, upper): Bounds) -> (Bound<String>, Bound<String>) {
        (
            lower.map(|number| self.of(number)),
            upper.map(|number| self.of(number)),
        )
    }

    pub(super) fn number(&self, key: &String) -> u64 {
        self.0.iter().position(|known| known == key).unwrap() as u64
    }
}
