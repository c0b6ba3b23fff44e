//! Users' code that is stuck does not make the rest of the process's memory grow.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, MvVec, Txn, reclaim};
use mvcc_tests::{alone, scaled};

use crate::bytes::{MIB, empty_pools, growth};
use crate::keyed::{Keyed, each_keyed};
use crate::stuck::{get_stuck, stuck_validator, while_stuck};
use crate::support::commit;

/// While `work` is stuck, makes garbage of each kind: values with and without a destructor, entries
/// and items. Any one kind would pass the limit if it were kept.
fn assert_others_stay_flat(work: impl FnOnce() + Send) {
    let (owned, plain) = (MvObject::new(Vec::<u8>::new()), MvObject::new([0_u8; 4096]));
    let (hashed, ordered) = (MvHashMap::new(), MvOrderedMap::new());
    let queue = MvQueue::from_iter([Vec::<u8>::new()]);
    let key = |number: usize| (number, Box::<[u8]>::from([0; 4096]));
    empty_pools();
    let ((), grown) = while_stuck(work, || {
        growth(|| {
            for round in 1..=scaled(6000) {
                commit(|tx| {
                    tx.write(&owned, Vec::with_capacity(4096));
                    tx.write(&plain, [1; 4096]);
                    hashed.remove(tx, &key(round - 1));
                    hashed.insert(tx, key(round), ());
                    ordered.remove(tx, &key(round - 1));
                    ordered.insert(tx, key(round), ());
                    queue.pop_front(tx);
                    queue.push_back(tx, Vec::with_capacity(4096));
                });
            }
        })
    });
    assert!(grown < 16 * MIB, "the rest grew by {} MiB", grown / MIB);
}

#[test]
fn a_stuck_validator_keeps_no_other_memory() {
    alone(|| {
        let object = MvObject::new(0);
        object.set_validator(stuck_validator).unwrap();
        assert_others_stay_flat(|| commit(|tx| tx.write(&object, 1)));
    });
}

#[test]
fn a_validator_that_is_stuck_on_trial_keeps_no_other_memory() {
    alone(|| assert_others_stay_flat(|| MvObject::new(0).set_validator(stuck_validator).unwrap()));
}

#[test]
fn a_stuck_update_keeps_no_other_memory() {
    alone(|| {
        let (object, map) = (MvObject::new(0), MvHashMap::<u64, u64>::new());
        assert_others_stay_flat(|| commit(|tx| tx.commute(&object, |_| get_stuck())));
        assert_others_stay_flat(|| commit(|tx| map.commute(tx, 0, |_| get_stuck())));
    });
}

#[test]
fn a_stuck_watcher_or_action_keeps_no_other_memory() {
    alone(|| {
        let object = MvObject::new(0);
        let _watch = object.watch(|_, _| get_stuck());
        assert_others_stay_flat(|| commit(|tx| tx.write(&object, 1)));
        assert_others_stay_flat(|| commit(|tx| tx.after_commit(get_stuck)));
    });
}

/// Like a handle that joins its worker.
struct StuckDrop;

impl Drop for StuckDrop {
    fn drop(&mut self) {
        get_stuck();
    }
}

/// Drops the last handle while a transaction that has used it is open, which leaves it to the collector.
fn assert_flat_during_deferred_drop<H: Send>(handle: H, touch: impl FnOnce(&H, &Txn) + Send) {
    assert_others_stay_flat(|| {
        let tx = Txn::begin();
        touch(&handle, &tx);
        drop(handle);
        drop(tx);
        reclaim();
    });
}

#[test]
fn a_stuck_destructor_in_a_dropped_object_keeps_no_other_memory() {
    alone(|| {
        assert_flat_during_deferred_drop(MvObject::new(StuckDrop), |object, tx| {
            _ = tx.read(object)
        });
    });
}

#[test]
fn a_stuck_destructor_in_a_dropped_collection_keeps_no_other_memory() {
    alone(|| {
        let hashed = MvHashMap::from_iter([(0, StuckDrop)]);
        assert_flat_during_deferred_drop(hashed, |map, tx| _ = map.get(tx, &0));
        let ordered = MvOrderedMap::from_iter([(0, StuckDrop)]);
        assert_flat_during_deferred_drop(ordered, |map, tx| _ = map.get(tx, &0));
        assert_flat_during_deferred_drop(MvVec::from_iter([StuckDrop]), |it, tx| _ = it.first(tx));
        assert_flat_during_deferred_drop(MvQueue::from_iter([StuckDrop]), |it, tx| {
            _ = it.front(tx)
        });
    });
}

#[test]
fn a_stuck_destructor_of_a_replaced_value_keeps_no_other_memory() {
    alone(|| {
        let object = MvObject::new(Some(StuckDrop));
        assert_others_stay_flat(|| {
            commit(|tx| tx.write(&object, None));
            reclaim();
        });
        let map = MvOrderedMap::from_iter([(0, StuckDrop)]);
        assert_others_stay_flat(|| {
            commit(|tx| map.clear(tx));
            reclaim();
        });
    });
}

/// A key that gets stuck when it is compared. All hash alike, so that hash tables compare them too.
#[derive(Clone)]
struct StuckKey(u64);

impl Ord for StuckKey {
    fn cmp(&self, other: &Self) -> Ordering {
        get_stuck();
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for StuckKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for StuckKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for StuckKey {}

impl Hash for StuckKey {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

fn assert_flat_during_comparison(operation: impl Fn(&dyn Keyed<StuckKey>, &mut Txn) + Sync) {
    each_keyed(|make| {
        let keys = make(vec![StuckKey(0), StuckKey(1)]);
        assert_others_stay_flat(|| commit(|tx| operation(&*keys, tx)));
    });
}

#[test]
fn a_comparison_that_is_stuck_in_a_look_up_keeps_no_other_memory() {
    alone(|| assert_flat_during_comparison(|keys, tx| assert!(keys.contains(tx, &StuckKey(1)))));
}

#[test]
fn a_comparison_that_is_stuck_in_an_insert_keeps_no_other_memory() {
    alone(|| assert_flat_during_comparison(|keys, tx| keys.insert(tx, StuckKey(2))));
}

#[test]
fn a_comparison_that_is_stuck_in_a_range_keeps_no_other_memory() {
    alone(|| {
        let map = MvOrderedMap::from_iter([(StuckKey(0), 0), (StuckKey(1), 0)]);
        assert_others_stay_flat(|| {
            assert_eq!(commit(|tx| map.range(tx, StuckKey(1)..).count()), 1)
        });
    });
}

#[test]
fn a_comparison_that_is_stuck_in_a_commit_keeps_no_other_memory() {
    alone(|| {
        each_keyed(|make| {
            let (keys, object) = (make(vec![StuckKey(0)]), MvObject::new(0));
            let (mut tx, absent) = (Txn::begin(), StuckKey(1));
            assert!(!keys.contains(&tx, &absent));
            tx.write(&object, 1);
            // The commit has to find out whether this is the key that was absent.
            commit(|other| keys.insert(other, StuckKey(2)));
            assert_others_stay_flat(|| tx.commit().unwrap());
        });
    });
}
