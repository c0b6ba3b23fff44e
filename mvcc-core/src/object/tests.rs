//! The limits of a watcher's backlog, which only the small thresholds of these tests put within reach.

use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use crate::tuning::{STUCK_WATCH_BACKLOG, STUCK_WATCHER_TIMEOUT};
use crate::{Error, MvObject, Options, Txn, atomically};

#[test]
fn a_stuck_watcher_has_a_bounded_backlog_and_misses_no_commit() {
    let object = MvObject::new(0);
    let ((report, reports), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let _watch = object.watch(move |_, new| {
        report.send(*new.unwrap()).unwrap();
        _ = released.lock().unwrap().recv();
    });
    let increment = |tx: &mut Txn| tx.commute(&object, |count| *count += 1);
    thread::scope(|scope| {
        // Its drop releases the watcher, so a failed assertion does too.
        let _release = release;
        scope.spawn(|| atomically(increment).unwrap());
        assert_eq!(reports.recv(), Ok(1));
        (0..STUCK_WATCH_BACKLOG).for_each(|_| atomically(increment).unwrap());

        assert_eq!(atomically(increment), Err(Error::TimedOut));
        for timeout in [Duration::ZERO, 2 * STUCK_WATCHER_TIMEOUT] {
            let outcome = Options::new().timeout(timeout).atomically(increment);
            assert_eq!(outcome, Err(Error::TimedOut));
        }
        let mut tx = Txn::begin();
        increment(&mut tx);
        assert_eq!(tx.commit(), Err(Error::TimedOut));
    });
    atomically(increment).unwrap();
    assert_eq!(object.load(), STUCK_WATCH_BACKLOG + 2);
    assert!(reports.try_iter().eq(2..=object.load()));
}

#[test]
fn dropping_a_stuck_watch_frees_the_commits_that_wait_for_it() {
    let object = MvObject::new(0);
    let ((report, reports), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let watch = object.watch(move |_, _| {
        report.send(()).unwrap();
        _ = released.lock().unwrap().recv();
    });
    thread::scope(|scope| {
        let _release = release;
        scope.spawn(|| object.store(1).unwrap());
        reports.recv().unwrap();
        (0..STUCK_WATCH_BACKLOG).for_each(|_| object.store(1).unwrap());
        scope.spawn(move || {
            thread::sleep(STUCK_WATCHER_TIMEOUT);
            drop(watch);
        });
        let patiently = Options::new().timeout(Duration::from_secs(10));
        assert_eq!(patiently.atomically(|tx| tx.write(&object, 2)), Ok(()));
    });
}

#[test]
fn a_watcher_that_keeps_itself_busy_does_not_hold_other_commits_for_ever() {
    let (is_running, (report, reports)) = (MvObject::new(true), mpsc::channel());
    let own = is_running.clone();
    let touch = move |tx: &mut Txn| tx.commute(&own, |_| ());
    let again = touch.clone();
    let watch = is_running.watch(move |_, new| {
        if new == Some(&true) {
            _ = report.send(());
            atomically(&again).unwrap();
        }
    });
    thread::scope(|scope| {
        // Its drop ends the calls, so a failed assertion does too.
        let _watch = watch;
        scope.spawn(|| atomically(&touch).unwrap());
        reports.iter().take(STUCK_WATCH_BACKLOG).for_each(drop);
        let patiently = Options::new().timeout(Duration::from_secs(10));
        assert_eq!(
            patiently.atomically(|tx| tx.write(&is_running, false)),
            Ok(())
        );
    });
}
