//! No destructor runs where one that is stuck would hold up the rest of the process.

use std::sync::Mutex;
use std::sync::mpsc::{self, Sender};
use std::task::Poll;
use std::thread::{self, ThreadId};
use std::time::Duration;

use mvcc_core::{
    Error, MvHashMap, MvObject, MvOrderedMap, MvQueue, Options, Store, Txn, wait_for_async,
};
use mvcc_tests::{Task, alone};

use crate::stuck::{get_stuck, while_stuck};
use crate::support::PATIENCE;

struct Witness(Sender<()>);

impl Drop for Witness {
    fn drop(&mut self) {
        _ = self.0.send(());
    }
}

/// Commits `body`, and runs `meanwhile` while there is garbage for whichever transaction ends next.
fn assert_collects_nothing(body: impl FnOnce(&mut Txn) + Send, meanwhile: impl FnOnce()) {
    let (dropped, drops) = mpsc::channel();
    let commit = || {
        let (object, mut tx) = (MvObject::new(Witness(dropped)), Txn::begin());
        tx.read(&object);
        drop(object);
        body(&mut tx);
        tx.after_commit(get_stuck);
        tx.commit().unwrap();
    };
    let ((), early) = while_stuck(commit, || {
        meanwhile();
        drops.try_iter().count()
    });
    assert_eq!((early, drops.try_iter().count()), (0, 1));
}

/// Every turn at a queue and every async timeout depends on that thread.
#[test]
fn the_timer_thread_runs_no_destructor() {
    alone(|| {
        let queue = MvQueue::new();
        let mut consumers = [(); 3].map(|()| Task::new(wait_for_async(|tx| queue.pop_front(tx))));
        assert!(consumers.iter_mut().all(|it| it.run().is_pending()));
        assert_collects_nothing(
            |tx| queue.push_back(tx, 7),
            || assert!(consumers.iter().all(|it| it.is_woken_within(PATIENCE))),
        );
    });
}

#[test]
fn the_timer_thread_drops_no_key_that_a_sleeper_waits_on() {
    static THREADS: Mutex<Vec<ThreadId>> = Mutex::new(Vec::new());

    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    struct Key;

    impl Drop for Key {
        fn drop(&mut self) {
            THREADS.lock().unwrap().push(thread::current().id());
        }
    }

    let map = MvOrderedMap::<Key, ()>::new();
    let options = Options::new().timeout(Duration::from_millis(20));
    let mut task = Task::new(options.wait_for_async(|tx| map.get(tx, &Key).copied()));
    let outcome = loop {
        match task.run() {
            Poll::Ready(outcome) => break outcome,
            Poll::Pending => assert!(task.is_woken_within(PATIENCE)),
        }
    };
    assert_eq!(outcome, Err(Error::TimedOut));
    let mut threads = THREADS.lock().unwrap().clone();
    threads.dedup();
    assert_eq!(threads, [thread::current().id()]);
}

/// They hold the lock that the next checkpoint needs, for which commits wait in the end.
#[test]
fn a_checkpoint_or_a_backup_runs_no_destructor_of_others_garbage() {
    alone(|| {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path().join("store")).unwrap();
        let _kept = store.keep("stock", MvHashMap::from_iter([(1, 2)])).unwrap();
        assert_collects_nothing(|_| {}, || store.checkpoint().unwrap());
        assert_collects_nothing(|_| {}, || store.backup(folder.path().join("copy")).unwrap());
    });
}
