//! Transactions of 16 uniformly chosen keys: every other one is read, and the rest overwritten.

mod stores;

use std::collections::HashSet;
use std::hint::black_box;
use std::sync::Mutex;

use rand::Rng as _;

use super::contender::{Contender, Loader};
use super::lock;
use crate::failure::Failure;
use crate::workload::{Check, Outcome, Rng, Seat, Totals, Worker, Workload};

const STEPS: usize = 16;
/// The check reads one key in this many.
const CHECK_STRIDE: usize = 16;

pub fn contenders() -> Vec<Loader> {
    macro_rules! entrant {
        ($side:ident, $name:literal, $store:ident) => {
            |scale| {
                let workload = KeyValue::<stores::$store>::load(scale.size)?;
                Ok(Contender::$side($name, workload))
            }
        };
    }
    vec![
        entrant!(ours, "MvOrderedMap", Ordered),
        entrant!(ours, "MvHashMap", Hashed),
        entrant!(peer, "surrealmx", SurrealMx),
        entrant!(peer, "concread BptreeMap", ConcreadTree),
        entrant!(peer, "concread HashMap", ConcreadHash),
        entrant!(peer, "one mutex, BTreeMap", LockedTree),
        entrant!(peer, "one mutex, HashMap", LockedHash),
        entrant!(peer, "stm, fixed keys", Stm),
        entrant!(peer, "fast-stm, fixed keys", FastStm),
        entrant!(peer, "ordered mutexes, fixed keys", OrderedMutexes),
    ]
}

/// The key, then a stamp in every other byte: 0 as loaded, and more once updated.
type Value = [u8; 100];

fn value(key: u64, stamp: u8) -> Value {
    let mut value = [stamp; 100];
    value[..8].copy_from_slice(&key.to_le_bytes());
    value
}

#[derive(Clone, Copy)]
struct Step {
    key: u64,
    /// The stamp to write, or `None` to read.
    stamp: Option<u8>,
}

trait Store: Sized + Sync {
    /// Holds `value(key, 0)` for each key below `keys`.
    fn load(keys: u64) -> Result<Self, Failure>;

    /// Runs the steps as one transaction, and shows `see` the key and value of each read. Returns
    /// the number of attempts.
    fn transact(&self, steps: &[Step], see: impl FnMut(u64, Option<&[u8]>))
    -> Result<u32, Failure>;
}

struct KeyValue<S> {
    store: S,
    keys: u64,
    findings: Mutex<Findings>,
}

#[derive(Default)]
struct Findings {
    wrong_reads: u64,
    /// The keys of each worker's last updates.
    updated: HashSet<u64>,
}

impl<S: Store> KeyValue<S> {
    fn load(keys: u64) -> Result<Self, Failure> {
        Ok(Self {
            store: S::load(keys)?,
            keys,
            findings: Mutex::default(),
        })
    }

    /// The stamp under `key`, if its value is whole.
    fn stamp(&self, key: u64) -> Option<u8> {
        let mut stamp = None;
        let see = |_, found: Option<&[u8]>| {
            stamp = found.and_then(|v| v.last().copied().filter(|&last| v == value(key, last)));
        };
        self.store
            .transact(&[Step { key, stamp: None }], see)
            .ok()?;
        stamp
    }
}

impl<S: Store> Workload for KeyValue<S> {
    const OPERATIONS: &'static [&'static str] = &["transaction"];

    fn worker(&self, seat: Seat) -> impl Worker {
        Client {
            shared: self,
            rng: seat.rng(),
            steps: [Step {
                key: 0,
                stamp: None,
            }; STEPS],
            wrong_reads: 0,
        }
    }

    fn checks(&self, _: &Totals) -> Vec<Check> {
        let findings = lock(&self.findings);
        let sample = (0..self.keys).step_by(CHECK_STRIDE);
        let damaged = sample.filter(|&key| self.stamp(key).is_none()).count();
        let lost = (findings.updated.iter()).filter(|&&key| self.stamp(key).unwrap_or(0) == 0);
        vec![
            Check::equal(
                "no read got a missing or wrong value",
                findings.wrong_reads,
                0,
            ),
            Check::equal("no sampled value is damaged", damaged, 0),
            Check::equal("none of the last updates is missing", lost.count(), 0),
        ]
    }
}

struct Client<'a, S> {
    shared: &'a KeyValue<S>,
    rng: Rng,
    steps: [Step; STEPS],
    wrong_reads: u64,
}

impl<S: Store> Worker for Client<'_, S> {
    fn transact(&mut self) -> Result<Outcome, Failure> {
        let stamp = self.rng.random_range(1..=u8::MAX);
        for (position, step) in self.steps.iter_mut().enumerate() {
            step.key = self.rng.random_range(0..self.shared.keys);
            step.stamp = (position % 2 == 1).then_some(stamp);
        }
        let attempts = self.shared.store.transact(&self.steps, |key, found| {
            // A read copies the whole value out, on every store.
            let copy = black_box(found.and_then(|bytes| Value::try_from(bytes).ok()));
            self.wrong_reads += u64::from(copy.is_none_or(|v| v[..8] != key.to_le_bytes()));
        })?;
        Ok(Outcome::committed(0, attempts))
    }
}

impl<S> Drop for Client<'_, S> {
    fn drop(&mut self) {
        let mut findings = lock(&self.shared.findings);
        findings.wrong_reads += self.wrong_reads;
        let updates = self.steps.iter().filter(|step| step.stamp.is_some());
        findings.updated.extend(updates.map(|step| step.key));
    }
}

#[test]
fn a_store_that_forgets_or_garbles_fails_the_checks() {
    /// Ignores updates, and answers for the key `SHIFT` further on.
    struct Faulty<const SHIFT: u64>;

    impl<const SHIFT: u64> Store for Faulty<SHIFT> {
        fn load(_: u64) -> Result<Self, Failure> {
            Ok(Self)
        }

        fn transact(
            &self,
            steps: &[Step],
            mut see: impl FnMut(u64, Option<&[u8]>),
        ) -> Result<u32, Failure> {
            steps
                .iter()
                .for_each(|s| see(s.key, Some(&value(s.key + SHIFT, 0))));
            Ok(1)
        }
    }

    fn verdicts<S: Store>() -> Vec<bool> {
        let workload = KeyValue::<S>::load(100).unwrap();
        workload
            .worker(Seat {
                index: 0,
                threads: 1,
                seed: 1,
            })
            .transact()
            .unwrap();
        workload
            .checks(&Totals::default())
            .iter()
            .map(|c| c.passed)
            .collect()
    }

    assert_eq!(verdicts::<Faulty<0>>(), [true, true, false]);
    assert_eq!(verdicts::<Faulty<1>>(), [false, false, false]);
}
