//! Memory is given back, shown by counting the keys and values that are alive.

use mvcc_core::{
    MvHashMap, MvOrderedMap, MvQueue, MvVec, Snapshot, Txn, atomically, read_only, reclaim,
};
use mvcc_tests::{Tracked, Tracker, alone, scaled};

/// What garbage collection may keep for a while. It does not grow with the number of operations.
const SLACK: usize = 5000;

fn live_after_reclaim(tracker: Tracker) -> usize {
    reclaim();
    tracker.live()
}

macro_rules! for_map {
    ($module:ident: $map:ident) => {
        mod $module {
            use super::*;

            type Map = $map<Tracked<usize>, Tracked<usize>>;

            #[test]
            fn removed_keys_go_once_no_snapshot_sees_them() {
                alone(|| {
                    let (keys, values) = (Tracker::new(), Tracker::new());
                    let map: Map = (0..3000)
                        .map(|n| (keys.track(n), values.track(n)))
                        .collect();
                    let snapshot = Snapshot::now();
                    atomically(|tx| map.clear(tx)).unwrap();
                    assert_eq!(live_after_reclaim(values), 3000);
                    assert!(snapshot.view(|tx| {
                        map.iter(tx).filter(|(key, value)| key == value).count() == 3000
                    }));
                    drop(snapshot);
                    assert_eq!((live_after_reclaim(keys), values.live()), (0, 0));
                });
            }

            #[test]
            fn probes_and_abandoned_inserts_leave_nothing() {
                alone(|| {
                    let (tracker, map) = (Tracker::new(), Map::new());
                    let insert =
                        |tx: &mut Txn, n| map.insert(tx, tracker.track(n), tracker.track(n));
                    for n in 0..500 {
                        insert(&mut Txn::begin(), n);
                        atomically(|tx| {
                            assert!(map.get(tx, &n).is_none() && !map.remove(tx, &n));
                            assert!(!map.contains_key(tx, &tracker.track(n)));
                            let _ = tx.nested(|tx| {
                                insert(tx, n + 1000);
                                Err::<(), ()>(())
                            });
                            insert(tx, n + 2000);
                            assert!(map.remove(tx, &(n + 2000)));
                        })
                        .unwrap();
                    }
                    assert_eq!(live_after_reclaim(tracker), 0);
                });
            }

            #[test]
            fn a_stream_of_distinct_keys_stays_flat_without_reclaim() {
                alone(|| {
                    let (tracker, map) = (Tracker::new(), Map::new());
                    for n in 0..scaled(40_000) {
                        atomically(|tx| map.insert(tx, tracker.track(n), tracker.track(n)))
                            .unwrap();
                        assert_eq!(atomically(|tx| map.remove(tx, &n)), Ok(true));
                        assert!(
                            n % 1000 != 0 || tracker.live() < SLACK,
                            "{} alive after {n}",
                            tracker.live()
                        );
                    }
                });
            }

            #[test]
            fn a_dropped_map_goes_once_its_transactions_have_ended() {
                alone(|| {
                    let (tracker, mut tx) = (Tracker::new(), Txn::begin());
                    let map: Map = (0..100)
                        .map(|n| (tracker.track(n), tracker.track(n)))
                        .collect();
                    map.retain(&mut tx, |key, _| **key > 50);
                    assert_eq!(map.keys(&tx).count(), 49);
                    map.insert(&mut tx, tracker.track(7), tracker.track(7));
                    drop(map);
                    reclaim();
                    tx.commit().unwrap();
                    assert_eq!(live_after_reclaim(tracker), 0);
                });
            }
        }
    };
}

for_map!(hashed: MvHashMap);
for_map!(ordered: MvOrderedMap);

#[test]
fn items_that_have_passed_through_a_queue_or_a_vector_go() {
    alone(|| {
        let (tracker, queue, vec) = (Tracker::new(), MvQueue::new(), MvVec::new());
        for n in 0..scaled(20_000) {
            queue.push_back(&mut Txn::begin(), tracker.track(n));
            atomically(|tx| {
                queue.extend(tx, [tracker.track(n), tracker.track(n)]);
                let own = queue.pop_front(tx).unwrap();
                vec.push(tx, own);
            })
            .unwrap();
            atomically(|tx| assert_eq!(queue.pop_front(tx), vec.pop(tx))).unwrap();
            assert!(
                n % 1000 != 0 || tracker.live() < SLACK,
                "{} alive after {n}",
                tracker.live()
            );
        }
        assert!(read_only(|tx| queue.is_empty(tx) && vec.is_empty(tx)));
        assert_eq!(live_after_reclaim(tracker), 0);
    });
}
