//! A transaction keeps its first few objects apart from the rest. Nothing that users see depends on it.

use std::convert::Infallible;

use mvcc_core::{Error, MvObject, Txn, atomically, read_only, reclaim};
use mvcc_tests::{Rng, Tracked, Tracker, alone, scaled, together};

use crate::support::{Journal, LEVELS, at};

const OBJECTS: usize = 7;
const RIVAL: u64 = 1 << 40;

/// Values that a transaction holds in one word, in two, and in a box.
trait Number: Clone + Send + Sync + 'static {
    fn of(number: u64, tracker: Tracker) -> Self;
    fn get(&self) -> u64;
}

impl Number for u64 {
    fn of(number: u64, _: Tracker) -> Self {
        number
    }

    fn get(&self) -> u64 {
        *self
    }
}

impl Number for [u64; 2] {
    fn of(number: u64, _: Tracker) -> Self {
        [number, !number]
    }

    fn get(&self) -> u64 {
        assert_eq!(self[0], !self[1]);
        self[0]
    }
}

impl Number for Tracked {
    fn of(number: u64, tracker: Tracker) -> Self {
        tracker.track(number)
    }

    fn get(&self) -> u64 {
        **self
    }
}

/// A transaction beside what it should see and depend on.
struct Trial<N> {
    tx: Txn,
    objects: [MvObject<N>; OBJECTS],
    tracker: Tracker,
    written: [Option<u64>; OBJECTS],
    read: [bool; OBJECTS],
}

impl<N: Number> Trial<N> {
    fn expect(&mut self, at: usize, is_read: bool) -> u64 {
        self.read[at] |= is_read && self.written[at].is_none();
        self.written[at].unwrap_or(at as u64)
    }

    fn step(&mut self, rng: &mut Rng) {
        let (at, number) = (rng.below(OBJECTS), rng.bits() % RIVAL);
        let (object, value) = (&self.objects[at].clone(), N::of(number, self.tracker));
        match rng.below(12) {
            0..=2 => {
                // The first stays lent while the second is recorded.
                let other = rng.below(OBJECTS);
                let expected = (self.expect(at, true), self.expect(other, true));
                let lent = (self.tx.read(object), self.tx.ensure(&self.objects[other]));
                assert_eq!((lent.0.get(), lent.1.get()), expected);
            }
            3 => assert_eq!(self.tx.peek(object).get(), self.expect(at, false)),
            4..=6 => {
                self.tx.write(object, value);
                self.written[at] = Some(number);
            }
            7..=10 => {
                let old = std::mem::replace(self.tx.modify(object), value);
                assert_eq!(old.get(), self.expect(at, true));
                self.written[at] = Some(number);
            }
            _ => {
                let block = |tx: &mut Txn| {
                    tx.write(object, value.clone());
                    Err::<Infallible, ()>(())
                };
                assert!(self.tx.nested(block).is_err());
            }
        }
    }
}

fn trial<N: Number>(rng: &mut Rng, tracker: Tracker) {
    let mut trial = Trial {
        objects: std::array::from_fn(|at| MvObject::new(N::of(at as u64, tracker))),
        tx: Txn::begin(),
        tracker,
        written: [None; OBJECTS],
        read: [false; OBJECTS],
    };
    let (steps, contested) = (rng.below(9), rng.below(OBJECTS));
    let rival_before = rng.below(steps + 1);
    for step in 0..=steps {
        if step == rival_before {
            let object = &trial.objects[contested];
            atomically(|rival| rival.write(object, N::of(RIVAL, tracker))).unwrap();
        }
        if step < steps {
            trial.step(rng);
        }
    }

    let mut expected: [u64; OBJECTS] = std::array::from_fn(|at| at as u64);
    expected[contested] = RIVAL;
    if rng.one_in(5) {
        trial.tx.rollback();
    } else if trial.read[contested] && trial.written.iter().any(Option::is_some) {
        assert_eq!(trial.tx.commit(), Err(Error::Conflict));
    } else {
        assert_eq!(trial.tx.commit(), Ok(()));
        expected = std::array::from_fn(|at| trial.written[at].unwrap_or(expected[at]));
    }
    let found = read_only(|tx| trial.objects.each_ref().map(|object| tx.read(object).get()));
    assert_eq!(found, expected);
}

#[test]
fn short_and_long_transactions_see_conflict_and_drop_alike() {
    alone(|| {
        let (mut rng, tracker) = (Rng::seeded(), Tracker::new());
        for _ in 0..scaled(2000) {
            trial::<u64>(&mut rng, tracker);
            trial::<[u64; 2]>(&mut rng, tracker);
            trial::<Tracked>(&mut rng, tracker);
        }
        reclaim();
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn watchers_run_in_the_order_of_the_writes_and_not_of_the_reads() {
    together(|| {
        for level in LEVELS {
            let (objects, journal) = ([0, 1, 2].map(MvObject::new), Journal::new());
            let _watches = objects.each_ref().map(|object| {
                let journal = journal.clone();
                object.watch(move |old, _| journal.note(old.copied()))
            });
            let mut tx = at(level).begin();
            let sum: u64 = objects.iter().map(|object| *tx.read(object)).sum();
            [2, 0, 1].iter().for_each(|&at| tx.write(&objects[at], sum));
            tx.commit().unwrap();
            assert_eq!(journal.take(), [2, 0, 1].map(Some));
        }
    });
}
