//! Being told of each committed change.

use mvcc_core::{Error, MvObject, Txn, Watch, atomically, reclaim};
use mvcc_tests::{Tracker, alone, in_threads, scaled, together};

use crate::support::{Journal, panic_of};

type Change = (Option<usize>, Option<usize>);

fn record(object: &MvObject<usize>) -> (Watch, Journal<Change>) {
    let changes = Journal::new();
    let notes = changes.clone();
    let watch = object.watch(move |old, new| notes.note((old.copied(), new.copied())));
    (watch, changes)
}

#[test]
fn every_kind_of_committed_change_is_reported_and_nothing_else() {
    together(|| {
        let object = MvObject::new(0);
        let ((watch, changes), (_other_watch, others)) = (record(&object), record(&object));
        let mut loser = Txn::begin();
        *loser.modify(&object) += 100;
        atomically(|tx| (9..=10).for_each(|n| tx.write(&object, n))).unwrap();
        assert_eq!(loser.commit(), Err(Error::Conflict));
        atomically(|tx| *tx.modify(&object) += 1).unwrap();
        atomically(|tx| tx.commute(&object, |n| *n += 1)).unwrap();
        atomically(|tx| tx.nested(|tx| Err::<(), _>(*tx.modify(&object))))
            .unwrap()
            .unwrap_err();
        (0..2).for_each(|_| atomically(|tx| tx.delete(&object)).unwrap());
        atomically(|tx| tx.commute(&object, |n| *n += 1)).unwrap();
        atomically(|tx| tx.write(&object, 20)).unwrap();
        drop(watch);
        atomically(|tx| tx.write(&object, 21)).unwrap();

        let values = [
            Some(0),
            Some(10),
            Some(11),
            Some(12),
            None,
            Some(20),
            Some(21),
        ];
        let expected: Vec<Change> = values.windows(2).map(|pair| (pair[0], pair[1])).collect();
        assert_eq!(changes.take(), expected[..5]);
        assert_eq!(others.take(), expected);
    });
}

#[test]
fn racing_commits_are_reported_once_each_in_commit_order() {
    together(|| {
        let (object, rounds) = (MvObject::new(0), scaled(3_000));
        let (_watch, changes) = record(&object);
        in_threads(6, |thread| {
            for round in 0..rounds {
                let body = |tx: &mut Txn| match thread % 3 {
                    0 => tx.write(&object, (round * 6 + thread + 1) << 32),
                    1 => *tx.modify(&object) += 1,
                    _ => tx.commute(&object, |n| *n += 1),
                };
                atomically(body).unwrap();
            }
        });
        // No value comes twice, so the changes form one chain in only one order.
        let changes = changes.take();
        let mut last = Some(0);
        for &(old, new) in &changes {
            assert_eq!(std::mem::replace(&mut last, new), old);
        }
        assert_eq!((changes.len(), last), (6 * rounds, Some(object.load())));
    });
}

#[test]
fn a_watcher_sees_the_whole_commit_and_may_run_transactions() {
    together(|| {
        let (countdown, total) = (MvObject::new(0), MvObject::new(0));
        let (own, sum, start) = (countdown.clone(), total.clone(), scaled(20_000));
        // Each call causes the next, which must not deepen the stack.
        let _watch = countdown.watch(move |_, new| {
            let left = *new.unwrap();
            assert_eq!(sum.load() + left, start + 1);
            let step = |tx: &mut Txn| {
                *tx.modify(&sum) += 1;
                tx.write(&own, left - 1);
            };
            if left > 0 {
                atomically(step).unwrap();
            }
        });
        let first = |tx: &mut Txn| {
            tx.write(&countdown, start);
            tx.write(&total, 1);
        };
        atomically(first).unwrap();
        assert_eq!((countdown.load(), total.load()), (0, start + 1));
    });
}

#[test]
fn a_watcher_that_panics_stops_neither_the_commit_nor_the_others() {
    together(|| {
        let object = MvObject::new(0);
        let _faulty = object.watch(|_, new| assert!(new != Some(&1), "in the watcher"));
        let (_watch, changes) = record(&object);
        assert_eq!(
            panic_of(|| atomically(|tx| tx.write(&object, 1))),
            "in the watcher"
        );
        atomically(|tx| *tx.modify(&object) += 1).unwrap();
        assert_eq!(changes.take(), [(Some(0), Some(1)), (Some(1), Some(2))]);
    });
}

#[test]
fn a_watcher_may_end_itself_and_keeps_its_values_until_it_returns() {
    alone(|| {
        let (values, own_watch, seen) = (Tracker::new(), Journal::new(), Journal::new());
        let (object, mut tx) = (MvObject::new(values.track(1)), Txn::begin());
        let (own, notes) = (own_watch.clone(), seen.clone());
        own_watch.note(object.watch(move |old, new| {
            drop(own.take());
            reclaim();
            notes.note((**old.unwrap(), **new.unwrap()));
        }));
        tx.write(&object, values.track(2));
        drop(object);
        tx.commit().unwrap();
        reclaim();
        assert_eq!((seen.take(), values.live()), (vec![(1, 2)], 0));
    });
}

#[test]
fn watchers_come_and_go_while_writers_run() {
    together(|| {
        let (object, rounds) = (MvObject::new(0), scaled(1_000));
        let increment = || atomically(|tx| tx.commute(&object, |n| *n += 1)).unwrap();
        in_threads(4, |thread| {
            for _ in 0..rounds {
                let watching = (thread < 2).then(|| record(&object));
                (0..3).for_each(|_| increment());
                let changes = watching.map_or(Vec::new(), |(_watch, changes)| changes.take());
                assert!(
                    changes.windows(2).all(|pair| pair[0].1 == pair[1].0),
                    "{changes:?}"
                );
            }
        });
        assert_eq!(object.load(), 12 * rounds);
    });
}
