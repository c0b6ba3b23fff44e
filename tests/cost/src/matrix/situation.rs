//! What else is going on while an operation runs.

use std::time::Duration;

use super::world::{World, commit};
use crate::task::Task;
use crate::{Error, MvObject, Options, Snapshot, Txn, try_atomically};

/// Sets up `n` of something, and runs the work beside them.
pub(super) struct Situation {
    pub(super) name: &'static str,
    pub(super) stage: fn(&World, &mut dyn FnMut()),
}

const fn situation(name: &'static str, stage: fn(&World, &mut dyn FnMut())) -> Situation {
    Situation { name, stage }
}

pub(super) static ALL: &[Situation] = &[
    situation("alone", |_, work| work()),
    situation("beside a snapshot of removed keys", |w, work| {
        commit(|tx| add_strangers(w, tx));
        let _snapshot = Snapshot::now();
        commit(|tx| remove_strangers(w, tx));
        work();
    }),
    situation("beside an open reader of removed keys", |w, work| {
        commit(|tx| add_strangers(w, tx));
        let reader = Txn::begin();
        (w.subject.read_present)(w, &reader, 0);
        commit(|tx| remove_strangers(w, tx));
        work();
    }),
    situation("beside an open writer", |w, work| {
        let mut writer = Txn::begin();
        add_strangers(w, &mut writer);
        work();
    }),
    situation("beside sleepers on other objects", |w, work| {
        let others: Vec<_> = (0..w.n).map(MvObject::new).collect();
        beside_sleepers(w, &|_, tx, i| _ = tx.read(&others[i]), work);
    }),
    situation("beside sleepers on present keys", |w, work| {
        beside_sleepers(w, &w.subject.read_present, work);
    }),
    situation("beside sleepers on absent keys", |w, work| {
        beside_sleepers(w, &w.subject.read_absent, work);
    }),
    situation("beside sleepers on ranges", |w, work| {
        beside_sleepers(w, &w.subject.read_range, work);
    }),
    situation("beside a lease", beside_a_lease),
    situation("beside watchers of other objects", |w, work| {
        let watch = |i| MvObject::new(i).watch(|_, _| ());
        let _watches: Vec<_> = (0..w.n).map(watch).collect();
        work();
    }),
    situation("beside a feed that nobody reads", |w, work| {
        let (_, _hashed) = w.hash_map.changes(usize::MAX);
        let (_, _ordered) = w.ordered_map.changes(usize::MAX);
        let (_, _rows) = w.table.changes(usize::MAX);
        work();
    }),
    situation("beside a long history", |w, work| {
        w.hot.keep_history(w.n);
        (0..w.n).for_each(|i| commit(|tx| tx.write(&w.hot, i)));
        work();
    }),
    situation("beside many snapshots", |w, work| {
        let after_a_change = |i| {
            commit(|tx| w.churn(tx, i));
            Snapshot::now()
        };
        let _snapshots: Vec<_> = (0..w.n).map(after_a_change).collect();
        work();
    }),
];

fn add_strangers(w: &World, tx: &mut Txn) {
    (0..w.n).for_each(|i| (w.subject.add)(w, tx, w.stranger(i)));
}

fn remove_strangers(w: &World, tx: &mut Txn) {
    (0..w.n).for_each(|i| (w.subject.remove)(w, tx, w.stranger(i)));
}

/// None is polled again, so one that the work wakes should cost it nothing more.
fn beside_sleepers(w: &World, read: &dyn Fn(&World, &Txn, usize), work: &mut dyn FnMut()) {
    let sleep = |i| {
        Task::start(Options::new(), move |tx| {
            read(w, tx, i);
            None
        })
    };
    let sleepers: Vec<_> = (0..w.n).map(sleep).collect();
    assert!(!sleepers.iter().any(Task::is_finished));
    work();
}

/// The work runs inside the holder's body. Its commits meet the lease, but never wait for it.
fn beside_a_lease(w: &World, work: &mut dyn FnMut()) {
    /// What it takes for a slow transaction to earn one.
    const LOSSES: usize = 3;
    const SLOW: Duration = Duration::from_micros(40);

    let (contended, mut attempts) = (MvObject::new(0), 0);
    let outcome = try_atomically(|tx| {
        attempts += 1;
        if attempts > LOSSES {
            work();
            return Err(Error::TimedOut);
        }
        // The lease covers what the last attempt read.
        for i in (0..w.n).filter(|_| attempts == LOSSES) {
            (w.subject.read_absent)(w, tx, i);
            (w.subject.read_range)(w, tx, i);
        }
        *tx.modify(&contended) += 1;
        commit(|rival| rival.write(&contended, attempts));
        std::thread::sleep(SLOW);
        Ok(())
    });
    assert_eq!(outcome, Err(Error::TimedOut));
}
