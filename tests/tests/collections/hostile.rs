//! Keys whose `Ord`, `Eq`, `Hash` and `Clone` lie or panic. They may get wrong answers or the panic, but
//! never a hang, and never a key that has been dropped: [`Tracked`] would notice.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, Snapshot, Txn, atomically, read_only, reclaim};
use mvcc_tests::{Rng, Tracked, Tracker, alone, scaled};

enum Mood {
    Honest,
    Always(Ordering),
    /// Once in so many calls.
    Lies(usize, Rng),
    Panics(usize, Rng),
}

thread_local!(static MOOD: RefCell<Mood> = const { RefCell::new(Mood::Honest) });

struct Tantrum;

/// A false answer, if the key is in the mood for one.
fn lie() -> Option<Ordering> {
    let consult = |mood: &RefCell<Mood>| match &mut *mood.borrow_mut() {
        Mood::Honest => None,
        Mood::Always(answer) => Some(*answer),
        Mood::Lies(calls, rng) => rng.one_in(*calls).then(|| rng.below(3).cmp(&1)),
        Mood::Panics(calls, rng) => rng.one_in(*calls).then(|| resume_unwind(Box::new(Tantrum))),
    };
    MOOD.try_with(consult).ok()?
}

struct Key(Tracked<usize>);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        let truth = self.0.cmp(&other.0);
        lie().unwrap_or(truth)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (*self.0, lie()).hash(state);
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        let mut number = self.0.clone();
        *number += usize::from(lie().is_some());
        Self(number)
    }
}

/// Gives `None` for the key's own panic, and passes any other on.
fn survive<R>(work: impl FnOnce() -> R) -> Option<R> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => Some(result),
        Err(panic) if panic.is::<Tantrum>() => None,
        Err(panic) => resume_unwind(panic),
    }
}

macro_rules! for_map {
    ($test:ident: $map:ident, |$it:ident, $tx:ident, $key:ident| $more:expr) => {
        #[test]
        fn $test() {
            let (mut rng, tracker) = (Rng::seeded(), Tracker::new());
            let step = move |$it: &$map<Key, Tracked<usize>>, $tx: &mut Txn, rng: &mut Rng| {
                let $key = Key(tracker.track(rng.below(400)));
                match rng.below(16) {
                    0 => _ = $it.get_mut($tx, &$key).map(|value| **value += 1),
                    1 => _ = $it.remove($tx, &$key),
                    2 => {
                        _ = $it
                            .iter($tx)
                            .map(|(key, value)| *key.0 + **value)
                            .sum::<usize>()
                            + $it.len($tx)
                    }
                    3 if rng.one_in(8) => $it.retain($tx, |key, _| *key.0 > 300),
                    4..7 => $more,
                    7 => _ = $it.take($tx, &$key),
                    8 => _ = $it.try_insert($tx, $key, tracker.track(0)),
                    9 => _ = $it.replace($tx, $key, tracker.track(0)),
                    10 if rng.one_in(8) => $it.for_each_mut($tx, |key, value| **value = *key.0),
                    11 if rng.one_in(4) => {
                        let snapshot = Snapshot::now();
                        _ = $it.iter_at(&snapshot).map(|(key, _)| *key.0).max();
                    }
                    _ => $it.insert($tx, $key, tracker.track(0)),
                }
            };
            alone(move || {
                for round in 0..scaled(9) {
                    let map = $map::from_iter(
                        (0..300).map(|n| (Key(tracker.track(n)), tracker.track(0))),
                    );
                    MOOD.set(match round % 9 {
                        mood @ 0..3 => Mood::Always(mood.cmp(&1)),
                        mood @ 3..6 => Mood::Lies([1, 20, 400][mood - 3], rng.fork(round)),
                        mood => Mood::Panics([10, 100, 1000][mood - 6], rng.fork(round)),
                    });
                    for _ in 0..5 {
                        let mut open = [Txn::begin(), Txn::begin()];
                        for turn in 0..24 {
                            let (tx, keep) = (&mut open[turn % 2], rng.one_in(2));
                            survive(|| step(&map, tx, &mut rng));
                            survive(|| {
                                tx.nested(|tx| {
                                    step(&map, tx, &mut rng);
                                    keep.then_some(()).ok_or(())
                                })
                            });
                        }
                        open.into_iter().for_each(|tx| _ = survive(|| tx.commit()));
                    }
                    if matches!(MOOD.replace(Mood::Honest), Mood::Panics(..)) {
                        read_only(|tx| {
                            let found = map.keys(tx).filter(|key| map.contains_key(tx, *key));
                            assert_eq!(
                                found.count(),
                                map.len(tx),
                                "a key that only panics spoils nothing"
                            );
                        });
                    }
                }
                reclaim();
                assert_eq!(tracker.live(), 0);
            });
        }
    };
}

for_map!(a_hash_map_survives_hostile_keys: MvHashMap, |map, tx, key| {
    let any = map.keys(tx).next().cloned();
    map.remove(tx, &any.unwrap_or(key));
});
for_map!(an_ordered_map_survives_hostile_keys: MvOrderedMap, |map, tx, key| {
    map.range(tx, ..&key).rev().take(100).for_each(drop);
    map.remove_range(tx, &key..=&key);
    (0..5).for_each(|_| _ = map.pop_first(tx));
});

#[test]
fn a_lie_cannot_move_the_snapshot_past_the_key_at_which_a_scan_stopped() {
    alone(|| {
        let tracker = Tracker::new();
        let key = |number| Key(tracker.track(number));
        let (map, object) = (
            MvOrderedMap::from_iter((1..4).map(|n| (key(n), n))),
            MvObject::new(0),
        );
        let (mut tx, mut runs) = (Txn::begin(), 0);
        assert!(map.range(&tx, key(0)..).next().is_some());
        let block = tx.nested(|tx| {
            runs += 1;
            let seen = *tx.read(&object);
            MOOD.set(Mood::Honest);
            atomically(|other| map.remove(other, &key(1)).then(|| other.write(&object, 5)))
                .unwrap();
            MOOD.set(Mood::Always(Ordering::Greater));
            Ok::<_, ()>(seen)
        });
        MOOD.set(Mood::Honest);
        reclaim();
        assert_eq!((block, runs), (Ok(0), 1));
        assert!(crate::stage::loses(tx));
    });
}
