//! Writers, readers and callers of `sync` beside a disk that stalls.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use super::disk::{Operation, SimulatedDisk, Verdict};
use super::medium::PowerCut;
use super::support::*;
use crate::store::limits::Limits;
use crate::{Error, MvObject, Options, Store, atomically};

const BACKLOG_BYTES: u64 = 600;
/// A commit to an object takes at least so much.
const COMMIT_BYTES: u64 = 8;

/// Holds every sync until it gets a verdict. Dropping it lets them all proceed.
struct Stall {
    verdicts: mpsc::Sender<Verdict>,
    syncs: Arc<AtomicUsize>,
}

impl Stall {
    fn of(disk: &SimulatedDisk) -> Self {
        let ((verdicts, given), syncs) = (mpsc::channel(), Arc::new(AtomicUsize::new(0)));
        let (given, counted) = (Mutex::new(given), Arc::clone(&syncs));
        disk.set_hook(move |_, operation, _| match operation {
            Operation::Sync(_) => {
                counted.fetch_add(1, SeqCst);
                given.lock().unwrap().recv().unwrap_or(Verdict::Proceed)
            }
            _ => Verdict::Proceed,
        });
        Self { verdicts, syncs }
    }
}

fn counter(limits: Limits) -> (SimulatedDisk, Store, MvObject<u64>) {
    let disk = SimulatedDisk::default();
    let store = open_with(&disk, limits).unwrap();
    let count = store.keep("object", MvObject::new(0)).unwrap();
    store.sync().unwrap();
    (disk, store, count)
}

fn on_disk(disk: &SimulatedDisk) -> u64 {
    recover(&disk.after(PowerCut::TOTAL)).unwrap()["object"][0]
}

/// Commits until one times out, and gives how many did not.
fn fill_backlog(count: &MvObject<u64>) -> u64 {
    let impatient = Options::new().timeout(Duration::from_millis(5));
    for commits in 0..=BACKLOG_BYTES / COMMIT_BYTES + 1 {
        if let Err(error) = impatient.atomically(|tx| tx.commute(count, |it| *it += 1)) {
            assert_eq!(error, Error::TimedOut);
            return commits;
        }
    }
    panic!("the backlog has no bound");
}

const SHORT_BACKLOG: Limits = Limits {
    backlog_bytes: BACKLOG_BYTES,
    ..ON_DEMAND
};

#[test]
fn writers_wait_for_a_stalled_disk_outside_their_commits() {
    let (disk, store, count) = counter(SHORT_BACKLOG);
    thread::scope(|scope| {
        let stall = Stall::of(&disk);
        let commits = fill_backlog(&count);
        let patient = scope.spawn(|| atomically(|tx| *tx.modify(&count) += 1));
        // A pending version would hold these up for good.
        for _ in 0..100 {
            assert_eq!(count.load(), commits);
            MvObject::new(0_u64).store(1).unwrap();
            thread::yield_now();
        }
        assert_eq!((store.names().len(), patient.is_finished()), (1, false));
        drop(stall);
        assert_eq!(patient.join().unwrap(), Ok(()));
        store.sync().unwrap();
        assert_eq!(on_disk(&disk), commits + 1);
    });
}

#[test]
fn quick_commits_do_not_take_the_room_of_one_that_is_under_way() {
    let (disk, store, count) = counter(SHORT_BACKLOG);
    let slow = store.keep("slow", MvObject::new(false)).unwrap();
    let rule = move |&is_set: &bool| {
        if is_set {
            thread::scope(|scope| _ = scope.spawn(|| fill_backlog(&count)));
        }
        Ok(())
    };
    slow.set_validator(rule).unwrap();
    store.sync().unwrap();
    let _stall = Stall::of(&disk);
    let options = Options::new().timeout(Duration::from_secs(20));
    assert_eq!(options.atomically(|tx| tx.write(&slow, true)), Ok(()));
}

#[test]
fn a_waker_that_commits_does_not_wait_for_the_thread_that_runs_it() {
    struct Commits(MvObject<u64>);

    impl Wake for Commits {
        fn wake(self: Arc<Self>) {
            (0..BACKLOG_BYTES).for_each(|_| atomically(|tx| *tx.modify(&self.0) += 1).unwrap());
        }
    }

    let (disk, store, count) = counter(SHORT_BACKLOG);
    let (stall, waker) = (Stall::of(&disk), Arc::new(Commits(count.clone())).into());
    count.store(1).unwrap();
    let mut sync = pin!(store.sync_async());
    let poll = sync.as_mut().poll(&mut Context::from_waker(&waker));
    assert!(poll.is_pending());
    drop(stall);
    wait_until(|| count.load() == 1 + BACKLOG_BYTES);
}

