//! Collections inside transactions, objects and each other, and operations that fail halfway.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mvcc_core::{
    MvHashMap, MvHashSet, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvVec, Snapshot, Txn,
    atomically, read_only,
};
use mvcc_tests::together;

#[test]
fn collections_made_inside_a_transaction_can_be_stored_anywhere() {
    together(|| {
        let root: MvObject<Option<MvHashMap<String, MvVec<MvQueue<u32>>>>> = MvObject::new(None);
        atomically(|tx| {
            let (map, vec, queue) = (MvHashMap::new(), MvVec::new(), MvQueue::from_iter([1]));
            queue.push_back(tx, 2);
            vec.push(tx, queue);
            map.insert(tx, "jobs".into(), vec);
            tx.write(&root, Some(map));
        })
        .unwrap();
        let innermost = |tx: &Txn| {
            let vec = tx.read(&root).as_ref().unwrap().get(tx, "jobs").unwrap();
            vec.first(tx).unwrap().clone()
        };
        let before = Snapshot::now();
        assert_eq!(atomically(|tx| innermost(tx).pop_front(tx)), Ok(Some(1)));
        atomically(|tx| tx.write(&root, None)).unwrap();
        before.view(|tx| assert!(innermost(tx).iter(tx).eq(&[1, 2])));
    });
}

#[test]
fn of_equal_keys_the_last_is_collected() {
    together(|| {
        let pairs = [(1, 'a'), (2, 'b'), (1, 'c')];
        let (hashed, ordered) = (MvHashMap::from_iter(pairs), MvOrderedMap::from_iter(pairs));
        read_only(|tx| {
            assert_eq!((hashed.len(tx), hashed.get(tx, &1)), (2, Some(&'c')));
            assert_eq!((ordered.len(tx), ordered.get(tx, &1)), (2, Some(&'c')));
        });
    });
}

#[test]
fn a_snapshot_yields_a_hash_map_in_one_order_however_it_grows() {
    together(|| {
        let (map, snapshot) = (
            MvHashMap::from_iter((0..100).map(|key| (key, ()))),
            Snapshot::now(),
        );
        let order = || snapshot.view(|tx| map.keys(tx).copied().collect::<Vec<u32>>());
        let before = order();
        atomically(|tx| map.extend(tx, (100..5000).map(|key| (key, ())))).unwrap();
        assert_eq!(order(), before);
    });
}

#[test]
fn debug_shows_the_type_and_the_name() {
    together(|| {
        let shown = [
            format!("{:?}", MvHashMap::<u8, u8>::new().named("x")),
            format!("{:?}", MvOrderedMap::<u8, u8>::new().named("x")),
            format!("{:?}", MvHashSet::<u8>::new().named("x")),
            format!("{:?}", MvOrderedSet::<u8>::new().named("x")),
            format!("{:?}", MvQueue::<u8>::new().named("x")),
            format!("{:?}", MvVec::<u8>::new().named("x")),
        ];
        let types = [
            "MvHashMap",
            "MvOrderedMap",
            "MvHashSet",
            "MvOrderedSet",
            "MvQueue",
            "MvVec",
        ];
        for (shown, name) in shown.iter().zip(types) {
            assert!(
                shown.starts_with(&format!("{name} {{ name: \"x\"")),
                "{shown}"
            );
        }
    });
}

thread_local!(static FUSE: Cell<u32> = const { Cell::new(u32::MAX) });

/// Passes `value` on, until the fuse has burnt down.
fn burn<T>(value: T) -> T {
    if FUSE.replace(FUSE.get().wrapping_sub(1)) == 0 {
        resume_unwind(Box::new("the fuse has burnt down"));
    }
    value
}

#[derive(Debug, PartialEq)]
struct Fragile(u32);

impl Clone for Fragile {
    fn clone(&self) -> Self {
        Self(burn(self.0))
    }
}

fn items(count: u32) -> impl Iterator<Item = Fragile> {
    (0..count).map(burn).map(Fragile)
}

/// Makes each operation panic at every point in turn, catches that inside the transaction, and commits.
#[track_caller]
fn assert_all_or_nothing<C>(
    make: fn() -> C,
    contents: fn(&C, &Txn) -> Vec<u32>,
    operations: &[fn(&C, &mut Txn)],
) {
    together(|| {
        for operation in operations {
            let panics = (0..).take_while(|&fuse| {
                let (collection, mut tx) = (make(), Txn::begin());
                FUSE.set(fuse);
                let panicked =
                    catch_unwind(AssertUnwindSafe(|| operation(&collection, &mut tx))).is_err();
                FUSE.set(u32::MAX);
                tx.commit().unwrap();
                assert_eq!(
                    read_only(|tx| contents(&collection, tx)) == [0, 1, 2, 3],
                    panicked
                );
                panicked
            });
            assert!(panics.count() > 0);
        }
    });
}

#[test]
fn a_caught_panic_leaves_no_operation_half_done() {
    assert_all_or_nothing::<MvOrderedMap<u32, Fragile>>(
        || MvOrderedMap::from_iter((0..).zip(items(4))),
        |map, tx| map.values(tx).map(|item| item.0).collect(),
        &[
            |map, tx| map.extend(tx, (2..).zip(items(4))),
            |map, tx| map.retain(tx, |_, _| burn(false)),
            |map, tx| _ = map.pop_first(tx),
        ],
    );
    assert_all_or_nothing::<MvOrderedSet<u32>>(
        || MvOrderedSet::from_iter(0..4),
        |set, tx| set.iter(tx).copied().collect(),
        &[
            |set, tx| set.extend(tx, (4..8).map(burn)),
            |set, tx| set.retain(tx, |_| burn(false)),
        ],
    );
    assert_all_or_nothing::<MvQueue<Fragile>>(
        || MvQueue::from_iter(items(4)),
        |queue, tx| queue.iter(tx).map(|item| item.0).collect(),
        &[
            |queue, tx| queue.extend(tx, items(3)),
            |queue, tx| drop(queue.drain(tx)),
            |queue, tx| _ = queue.pop_front(tx),
        ],
    );
    assert_all_or_nothing::<MvVec<Fragile>>(
        || MvVec::from_iter(items(4)),
        |vec, tx| vec.iter(tx).map(|item| item.0).collect(),
        &[
            |vec, tx| vec.extend(tx, items(3)),
            |vec, tx| vec.insert(tx, 1, Fragile(9)),
            |vec, tx| _ = vec.remove(tx, 1),
            |vec, tx| _ = vec.swap_remove(tx, 1),
            |vec, tx| _ = vec.pop(tx),
            |vec, tx| vec.swap(tx, 0, 3),
            |vec, tx| vec.retain(tx, |item| burn(item.0) % 2 == 0),
        ],
    );
}
