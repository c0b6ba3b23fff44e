//! The memory of a dropped or cleared collection goes back to the system as the program runs on.

#![cfg(all(target_os = "linux", not(miri), not(mvcc_system_alloc)))]

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, MvVec, Txn, atomically};
use mvcc_tests::alone;

/// Not scaled: a smaller collection would drown in the slack of the allocators.
const KEYS: u64 = 1_000_000;
/// Set in the process that runs one test for its parent.
const CHILD: &str = "MVCC_TEST_CHILD";

fn resident_kib() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kib = field.and_then(|field| field.trim().strip_suffix(" kB"));
    kib.unwrap().parse().unwrap()
}

/// Runs the calling test again in a process of its own, where no other has left free memory to reuse.
fn in_own_process(test: impl FnOnce() + Send) {
    if std::env::var_os(CHILD).is_some() {
        return alone(test);
    }
    let name = std::thread::current().name().unwrap().to_owned();
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child
        .args(["--exact", &name])
        .env(CHILD, "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("ok. 1 passed"), "{report}");
}

/// `empty` gives back whatever is to stay alive.
fn assert_returned<C, R>(fill: impl FnOnce() -> C + Send, empty: impl FnOnce(C) -> R + Send) {
    in_own_process(|| {
        let (counter, before) = (MvObject::new(0), resident_kib());
        let collection = fill();
        let full = resident_kib() - before;
        let _kept = empty(collection);
        let left = || resident_kib().saturating_sub(before);
        // Garbage is collected in proportion to the work done, so this allows two commits for each key.
        for _ in (0..KEYS / 1000).take_while(|_| left() > full / 4) {
            (0..2000).for_each(|_| atomically(|tx| *tx.modify(&counter) += 1).unwrap());
        }
        let left = left();
        assert!(left <= full / 4, "{left} of {full} KiB are still resident");
    });
}

fn pairs() -> impl Iterator<Item = (u64, u64)> {
    (0..KEYS).map(|key| (key, key))
}

fn cleared<C>(collection: C, clear: fn(&C, &mut Txn)) -> C {
    atomically(|tx| clear(&collection, tx)).unwrap();
    collection
}

#[test]
fn a_dropped_hash_map_goes_back_to_the_system() {
    assert_returned(|| MvHashMap::from_iter(pairs()), drop);
}

#[test]
fn a_dropped_ordered_map_goes_back_to_the_system() {
    assert_returned(|| MvOrderedMap::from_iter(pairs()), drop);
}

#[test]
fn a_dropped_vector_goes_back_to_the_system() {
    assert_returned(|| MvVec::from_iter(0..KEYS), drop);
}

#[test]
fn a_dropped_queue_goes_back_to_the_system() {
    assert_returned(|| MvQueue::from_iter(0..KEYS), drop);
}

#[test]
fn a_cleared_hash_map_goes_back_to_the_system() {
    assert_returned(
        || MvHashMap::from_iter(pairs()),
        |map| cleared(map, MvHashMap::clear),
    );
}

#[test]
fn a_cleared_ordered_map_goes_back_to_the_system() {
    assert_returned(
        || MvOrderedMap::from_iter(pairs()),
        |map| cleared(map, MvOrderedMap::clear),
    );
}