#[test]
fn a_failure_ends_the_wait_of_writers_and_syncs() {
    let (disk, store, count) = counter(SHORT_BACKLOG);
    thread::scope(|scope| {
        let stall = Stall::of(&disk);
        let commits = fill_backlog(&count);
        let (writer, syncer) = (scope.spawn(|| count.store(0)), scope.spawn(|| store.sync()));
        stall.verdicts.send(Verdict::Fail).unwrap();
        assert_says(writer.join().unwrap().unwrap_err(), &["cannot sync"]);
        assert_says(syncer.join().unwrap().unwrap_err(), &["cannot sync"]);
        assert_eq!(count.load(), commits);
    });
}

#[test]
fn commits_during_one_sync_share_the_next() {
    const WRITERS: u64 = 16;
    let (disk, store, count) = counter(ON_DEMAND);
    let increment = || {
        atomically(|tx| *tx.modify(&count) += 1).unwrap();
        let seen = count.load();
        store.sync().unwrap();
        assert!(on_disk(&disk) >= seen);
    };
    let syncs = thread::scope(|scope| {
        let stall = Stall::of(&disk);
        scope.spawn(increment);
        wait_until(|| stall.syncs.load(SeqCst) == 1);
        (0..WRITERS).for_each(|_| _ = scope.spawn(increment));
        wait_until(|| count.load() == WRITERS + 1);
        Arc::clone(&stall.syncs)
    });
    assert_eq!(syncs.load(SeqCst), 2);
}

#[test]
fn commits_reach_the_disk_with_no_sync() {
    let (disk, _store, count) = counter(Limits::USUAL);
    for value in 1..=3 {
        count.store(value).unwrap();
        wait_until(|| on_disk(&disk) == value);
        // The flusher falls idle meanwhile, as a rule.
        thread::sleep(3 * Limits::USUAL.flush_interval);
    }
}

#[derive(Default)]
struct WakeUps(AtomicUsize);

impl Wake for WakeUps {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

#[test]
fn sync_async_never_blocks_and_is_woken_with_the_outcome() {
    for verdict in [Verdict::Proceed, Verdict::Fail] {
        let (disk, store, count) = counter(ON_DEMAND);
        let stall = Stall::of(&disk);
        let [kept, cancelled] = [(); 2].map(|()| Arc::new(WakeUps::default()));
        let wakers = [&kept, &cancelled].map(|it| Waker::from(Arc::clone(it)));
        let [mut task, mut other] = wakers.each_ref().map(Context::from_waker);
        count.store(7).unwrap();
        let mut sync = pin!(store.sync_async());
        assert!(sync.as_mut().poll(&mut task).is_pending());
        assert!(pin!(store.sync_async()).poll(&mut other).is_pending());
        wait_until(|| stall.syncs.load(SeqCst) == 1);
        assert!(sync.as_mut().poll(&mut task).is_pending());

        stall.verdicts.send(verdict).unwrap();
        wait_until(|| kept.0.load(SeqCst) == 1);
        let is_synced = verdict == Verdict::Proceed;
        assert_eq!(
            sync.poll(&mut task).map(|it| it.is_ok()),
            Poll::Ready(is_synced)
        );
        assert_eq!(
            (on_disk(&disk) == 7, cancelled.0.load(SeqCst)),
            (is_synced, 0)
        );
    }
}

#[test]
fn a_commit_past_the_limit_of_size_is_refused() {
    let (_, store, count) = counter(Limits {
        value_bytes: 100,
        commit_bytes: 1000,
        ..ON_DEMAND
    });
    let Ok(Handle::Map(map)) = Handle::keep(&store, "map") else {
        unreachable!()
    };
    let text = store.keep("text", MvObject::new(String::new())).unwrap();
    text.store("x".repeat(99)).unwrap();
    let refusal = text.store("x".repeat(100)).unwrap_err();
    assert_says(refusal, &["\"text\"", "more than 100 bytes"]);
    let large = atomically(|tx| {
        tx.write(&count, 1);
        (0..200).for_each(|key| map.insert(tx, key, 0));
    });
    assert_says(large.unwrap_err(), &["more than 1000 bytes", "split it"]);
    assert_eq!((count.load(), text.load().len()), (0, 99));
}
