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
    const KEYS: i64 = 128;
    const READERS: usize = 8;
    alone(|| {
        let tracker = Tracker::new();
        let entry = |number: i64| (Fragile::<0>::new(tracker, number), ());
        let map: MvOrderedMap<_, _> = (0..KEYS).map(entry).collect();
        for round in 1..=scaled(50) as i64 {
            let snapshots = [(); READERS].map(|()| Snapshot::now());
            for number in round * KEYS..(round + 1) * KEYS {
                let replace_oldest = |tx: &mut Txn| {
                    map.insert(tx, entry(number).0, ());
                    map.pop_first(tx);
                };
                atomically(replace_oldest).unwrap();
            }
            // Each passes all of the new keys, which it cannot see, and so asks for a journal. Together
            // they ask for more changes than a round makes.
            for snapshot in snapshots {
                assert_eq!(snapshot.view(|tx| map.iter(tx).count()), KEYS as usize);
            }
        }
        // `reclaim` would end the journal, and with it the fault.
        let live = tracker.live();
        assert!((live as i64) < 15 * KEYS, "{live} keys are alive");
    });
}

#[test]
fn a_snapshot_that_is_scanned_again_and_again_keeps_no_more_keys_as_it_ages() {
    const KEYS: i64 = 200;
    alone(|| {
        let tracker = Tracker::new();
        let map: MvOrderedMap<_, _> = (0..KEYS).map(|key| (tracker.track(key), ())).collect();
        let (snapshot, mut most) = (Snapshot::now(), 0);
        for round in 0..100 {
            for key in round * KEYS..(round + 1) * KEYS {
                let replace_oldest = |tx: &mut Txn| {
                    map.remove(tx, &key);
                    map.insert(tx, tracker.track(key + KEYS), ());
                };
                atomically(replace_oldest).unwrap();
            }
            // It passes new keys each time, and those of the last time have left the index.
            assert_eq!(snapshot.view(|tx| map.iter(tx).count()), KEYS as usize);
            most = most.max(tracker.live() as i64);
        }
        assert!(most < 15 * KEYS, "{most} keys were alive");
    });
}
