//! A panic at each call of users' code in turn.

use mvcc_core::{
    MvHashMap, MvObject, MvOrderedMap, MvQueue, Txn, Watch, read_only, reclaim, wait_for,
};
use mvcc_tests::fault::{Fragile, Injected, Site};
use mvcc_tests::{Rng, Tracker};

use crate::support::{beside, commit, without_leaks};

/// Keys that a round replaces in each map: more than a leaf or a bucket holds.
const WINDOW: i64 = 18;
/// The key of a purse in each map.
const PURSE: i64 = -1;

/// Whatever happens, the amounts add up to zero, and the maps and the queue agree with `round`.
struct World {
    tracker: Tracker,
    round: MvObject<Fragile>,
    small: MvObject<Fragile>,
    medium: MvObject<Fragile<12>>,
    large: MvObject<Fragile<72>>,
    hashed: MvHashMap<Fragile, Fragile>,
    ordered: MvOrderedMap<Fragile, Fragile<72>>,
    rounds: MvQueue<Fragile>,
    _watches: [Watch; 3],
}

fn window(round: i64) -> std::ops::Range<i64> {
    round * WINDOW..(round + 1) * WINDOW
}

fn validator<const PADDING: usize>(_: &Fragile<PADDING>) -> Result<(), String> {
    Site::Validator.reached();
    Ok(())
}

fn watcher(old: Option<&Fragile>, new: Option<&Fragile>) {
    assert!(old.or(new).map(Fragile::get).is_some());
    Site::Watcher.reached();
}

fn update<const PADDING: usize>(amount: i64) -> impl Fn(&mut Fragile<PADDING>) {
    move |value| {
        // In two steps, so that half an update would show.
        value.add(1000);
        Site::Update.reached();
        value.add(amount - 1000);
    }
}

impl World {
    fn new(tracker: Tracker) -> Self {
        let (round, small) = (
            MvObject::new(Fragile::new(tracker, 0)),
            MvObject::new(Fragile::new(tracker, 0)),
        );
        let keys = || {
            window(0)
                .chain([PURSE])
                .map(|key| Fragile::new(tracker, key))
        };
        let large = MvObject::new(Fragile::new(tracker, 0));
        small
            .set_validator(validator)
            .and(large.set_validator(validator))
            .unwrap();
        Self {
            tracker,
            _watches: [&round, &round, &small].map(|object| object.watch(watcher)),
            medium: MvObject::new(Fragile::new(tracker, 0)),
            hashed: keys().map(|key| (key, Fragile::new(tracker, 0))).collect(),
            ordered: keys().map(|key| (key, Fragile::new(tracker, 0))).collect(),
            rounds: MvQueue::from_iter([Fragile::new(tracker, 0)]),
            round,
            small,
            large,
        }
    }

    fn make<const PADDING: usize>(&self, number: i64) -> Fragile<PADDING> {
        Fragile::new(self.tracker, number)
    }

    fn transfer(&self, tx: &mut Txn, amount: i64) {
        let purse = self.make(PURSE);
        tx.modify(&self.medium).add(-4 * amount);
        Site::Body.reached();
        tx.commute(&self.small, update(amount));
        tx.commute(&self.large, update(amount));
        self.hashed.get_mut(tx, &purse).unwrap().add(amount);
        self.ordered.get_mut(tx, &purse).unwrap().add(amount);
    }

    /// Uses every kind of call, so that each kind of users' code runs in a body and in a commit.
    fn advance(&self, tx: &mut Txn) {
        tx.after_commit(|| Site::Action.reached());
        let round = self.rounds.pop_front(tx).unwrap().get();
        for (old, new) in window(round).zip(window(round + 1)) {
            assert!(
                self.hashed.remove(tx, &self.make(old)) && self.ordered.remove(tx, &self.make(old))
            );
            self.hashed.insert(tx, self.make(new), self.make(0));
            self.ordered.insert(tx, self.make(new), self.make(0));
        }
        Site::Body.reached();
        self.transfer(tx, 1);
        let undone = tx.nested(|tx| {
            self.transfer(tx, 5);
            tx.write(&self.medium, self.make(99));
            self.hashed.insert(tx, self.make(-9), self.make(99));
            Err::<(), ()>(())
        });
        assert!(undone.is_err());
        tx.read(&self.large);
        self.transfer(tx, 2);
        assert!(
            self.hashed.get(tx, &self.make(-7)).is_none()
                && !self.ordered.contains_key(tx, &self.make(-7))
        );
        assert_eq!(
            self.ordered.range(tx, self.make(0)..).rev().take(2).count(),
            2
        );
        self.rounds.push_back(tx, self.make(round + 1));
        tx.write(&self.round, self.make(-1));
        tx.write(&self.round, self.make(round + 1));
        let held = self.make::<0>(0);
        tx.after_rollback(move || drop(held));
        tx.after_commit(|| Site::Action.reached());
        Site::Body.reached();
    }

