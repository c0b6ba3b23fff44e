//! Parallel scans from one snapshot.

use mvcc_core::{
    MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Snapshot, atomically, reclaim,
};
use mvcc_tests::{Rng, Tracker, in_threads, scaled, together};
use rayon::prelude::*;

#[test]
fn a_parallel_scan_gives_what_iter_gives_at_the_snapshot() {
    /// The second argument adds 7, and the third removes everything.
    macro_rules! check {
        ($collection:expr, $add:ident($($seven:expr),+), $empty:ident) => {
            let (collection, snapshot) = ($collection, Snapshot::now());
            atomically(|tx| { collection.$empty(tx); collection.$add(tx, $($seven),+) }).unwrap();
            let gathered: Vec<_> = collection.par_iter(&snapshot).collect();
            snapshot.view(|tx| assert!(collection.iter(tx).eq(gathered)));
            assert_eq!(collection.par_iter(&Snapshot::now()).count(), 1);
        };
    }
    together(|| {
        for len in [0, 1, 5, 100, 1000 + scaled(19_000)] {
            check!(MvHashMap::from_iter((0..len).zip(1..)), insert(7, 7), clear);
            check!(
                MvOrderedMap::from_iter((0..len).zip(1..)),
                insert(7, 7),
                clear
            );
            check!(MvHashSet::from_iter(0..len), insert(7), clear);
            check!(MvOrderedSet::from_iter(0..len), insert(7), clear);
            check!(MvQueue::from_iter(0..len), push_back(7), drain);
            check!(MvVec::from_iter(0..len), push(7), clear);
        }
    });
}

#[test]
fn what_is_lent_lasts_as_long_as_the_snapshot() {
    together(|| {
        let tracker = Tracker::new();
        let map = MvOrderedMap::from_iter((0..500).map(|n| (tracker.track(n), tracker.track(n))));
        let snapshot = Snapshot::now();
        let lent: Vec<_> = map.par_iter(&snapshot).collect();
        for _ in 0..3 {
            atomically(|tx| map.extend(tx, (0..500).map(|n| (tracker.track(n), tracker.track(0)))))
                .unwrap();
            atomically(|tx| map.clear(tx)).unwrap();
            reclaim();
        }
        assert!(
            lent.into_iter()
                .map(|(key, value)| (**key, **value))
                .eq((0..500).zip(0..))
        );
    });
}

#[test]
fn totals_hold_while_writers_move_keys() {
    together(|| {
        let (keys, seed) = (2000, Rng::seeded());
        let hashed = MvHashMap::from_iter((0..keys).map(|key| (key, 1)));
        let ordered = MvOrderedMap::new();
        in_threads(2, |thread| {
            let mut rng = seed.fork(thread);
            for _ in 0..scaled([20_000, 100][thread]) {
                if thread == 0 {
                    let key = rng.below(keys);
                    let move_over = |tx: &mut _| match hashed.remove(tx, &key) {
                        true => ordered.insert(tx, key, 1),
                        false => {
                            assert!(ordered.remove(tx, &key));
                            hashed.insert(tx, key, 1);
                        }
                    };
                    atomically(move_over).unwrap();
                } else {
                    let snapshot = Snapshot::now();
                    let both = hashed
                        .par_iter(&snapshot)
                        .chain(ordered.par_iter(&snapshot));
                    assert_eq!(
                        both.map(|(key, one)| key + one).sum::<usize>(),
                        keys * (keys + 1) / 2
                    );
                }
            }
        });
    });
}
