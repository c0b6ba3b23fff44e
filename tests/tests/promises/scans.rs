//! What scans remember about entries that they cannot see is right, and bounded.

use mvcc_core::{MvOrderedMap, Snapshot, Txn, atomically, read_only, reclaim};
use mvcc_tests::{Tracker, alone, fault::Fragile, scaled};

#[test]
fn a_scan_does_not_skip_what_was_empty_in_a_dropped_map() {
    alone(|| {
        read_only(|tx| {
            let (first, mut writer) = (MvOrderedMap::new(), Txn::begin());
            (0..100u32).for_each(|key| first.insert(&mut writer, key, key));
            assert_eq!(first.iter(tx).count(), 0);
            drop((writer, first));
            reclaim();
            // The allocator is likely to give it the address of the first.
            let (second, mut writer) = (MvOrderedMap::from_iter([(70, 7)]), Txn::begin());
            (0..60u32).for_each(|key| second.insert(&mut writer, key, key));
            assert_eq!(second.iter(tx).collect::<Vec<_>>(), [(&70, &7)]);
        });
    });
}

#[test]
fn frequent_long_scans_do_not_keep_every_key_that_was_ever_inserted() {
    const KEYS: i64 = 200;
    alone(|| {
        let (tracker, map) = (Tracker::new(), MvOrderedMap::<Fragile, ()>::new());
        let key = |number: i64| Fragile::new(tracker, number);
        for round in 0..scaled(200) as i64 {
            let snapshot = Snapshot::now();
            for number in round * KEYS..(round + 1) * KEYS {
                atomically(|tx| map.insert(tx, key(number), ())).unwrap();
            }
            // Each of these passes all of the new keys, which it cannot see.
            for _ in 0..2 {
                let other = Snapshot::now();
                atomically(|tx| map.clear(tx)).unwrap();
                assert_eq!(read_only(|tx| map.iter(tx).count()), 0);
                assert_eq!(snapshot.view(|tx| map.iter(tx).count()), 0);
                drop(other);
            }
        }
        let live = tracker.live();
        assert!((live as i64) < 50 * KEYS, "{live} keys are alive");
    });
}
