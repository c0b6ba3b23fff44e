//! What a watcher is told, and how far it may fall behind.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use mvcc_core::MvObject;
use mvcc_tests::{alone, in_threads};

use crate::stuck::{get_stuck, while_stuck};
use crate::support::{PATIENCE, commit};

#[test]
fn a_new_watchers_last_report_is_the_current_value() {
    alone(|| {
        let (object, other) = (MvObject::new(0), MvObject::new(0));
        object.set_validator(|_| Ok(())).unwrap();
        let (report, reports) = mpsc::channel();
        // The update stands for a committer that loses its core.
        let slow = || commit(|tx| (tx.write(&object, 1), tx.commute(&other, |_| get_stuck())));
        let _watch = thread::scope(|scope| {
            let (_, watcher) = while_stuck(slow, || {
                let (object, (end, has_ended)) = (&object, mpsc::channel::<()>());
                let watcher = scope.spawn(move || {
                    let _end = end;
                    commit(|tx| tx.write(object, 2));
                    object.watch(move |_, new| _ = report.send(new.copied()))
                });
                // Either step may go ahead, or wait for the slow commit.
                _ = has_ended.recv_timeout(PATIENCE / 20);
                watcher
            });
            watcher.join().unwrap()
        });
        let (last, current) = (reports.try_iter().last(), object.load());
        assert!(
            last.is_none_or(|new| new == Some(current)),
            "it was told {last:?}, but the value is {current}"
        );
    });
}

/// Relaxed throughout: the counts carry no data, and one that lags only shortens the backlog seen.
#[test]
fn a_slow_watchers_backlog_stays_bounded() {
    const WRITERS: usize = 4;
    const BACKLOG: usize = 256;
    const SLOW_REPORTS: usize = 40;
    #[derive(Default)]
    struct Counts {
        committed: AtomicUsize,
        reported: AtomicUsize,
        longest_backlog: AtomicUsize,
    }
    alone(|| {
        let (object, counts) = (MvObject::new(0), Arc::new(Counts::default()));
        let shared = Arc::clone(&counts);
        let _watch = object.watch(move |old, _| {
            let earlier = shared.reported.fetch_add(1, Relaxed);
            assert_eq!(old, Some(&earlier), "reports are in order");
            if earlier < SLOW_REPORTS {
                thread::sleep(Duration::from_millis(25));
            }
            let backlog = shared.committed.load(Relaxed).saturating_sub(earlier);
            shared.longest_backlog.fetch_max(backlog, Relaxed);
        });
        in_threads(WRITERS, |_| {
            while counts.reported.load(Relaxed) < SLOW_REPORTS {
                commit(|tx| tx.commute(&object, |count| *count += 1));
                counts.committed.fetch_add(1, Relaxed);
            }
        });
        assert_eq!(counts.reported.load(Relaxed), object.load());
        let longest = counts.longest_backlog.load(Relaxed);
        assert!(longest <= BACKLOG + 2 * WRITERS, "it fell {longest} behind");
    });
}