    /// Gives the round.
    fn check(&self, tx: &Txn) -> i64 {
        let (round, purse) = (tx.read(&self.round).get(), self.make(PURSE));
        let share = tx.read(&self.small).get();
        assert_eq!(tx.read(&self.medium).get(), -4 * share);
        assert_eq!(tx.read(&self.large).get(), share);
        assert_eq!(self.hashed.get(tx, &purse).map(Fragile::get), Some(share));
        assert_eq!(self.ordered.get(tx, &purse).map(Fragile::get), Some(share));

        let expected: Vec<i64> = [PURSE].into_iter().chain(window(round)).collect();
        let mut hashed: Vec<i64> = self.hashed.keys(tx).map(Fragile::get).collect();
        hashed.sort_unstable();
        assert_eq!(hashed, expected);
        assert_eq!(
            self.ordered.keys(tx).map(Fragile::get).collect::<Vec<_>>(),
            expected
        );
        assert_eq!(
            [self.hashed.len(tx), self.ordered.len(tx)],
            [expected.len(); 2]
        );
        assert_eq!(
            self.rounds.iter(tx).map(Fragile::get).collect::<Vec<_>>(),
            [round]
        );
        round
    }

    /// Tries a round in which one call panics, and gives whether that call was made.
    fn advance_failing(&self, site: Site, call: usize) -> bool {
        let before = self.round.load().get();
        let (outcome, fired) = site.failing(call, || commit(|tx| self.advance(tx)));
        let committed = read_only(|tx| self.check(tx)) > before;
        let expected = match site {
            _ if !fired => (Ok(()), true),
            Site::Body | Site::Update | Site::Validator => (Err(Injected), false),
            Site::Watcher | Site::Action => (Err(Injected), true),
            // These also run in garbage collections, whose panics are nobody's to get.
            Site::Clone | Site::Drop | Site::Hash | Site::Compare if committed => (Ok(()), true),
            Site::Clone | Site::Drop | Site::Hash | Site::Compare => (Err(Injected), false),
        };
        assert_eq!((outcome, committed), expected, "at call {call} of {site:?}");
        fired
    }
}

/// Runs `trial` for each site and each number of a call, until it says that there was no such call.
fn at_each_call(sites: &[Site], mut trial: impl FnMut(Site, usize) -> bool) {
    for &site in sites {
        let calls = (0..).take_while(|&call| trial(site, call)).count();
        println!("{calls} calls of {site:?}");
        assert!(calls > 0, "{site:?} was never reached");
    }
}

const OF_KEYS_AND_VALUES: [Site; 3] = [Site::Drop, Site::Hash, Site::Compare];

#[test]
fn a_panic_at_any_call_of_a_transaction_leaves_it_whole_or_undone() {
    without_leaks(|tracker| {
        at_each_call(&Site::ALL, |site, call| {
            let world = World::new(tracker);
            let fired = world.advance_failing(site, call);
            commit(|tx| world.advance(tx));
            read_only(|tx| world.check(tx));
            drop(world);
            reclaim();
            assert_eq!(tracker.live(), 0, "a leak at call {call} of {site:?}");
            fired
        });
    });
}

#[test]
fn a_panic_at_any_call_harms_no_other_thread_that_uses_the_same_values() {
    without_leaks(|tracker| {
        let world = World::new(tracker);
        let other = |rng: &mut Rng| {
            match rng.below(3) {
                0 => commit(|tx| world.transfer(tx, 3)),
                1 => _ = read_only(|tx| world.check(tx)),
                _ => _ = commit(|tx| world.check(tx)),
            }
            // Or the thread under test would have to win priority for each of its rounds.
            std::thread::sleep(std::time::Duration::from_micros(100));
        };
        let stop = MvObject::new(false);
        std::thread::scope(|scope| {
            // A sleeper's range makes each commit run `Ord` to see whether it matters.
            let mut sleeper = |tx: &mut Txn| {
                assert_eq!(world.ordered.range(tx, ..world.make(PURSE)).count(), 0);
                tx.read(&stop).then_some(())
            };
            let sleeper = scope.spawn(move || wait_for(&mut sleeper));
            let trials =
                || at_each_call(&Site::ALL, |site, call| world.advance_failing(site, call));
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                beside(2, other, |_| trials())
            }));
            commit(|tx| tx.write(&stop, true));
            assert_eq!(sleeper.join().unwrap(), Ok(()));
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        });
    });
}

#[test]
fn a_panic_at_any_call_of_a_garbage_collection_reaches_nobody_and_leaks_nothing() {
    without_leaks(|tracker| {
        at_each_call(&[Site::Drop, Site::Compare], |site, call| {
            let world = World::new(tracker);
            let keeps_the_garbage = Txn::begin();
            commit(|tx| world.advance(tx));
            drop(keeps_the_garbage);
            let (outcome, fired) = site.failing(call, reclaim);
            assert_eq!(outcome, Ok(()));
            commit(|tx| world.advance(tx));
            assert_eq!(read_only(|tx| world.check(tx)), 2);
            drop(world);
            reclaim();
            assert_eq!(tracker.live(), 0, "a leak at call {call} of {site:?}");
            fired
        });
    });
}

#[test]
fn a_panic_at_any_call_while_collections_are_built_or_dropped_leaks_nothing() {
    without_leaks(|tracker| {
        at_each_call(&OF_KEYS_AND_VALUES, |site, call| {
            let (_, fired) = site.failing(call, || drop(World::new(tracker)));
            reclaim();
            assert_eq!(tracker.live(), 0, "a leak at call {call} of {site:?}");
            fired
        });
    });
}
