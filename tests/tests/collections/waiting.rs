//! Every kind of read wakes `wait_for` when its answer changes.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

use mvcc_core::{
    MvHashMap, MvHashSet, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Txn, atomically,
    wait_for_async,
};
use mvcc_tests::together;

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future shows that the waiter is asleep before the change, which a thread could not.
#[track_caller]
fn assert_wakes<C: Default>(is_ready: fn(&C, &mut Txn) -> bool, change: fn(&C, &mut Txn)) {
    together(|| {
        let (collection, woken) = (C::default(), Arc::new(Woken::default()));
        let waker = Waker::from(Arc::clone(&woken));
        let mut waiter = pin!(wait_for_async(|tx| is_ready(&collection, tx).then_some(())));
        let mut poll = || waiter.as_mut().poll(&mut Context::from_waker(&waker));
        assert_eq!((poll(), woken.0.load(SeqCst)), (Poll::Pending, false));
        atomically(|tx| change(&collection, tx)).unwrap();
        assert!(woken.0.load(SeqCst));
        assert_eq!(poll(), Poll::Ready(Ok(())));
    });
}

macro_rules! for_map {
    ($test:ident: $map:ty) => {
        #[test]
        fn $test() {
            let insert = |map: &$map, tx: &mut Txn| map.insert(tx, 5, 1);
            assert_wakes(|map: &$map, tx| map.get(tx, &5).is_some(), insert);
            assert_wakes(|map: &$map, tx| map.remove(tx, &5), insert);
            assert_wakes(|map: &$map, tx| map.len(tx) == 1, insert);
            assert_wakes(|map: &$map, tx| !map.is_empty(tx), insert);
            assert_wakes(|map: &$map, tx| map.keys(tx).any(|key| *key == 5), insert);
            assert_wakes(
                |map: &$map, tx| map.values(tx).any(|n| *n == 1),
                |map, tx| map.commute(tx, 5, |n| *n += 1),
            );
        }
    };
}

for_map!(a_hash_map_wakes: MvHashMap<u32, u32>);
for_map!(an_ordered_map_wakes: MvOrderedMap<u32, u32>);

#[test]
fn a_range_wakes_also_where_it_jumped() {
    type Map = MvOrderedMap<u32, u32>;
    assert_wakes(
        |map: &Map, tx| map.range(tx, 3..9).next_back().is_some(),
        |map, tx| map.insert(tx, 5, 1),
    );
    let finds_a_stranger = |map: &Map, tx: &mut Txn| {
        map.extend(tx, (0..50).map(|half| (2 * half, 0)));
        std::iter::from_fn(|| map.pop_first(tx)).any(|(key, _)| key % 2 == 1)
    };
    assert_wakes(finds_a_stranger, |map, tx| map.insert(tx, 51, 1));
}

#[test]
fn the_other_collections_wake() {
    assert_wakes(
        |set: &MvHashSet<u32>, tx| set.contains(tx, &5),
        |set, tx| set.insert(tx, 5),
    );
    assert_wakes(
        |set: &MvOrderedSet<u32>, tx| set.pop_first(tx).is_some(),
        |set, tx| set.insert(tx, 5),
    );
    assert_wakes(
        |queue: &MvQueue<u32>, tx| queue.pop_front(tx).is_some(),
        |queue, tx| queue.push_back(tx, 5),
    );
    assert_wakes(
        |queue: &MvQueue<u32>, tx| queue.front(tx).is_some(),
        |queue, tx| queue.push_back(tx, 5),
    );
    assert_wakes(
        |vec: &MvVec<u32>, tx| vec.pop(tx).is_some(),
        |vec, tx| vec.push(tx, 5),
    );
    assert_wakes(
        |vec: &MvVec<u32>, tx| vec.get(tx, 0).is_some(),
        |vec, tx| vec.push(tx, 5),
    );
}

#[test]
fn a_pop_wakes_those_who_wait_for_room_in_a_queue() {
    struct OneItem(MvQueue<u32>);

    impl Default for OneItem {
        fn default() -> Self {
            Self(MvQueue::from([1]))
        }
    }

    let pop = |queue: &OneItem, tx: &mut Txn| _ = queue.0.pop_front(tx);
    assert_wakes(|queue: &OneItem, tx| queue.0.len(tx) != 1, pop);
    assert_wakes(|queue: &OneItem, tx| queue.0.is_empty(tx), pop);
}
