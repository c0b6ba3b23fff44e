//! Objects, and all that belongs to no collection: actions, hooks, history, snapshots and waiting.

use std::time::Duration;

use super::{Subject, increment};
use crate::matrix::operation::{Operation, outside, read, write};
use crate::matrix::world::{World, commit};
use crate::task::Task;
use crate::{Error, MvObject, MvQueue, Options, Snapshot, Txn, hot_spots, stats};

pub(super) static OBJECTS: Subject = Subject {
    name: "object",
    fill: |w| w.objects = (0..2 * w.n).map(MvObject::new).collect(),
    add: |w, tx, key| tx.write(w.object(&key), 1),
    remove: |w, tx, key| {
        tx.write(w.object(&key), 0);
        tx.write(&w.hot, key.0);
    },
    read_present: |w, tx, i| _ = tx.read(w.object(&w.member(i))),
    read_absent: |w, tx, i| _ = tx.read(w.object(&w.stranger(i))),
    read_range: |w, tx, _| _ = tx.try_read(&w.hot),
    operations: &[IN_TRANSACTIONS, HOOKS, HISTORY, SNAPSHOTS, WAITING],
};

const IN_TRANSACTIONS: &[Operation] = &[
    read("read", |w, tx, i| _ = tx.read(&w.objects[i])),
    read("read one", |w, tx, _| _ = tx.read(&w.hot)),
    read("try_read", |w, tx, i| _ = tx.try_read(&w.objects[i])),
    read("peek", |w, tx, i| _ = tx.peek(&w.objects[i])),
    read("ensure", |w, tx, i| _ = tx.ensure(&w.objects[i])),
    write("write", |w, tx, i| tx.write(&w.objects[i], i)),
    write("write one", |w, tx, i| tx.write(&w.hot, i)),
    write("modify", |w, tx, i| *tx.modify(&w.objects[i]) += 1),
    write("modify one", |w, tx, _| *tx.modify(&w.hot) += 1),
    write("delete", |w, tx, i| tx.delete(&w.objects[i])),
    write("commute", |w, tx, i| tx.commute(&w.objects[i], increment)).accumulating(),
    write("commute+read one", |w, tx, _| {
        tx.commute(&w.hot, increment);
        tx.read(&w.hot);
    })
    .accumulating(),
    write(
        "commute, then commute+read one in an undone block",
        |w, tx, _| {
            tx.commute(&w.hot, increment);
            _ = tx.nested(|tx| {
                tx.commute(&w.hot, increment);
                Err::<(), _>(*tx.read(&w.hot))
            });
        },
    )
    .accumulating(),
    write(
        "commute+read one, then write it in an undone block",
        |w, tx, i| {
            tx.commute(&w.hot, increment);
            tx.read(&w.hot);
            _ = tx.nested(|tx| {
                tx.write(&w.hot, i);
                Err::<(), _>(())
            });
        },
    )
    .accumulating(),
    read("new+read+drop", |_, tx, i| _ = tx.read(&MvObject::new(i))).accumulating(),
    write("new+write+drop", |_, tx, i| tx.write(&MvObject::new(0), i)).accumulating(),
    write("after_commit", |_, tx, _| tx.after_commit(|| ())).accumulating(),
    write("after_rollback", |_, tx, _| tx.after_rollback(|| ())).accumulating(),
];

const HOOKS: &[Operation] = &[
    outside("load", |w| (0..w.n).for_each(|_| _ = w.hot.load())),
    // One situation puts it inside a body, where it is refused.
    outside("store", |w| (0..w.n).for_each(|i| _ = w.hot.store(i))),
    outside("named", |w| {
        (0..w.n).for_each(|_| _ = w.hot.clone().named("hot"))
    }),
    outside("stats", |w| (0..w.n).for_each(|_| _ = stats())),
    outside("hot_spots", |w| (0..w.n).for_each(|_| _ = hot_spots())),
    outside("set_validator+write", |w| {
        between_writes(w, &mut || {
            w.hot.set_validator(|_| Ok(())).expect("it refuses nothing")
        });
    }),
    outside("watch+write", |w| {
        let mut watch = None;
        between_writes(w, &mut || drop(watch.replace(w.hot.watch(|_, _| ()))));
    }),
    outside("many watches of one", |w| {
        let _watches: Vec<_> = (0..w.n).map(|_| w.hot.watch(|_, _| ())).collect();
        commit(|tx| tx.write(&w.hot, 1));
    }),
];

const HISTORY: &[Operation] = &[
    outside("keep_history+write", |w| {
        between_writes(w, &mut || w.hot.keep_history(w.n / 2))
    }),
    outside("trim_history+write", |w| {
        between_writes(w, &mut || w.hot.trim_history())
    }),
    // Each is linear in the history, so it is called once.
    outside("history+history_len+versions", |w| {
        w.hot.keep_history(w.n);
        between_writes(w, &mut || ());
        _ = (w.hot.history(), w.hot.history_len(), w.hot.versions());
    }),
];

const SNAPSHOTS: &[Operation] = &[
    outside("Snapshot::now, the oldest dropped first", |w| {
        drop(snapshots(w))
    }),
    outside("Snapshot::now, the newest dropped first", |w| {
        let mut all = snapshots(w);
        between_writes(w, &mut || drop(all.pop()));
    }),
];

const WAITING: &[Operation] = &[
    outside("wait_for", |w| {
        let read = |_| {
            OPTIONS
                .wait_for(|tx| Some(*tx.read(&w.hot)))
                .expect("it has no limit")
        };
        (0..w.n).map(read).for_each(drop);
    }),
    outside("try_wait_for that fails", |w| {
        let fail = |tx: &mut Txn| {
            *tx.modify(&w.hot) += 1;
            Err::<Option<()>, _>(Error::TimedOut)
        };
        (0..w.n).for_each(|_| _ = OPTIONS.try_wait_for(fail));
    }),
    outside("wait_for_async with a timeout", |w| {
        let options = OPTIONS.timeout(Duration::from_secs(3600));
        let sleep = |_| Task::start(options.clone(), |tx| tx.try_read(&w.hot).and(None));
        drop((0..w.n).map(sleep).collect::<Vec<_>>());
    }),
    outside("wait_for_async on a queue, served in turn", |w| {
        let queue = MvQueue::new();
        let consume = |_| Task::start(OPTIONS, |tx| queue.pop_front(tx));
        for mut consumer in (0..w.n).map(consume).collect::<Vec<_>>() {
            commit(|tx| queue.push_back(tx, ()));
            consumer.run();
        }
    }),
];

/// One situation puts these inside a body.
const OPTIONS: Options = Options::new().independent();

fn between_writes(w: &World, call: &mut dyn FnMut()) {
    for i in 0..w.n {
        call();
        commit(|tx| tx.write(&w.hot, i));
    }
}

fn snapshots(w: &World) -> Vec<Snapshot> {
    let mut all = Vec::new();
    between_writes(w, &mut || all.push(Snapshot::now()));
    all
}
