//! Collecting garbage takes constant amortized time for each commit.

use mvcc_cost::meter::{Cost, cost};
use mvcc_cost::{MvObject, Snapshot, Txn, atomically, reclaim};

use crate::support::{alone, assert_about_linear, assert_unaffected_by, commit_to, read_committed};

#[test]
fn writes_to_an_object_with_a_long_history_are_linear() {
    assert_about_linear(2000, &|n| {
        let price = MvObject::new(0);
        price.keep_history(1_000_000);
        cost(|| (0..n).for_each(|_| commit_to(&price)))
    });
}

#[test]
fn writes_beside_a_polling_read_committed_reader_are_linear() {
    assert_about_linear(2000, &|n| {
        let (price, reader) = (MvObject::new(0), read_committed());
        cost(|| {
            for i in 0..n {
                atomically(|tx| tx.write(&price, i)).unwrap();
                assert_eq!(*reader.read(&price), i);
            }
        })
    });
}

#[test]
fn dropping_a_touched_object_costs_the_same_beside_many_snapshots() {
    assert_unaffected_by(10_000, &|count| {
        let counter = MvObject::new(0);
        let after_a_commit = |_| {
            commit_to(&counter);
            Snapshot::now()
        };
        let _snapshots: Vec<_> = (0..count).map(after_a_commit).collect();
        cost(|| (0..1000).for_each(|_| _ = atomically(|tx| *tx.read(&MvObject::new(1))).unwrap()))
    });
}

#[test]
fn a_pass_does_not_wait_for_dropped_objects_that_have_two_tasks() {
    const REWRITTEN: usize = 12;
    let steps = |first_rewritten: usize| {
        reclaim();
        let objects: Vec<_> = (0..60).map(|_| MvObject::new(String::new())).collect();
        let _reader = Txn::begin();
        for written in [&objects[..40], &objects[first_rewritten..][..REWRITTEN]] {
            atomically(|tx| written.iter().for_each(|it| tx.write(it, String::new()))).unwrap();
        }
        drop(objects);
        cost(|| (0..500).for_each(|_| drop(Txn::begin()))).steps
    };
    let _alone = alone();
    let (one_task, two_tasks) = (steps(40), steps(0));
    let allowed = one_task + 50 * REWRITTEN as u64;
    assert!(two_tasks < allowed, "{two_tasks} steps, not {one_task}");
}

const ROUNDS: usize = 20;

/// What writes to hot objects cost, once they have been at it for a while.
fn hot_writes<T: Copy + Send + Sync + 'static>(objects: &[MvObject<T>], value: T) -> Cost {
    let round = || {
        for object in objects.iter().cycle().take(ROUNDS * objects.len()) {
            atomically(|tx| tx.write(object, value)).unwrap();
        }
    };
    round();
    cost(round)
}

#[test]
fn hot_objects_recycle_their_versions_beside_an_old_reader() {
    let _alone = alone();
    let objects: Vec<_> = (0..200).map(MvObject::new).collect();
    let free = hot_writes(&objects, 0);
    let _snapshot = Snapshot::now();
    let held = hot_writes(&objects, 0);
    assert!(held.steps < 2 * free.steps, "{held:?}, and {free:?} alone");
    assert!(held.bytes < 1000, "{held:?}");
}

#[test]
fn hot_objects_recycle_their_large_versions() {
    fn bytes<const WORDS: usize>() -> u64 {
        let objects: Vec<_> = (0..200).map(|_| MvObject::new([0_u64; WORDS])).collect();
        // Each write has a box in the write set.
        let boxes = ROUNDS * objects.len() * size_of::<[u64; WORDS]>();
        hot_writes(&objects, [1; WORDS]).bytes - boxes as u64
    }
    let _alone = alone();
    // With one inline room, and with none.
    let bytes = [bytes::<40>(), bytes::<100>()];
    assert!(bytes.iter().all(|&bytes| bytes < 10_000), "{bytes:?}");
}
