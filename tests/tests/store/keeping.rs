//! What keeping does to a handle and its transactions.

use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use mvcc_core::{MvHashMap, MvObject, Store, StoreError, atomically, read_only, try_atomically};
use mvcc_tests::Task;

use crate::support::{Scratch, assert_fails, assert_refused};

fn object(store: &Store, name: &str) -> MvObject<i32> {
    store.keep(name, MvObject::new(0)).unwrap()
}

#[test]
fn stored_contents_replace_those_of_the_handle() {
    let scratch = Scratch::new();
    scratch
        .open()
        .keep("map", MvHashMap::from([(1_u64, 1_u64)]))
        .unwrap();
    let map = MvHashMap::from([(1_u64, 9_u64), (2, 9)]);
    scratch.open().keep("map", map.clone()).unwrap();
    assert!(read_only(|tx| map.iter(tx).eq([(&1, &1)])));
}

#[test]
fn a_name_is_kept_once_and_a_handle_under_one_name() {
    let (scratch, elsewhere) = (Scratch::new(), Scratch::new());
    let (store, other) = (scratch.open(), elsewhere.open());
    let first = object(&store, "first");
    let map = store.keep("map", MvHashMap::<u64, u64>::new()).unwrap();
    assert_fails(
        store.keep("first", MvObject::new(0)),
        &["\"first\" is already kept"],
    );
    for store in [&store, &other] {
        assert_fails(store.keep("second", first.clone()), &["already kept"]);
        assert_fails(store.keep("second", map.clone()), &["already kept"]);
    }
    first.store(1).unwrap();
    drop(store);
    let store = scratch.open();
    assert_eq!(
        (store.names().len(), object(&store, "first").load()),
        (2, 1)
    );
}

#[test]
fn a_transaction_writes_to_one_store_and_any_data_that_is_not_kept() {
    let (scratch, elsewhere) = (Scratch::new(), Scratch::new());
    let (store, other) = (scratch.open(), elsewhere.open());
    let (here, loose) = (object(&store, "it"), MvObject::new(0));
    let there = other.keep("it", MvHashMap::from([(0_u64, 5_u64)])).unwrap();
    let both = atomically(|tx| {
        tx.write(&here, 1);
        tx.write(&loose, 1);
        there.clear(tx);
    });
    assert_refused(both, &["two stores"]);
    let one = atomically(|tx| {
        *tx.modify(&here) += there.len(tx) as i32;
        *tx.modify(&loose) += 1;
    });
    assert_eq!((one, here.load(), loose.load()), (Ok(()), 1, 1));
}

#[test]
fn a_closed_store_refuses_commits_and_serves_reads() {
    let scratch = Scratch::new();
    let store = scratch.open();
    let count = object(&store, "count");
    let map = store
        .keep("map", MvHashMap::from([(1_u64, 1_u64)]))
        .unwrap();
    let (_, mut feed) = map.changes(8);
    count.store(1).unwrap();
    drop(store);
    assert_refused(count.store(2), &["is closed"]);
    assert_refused(atomically(|tx| map.clear(tx)), &["is closed"]);
    assert_eq!((count.load(), read_only(|tx| map.len(tx))), (1, 1));
    assert!(feed.try_recv().is_err());
}

#[test]
fn a_removed_name_is_gone_and_its_handle_goes_on_in_memory() {
    let scratch = Scratch::new();
    object(&scratch.open(), "idle").load();
    let store = scratch.open();
    let (old, moved) = (object(&store, "count"), object(&store, "from"));
    let removed = ["count", "count", "idle", "from"].map(|name| store.remove(name).unwrap());
    assert_eq!(
        (removed, store.names().len()),
        ([true, false, true, true], 0)
    );
    object(&store, "count").store(1).unwrap();
    old.store(2).unwrap();
    store.keep("to", moved).unwrap().store(3).unwrap();
    drop(store);
    old.store(4).unwrap();

    let store = scratch.open();
    assert_eq!(store.names(), ["count", "to"]);
    assert_eq!(
        ["count", "to"].map(|name| object(&store, name).load()),
        [1, 3]
    );
}

#[test]
fn only_what_commits_is_stored() {
    let scratch = Scratch::new();
    let store = scratch.open();
    let count = object(&store, "count");
    let rule = |&value: &i32| {
        if value < 0 {
            Err("negative".into())
        } else {
            Ok(())
        }
    };
    count.set_validator(rule).unwrap();
    let add = |amount| atomically(|tx| tx.commute(&count, move |it| *it += amount));
    assert!(add(3).is_ok() && add(-4).is_err());
    let abandoned = try_atomically(|tx| {
        tx.write(&count, 9);
        Err::<(), _>(mvcc_core::Error::TimedOut)
    });
    assert!(abandoned.is_err());
    drop(store);
    assert_eq!(object(&scratch.open(), "count").load(), 3);
}

#[test]
fn a_call_from_inside_a_commit_is_an_error_and_no_deadlock() {
    let scratch = Scratch::new();
    let store = Arc::new(scratch.open());
    let (count, outcome) = (object(&store, "count"), Arc::new(Mutex::new(Ok(()))));
    let (inner, noted) = (Arc::clone(&store), Arc::clone(&outcome));
    let update = move |_: &mut i32| *noted.lock().unwrap() = inner.checkpoint();
    atomically(|tx| tx.commute(&count, update.clone())).unwrap();
    assert_fails(outcome.lock().unwrap().clone(), &["call it afterwards"]);
}

#[test]
fn sync_async_is_send_and_ends_on_any_executor() {
    fn sendable<T: Send>(value: T) -> T {
        value
    }
    fn shareable<T: Send + Sync + 'static>() {}
    shareable::<(Store, StoreError)>();

    let scratch = Scratch::new();
    let store = scratch.open();
    object(&store, "count").store(1).unwrap();
    let mut task = Task::new(sendable(store.sync_async()));
    loop {
        match task.run() {
            Poll::Ready(outcome) => break outcome.unwrap(),
            Poll::Pending => assert!(task.is_woken_within(Duration::from_secs(100))),
        }
    }
    crate::support::copy_files(&scratch.path("store"), &scratch.path("copy"));
    assert_eq!(
        object(&Store::open(scratch.path("copy")).unwrap(), "count").load(),
        1
    );
}
