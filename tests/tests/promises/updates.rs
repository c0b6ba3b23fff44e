//! Reading what a transaction has updated runs each update once, whatever blocks are undone in between.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use mvcc_core::{Isolation, MvObject, Txn};
use mvcc_tests::{Tracked, Tracker, alone};

use crate::support::{at_each_level, begin, commit};

const ROUNDS: usize = 100;

/// An object whose updates are counted. Relaxed throughout, as there is one thread.
struct Counter {
    object: MvObject<Tracked<usize>>,
    values: Tracker,
    made: AtomicUsize,
    run: Arc<AtomicUsize>,
}

impl Counter {
    fn new() -> Self {
        let values = Tracker::new();
        Self {
            object: MvObject::new(values.track(0)),
            values,
            made: AtomicUsize::new(0),
            run: Arc::default(),
        }
    }

    fn increment(&self, tx: &mut Txn) {
        self.made.fetch_add(1, Relaxed);
        let run = Arc::clone(&self.run);
        tx.commute(&self.object, move |count| {
            run.fetch_add(1, Relaxed);
            **count += 1;
        });
    }

    fn read(&self, tx: &Txn) -> usize {
        **tx.read(&self.object)
    }
}

fn undone(tx: &mut Txn, mut block: impl FnMut(&mut Txn)) {
    _ = tx.nested(|tx| {
        block(tx);
        Err::<(), ()>(())
    });
}

/// `body` has to leave `ROUNDS` increments.
fn assert_each_runs_once(body: impl Fn(&Counter, &mut Txn) + Sync) {
    alone(|| {
        at_each_level(|options| {
            let (counter, mut tx) = (Counter::new(), options.begin());
            body(&counter, &mut tx);
            let live = counter.values.live();
            assert!(live <= 3, "{live} values are alive");
            tx.commit().unwrap();
            assert_eq!(*counter.object.load(), ROUNDS);
            assert_eq!(counter.run.load(Relaxed), counter.made.load(Relaxed));
        });
    });
}

#[test]
fn updates_that_only_declined_alternatives_read_run_once() {
    assert_each_runs_once(|counter, tx| {
        for round in 1..=ROUNDS {
            let decline = |tx: &mut Txn| {
                counter.increment(tx);
                assert_eq!(counter.read(tx), round);
                None
            };
            let accept = |tx: &mut Txn| {
                counter.increment(tx);
                Some(())
            };
            tx.or_else(decline, accept);
        }
    });
}

#[test]
fn updates_that_kept_blocks_read_run_once_and_leave_no_copies() {
    assert_each_runs_once(|counter, tx| {
        for round in 1..=ROUNDS {
            let block = |tx: &mut Txn| {
                counter.increment(tx);
                Ok::<_, ()>(counter.read(tx))
            };
            assert_eq!(tx.nested(block), Ok(round));
        }
    });
}

#[test]
fn updates_that_undone_blocks_overwrite_run_once() {
    assert_each_runs_once(|counter, tx| {
        for round in 1..=ROUNDS {
            counter.increment(tx);
            undone(tx, |tx| **tx.modify(&counter.object) += 1000);
            undone(tx, |tx| {
                tx.write(&counter.object, counter.values.track(1000));
                counter.increment(tx);
                assert_eq!(counter.read(tx), 1001);
            });
            assert_eq!(counter.read(tx), round);
        }
    });
}

#[test]
fn updates_run_once_while_deep_blocks_are_undone_one_by_one() {
    fn descend(counter: &Counter, tx: &mut Txn, count: usize) {
        counter.increment(tx);
        if count < 2 * ROUNDS {
            undone(tx, |tx| descend(counter, tx, count + 1));
        }
        assert_eq!(counter.read(tx), count);
    }
    assert_each_runs_once(|counter, tx| {
        (1..ROUNDS).for_each(|_| counter.increment(tx));
        descend(counter, tx, ROUNDS);
    });
}

#[test]
fn an_undone_block_does_not_bring_back_a_value_that_another_has_replaced() {
    alone(|| {
        let (counter, mut tx) = (Counter::new(), begin(Isolation::ReadCommitted));
        counter.increment(&mut tx);
        undone(&mut tx, |tx| {
            counter.increment(tx);
            let lent = tx.read(&counter.object);
            commit(|other| other.write(&counter.object, counter.values.track(10)));
            assert_eq!((counter.read(tx), **lent), (12, 2));
        });
        assert_eq!(counter.read(&tx), 11);
        commit(|other| other.write(&counter.object, counter.values.track(20)));
        counter.increment(&mut tx);
        tx.commit().unwrap();
        assert_eq!(*counter.object.load(), 22);
    });
}
