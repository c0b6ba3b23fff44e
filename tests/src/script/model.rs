//! What a script must do, said with `BTreeMap`s.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use super::{Ending, Op, Seen, Step, mix, walk};
use crate::Kind;

/// The contents of one store of each [`Kind`]. They start empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model(pub(super) [BTreeMap<usize, i64>; 3]);

impl Model {
    /// Applies `script`, and gives all that it learned, in undone blocks too.
    pub fn run(&mut self, script: &[Step]) -> Vec<Seen> {
        let mut seen = Vec::new();
        for step in script {
            match step {
                Step::On(kind, op) => seen.extend(self.apply(*kind, *op)),
                Step::Range { bounds, ends } => {
                    let all = self.0[Kind::Ordered as usize].iter();
                    let within = all.filter(|(key, _)| bounds.contains(key));
                    seen.push(walk(within.map(|(&key, &number)| (key, number)), ends));
                }
                Step::Block(steps, Ending::Keep) => seen.extend(self.run(steps)),
                Step::Block(steps, _) => seen.extend(self.clone().run(steps)),
                Step::Yield => {}
            }
        }
        seen
    }

    fn apply(&mut self, kind: Kind, op: Op) -> Option<Seen> {
        let map = &mut self.0[kind as usize];
        Some(match op {
            Op::Get(key) => Seen::Number(map.get(&key).copied()),
            Op::Contains(key) => Seen::Truth(map.contains_key(&key)),
            Op::Len => Seen::Count(map.len()),
            Op::IsEmpty => Seen::Truth(map.is_empty()),
            Op::Keys => Seen::Keys(map.keys().copied().collect()),
            Op::Scan => Seen::Pairs(map.clone().into_iter().collect()),
            Op::Write(key, number) => {
                map.insert(key, number);
                return None;
            }
            Op::Modify(key, number) => Seen::Number(map.get_mut(&key).map(|old| {
                *old = mix(*old, number);
                *old
            })),
            Op::Commute(key, number) => {
                // A deleted object stays deleted, while an absent key starts at the default.
                if kind != Kind::Objects || map.contains_key(&key) {
                    let old = map.entry(key).or_default();
                    *old = mix(*old, number);
                }
                return None;
            }
            Op::Delete(key) => {
                let was_there = map.remove(&key).is_some();
                return (kind != Kind::Objects).then_some(Seen::Truth(was_there));
            }
        })
    }
}
