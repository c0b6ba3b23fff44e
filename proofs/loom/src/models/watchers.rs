//! A watcher hears of each change once, in commit order, and one call at a time.

use std::sync::Arc;

use super::values::{Number, Prepared, Small, prepared, write};
use crate::checker::{make_rare_statics, preemptions, race};
use crate::sync::Mutex;
use crate::{MvObject, Txn, Watch};

/// The old and the new value of each change.
type Heard = Arc<Mutex<Vec<(u64, u64)>>>;

fn watch<N: Number>(object: &MvObject<N>, heard: &Heard) -> Watch {
    let heard = Arc::clone(heard);
    object.watch(move |old, new| {
        // Other threads may run before it has the lock, and so before it reads the values.
        let mut heard = heard.lock();
        heard.extend(old.map(N::get).zip(new.map(N::get)));
    })
}

fn blind_write<N: Number>(object: &MvObject<N>, number: u64) -> Prepared {
    prepared(|tx| tx.write(object, N::of(number)))
}

/// One committer may deliver the other's change.
pub fn two_commits_reach_a_watcher_in_order() {
    let orders = [vec![(0, 1), (1, 2)], vec![(0, 2), (2, 1)]];
    preemptions(1).check(orders, || {
        make_rare_statics();
        let (x, heard) = (MvObject::new(0_u64), Heard::default());
        let _watch = watch(&x, &heard);
        race(blind_write(&x, 1), blind_write(&x, 2));
        std::mem::take(&mut *heard.lock())
    });
}

/// The second commit comes once the first has been reported, perhaps before that deliverer has left. Its
/// thread then drops all the values that it can. Gives how many changes had been heard of by then.
pub fn a_delivery_against_pruning() {
    preemptions(2).check([0, 1, 2], || {
        make_rare_statics();
        let (x, heard) = (MvObject::new(Small::of(0)), Heard::default());
        let _watch = watch(&x, &heard);
        let follow = || {
            if heard.lock().is_empty() {
                return 0;
            }
            write(&x, 2);
            x.trim_history();
            heard.lock().len()
        };
        let ((), count) = race(blind_write(&x, 1), follow);
        assert_eq!(*heard.lock(), [(0, 1), (1, 2)][..1 + count.min(1)]);
        count
    });
}

/// It must not hear of a slow commit that is older than one which it has missed, nor miss one that a
/// snapshot after its start lacks. Also gives the value at that snapshot, and the final value.
pub fn a_watcher_starts_during_a_commit() {
    let serial = [
        (vec![], 2, 2),
        (vec![], 1, 1),
        (vec![(2, 1)], 2, 1),
        (vec![(2, 1)], 1, 1),
    ];
    preemptions(1).check(serial, || {
        make_rare_statics();
        let (x, heard) = (MvObject::new(0_u64), Heard::default());
        let (slow, quick) = (blind_write(&x, 1), blind_write(&x, 2));
        let start = || {
            quick();
            (watch(&x, &heard), Txn::reader())
        };
        let ((), (_watch, reader)) = race(slow, start);
        let seen = *reader.read(&x);
        (std::mem::take(&mut *heard.lock()), seen, x.load())
    });
}
