//! `iter_at` and `range_at`.

use mvcc_core::{MvHashMap, MvOrderedMap, Snapshot, atomically, reclaim};
use mvcc_tests::{Tracker, alone, together};

use crate::stage::Colliding;

#[test]
fn a_scan_goes_on_in_another_thread_with_an_exact_hint() {
    together(|| {
        // Every batch ends among keys of one hash.
        let map = MvHashMap::<u32, u32, Colliding>::default();
        atomically(|tx| map.extend(tx, (0..40).map(|key| (key, 0)))).unwrap();
        let snapshot = Snapshot::now();
        let mut keys = map.iter_at(&snapshot).map(|(&key, _)| key);
        let mut seen: Vec<_> = keys.by_ref().take(3).collect();
        atomically(|tx| map.clear(tx)).unwrap();
        reclaim();
        assert_eq!(keys.size_hint(), (37, Some(37)));
        std::thread::scope(|threads| threads.spawn(|| seen.extend(keys)).join().unwrap());
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..40));
    });
}

#[test]
fn an_unfinished_scan_keeps_no_more_than_its_snapshot() {
    alone(|| {
        let tracker = Tracker::new();
        let map = MvOrderedMap::from([1, 2].map(|key| (tracker.track(key), tracker.track(0))));
        let snapshot = Snapshot::now();
        atomically(|tx| {
            map.extend(
                tx,
                (3..50).map(|key| (tracker.track(key), tracker.track(0))),
            )
        })
        .unwrap();
        let mut scan = map.iter_at(&snapshot);
        let first = scan.next().unwrap();
        atomically(|tx| map.clear(tx)).unwrap();
        reclaim();
        let beside_the_scan = tracker.live();
        assert_eq!((**first.0, scan.count()), (1, 1));
        reclaim();
        assert_eq!(beside_the_scan, tracker.live());
        assert!(beside_the_scan < 10, "{beside_the_scan} keys and values");
    });
}
