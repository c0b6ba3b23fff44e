//! `fixtures/store-v1` is a store in format version 1, which every release must open. Never write it again.
//!
//! It has a checkpoint, a sealed log and an open one, with every kind of name, operation and value.

use std::path::Path;

use mvcc_core::{MvHashMap, MvObject, MvOrderedSet, MvQueue, MvVec, Store, read_only};

use crate::samples::{Sample, sample};
use crate::support::{Scratch, copy_files};

fn assert_contents(store: &Store) {
    assert_eq!(
        store.names(),
        ["deleted", "map", "queue", "sample", "set", "vector"]
    );
    let deleted = store.keep("deleted", MvObject::new(0_u64)).unwrap();
    let map = store.keep("map", MvHashMap::<String, u64>::new()).unwrap();
    let queue = store.keep("queue", MvQueue::<u64>::new()).unwrap();
    let stored = store.keep("sample", MvObject::new(None::<Sample>)).unwrap();
    let set = store.keep("set", MvOrderedSet::<u64>::new()).unwrap();
    let vector = store.keep("vector", MvVec::<u64>::new()).unwrap();
    read_only(|tx| {
        assert_eq!(tx.try_read(&deleted), None);
        let counts = ["lamp", "desk", "sofa"].map(|item| map.get(tx, item).copied());
        assert_eq!((counts, map.len(tx)), ([Some(9), None, Some(4)], 2));
        assert!(queue.iter(tx).eq(&[3, 4, 5]));
        assert_eq!(tx.read(&stored), &Some(sample()));
        assert!(set.iter(tx).eq(&[2, 3]));
        assert_eq!(vector.to_vec(tx), [10, 2, 30]);
    });
}

#[test]
fn a_store_of_version_1_opens_and_can_be_checkpointed() {
    let scratch = Scratch::new();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/store-v1");
    copy_files(&fixture, &scratch.path("store"));
    assert_contents(&scratch.open());
    scratch.open().checkpoint().unwrap();
    assert_contents(&scratch.open());
}
