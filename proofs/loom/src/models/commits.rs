//! Theorem 1, through the public interface: every outcome is that of some serial order.
//!
//! An attempt gives what it read if it committed, and `None` if it lost.

use super::values::{Large, Number, Sighting, attempt, commit, prepared, write};
use crate::checker::{preemptions, race, race3};
use crate::txn::Purpose;
use crate::typed::Var;
use crate::{Isolation, MvObject, Options, Timestamp, Txn, clock, read_only};

fn objects() -> (MvObject<u64>, MvObject<u64>) {
    (MvObject::new(0), MvObject::new(0))
}

fn read_then_write(tx: &mut Txn, from: &MvObject<u64>, to: &MvObject<u64>) -> u64 {
    let number = *tx.read(from);
    tx.write(to, number + 1);
    number
}

/// Its write lies directly on what it read, which a commit has a short cut for.
fn increment(tx: &mut Txn, object: &MvObject<u64>) -> u64 {
    let number = tx.modify(object);
    *number += 1;
    *number - 1
}

/// The serial outcomes of two attempts that each change what the other reads.
const ONE_SEES_THE_OTHER: [(Option<u64>, Option<u64>); 4] = [
    (Some(0), Some(1)),
    (Some(1), Some(0)),
    (Some(0), None),
    (None, Some(0)),
];

pub fn no_write_skew() {
    preemptions(2).check(ONE_SEES_THE_OTHER, || {
        let (x, y) = objects();
        race(
            || attempt(|tx| read_then_write(tx, &x, &y)),
            || attempt(|tx| read_then_write(tx, &y, &x)),
        )
    });
}

/// Only the commits race, which affords a deeper bound.
pub fn one_of_two_skewed_commits_wins() {
    preemptions(2).check([(true, false), (false, true)], || {
        let (x, y) = objects();
        let (mut first, mut second) = (Txn::begin(), Txn::begin());
        read_then_write(&mut first, &x, &y);
        read_then_write(&mut second, &y, &x);
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    });
}

/// The same where each writes what it has read, and so finds its own version in the way of its RCC.
pub fn one_of_two_commits_over_a_read_wins() {
    preemptions(2).check([(true, false), (false, true)], || {
        let x = MvObject::new(0);
        let (mut first, mut second) = (Txn::begin(), Txn::begin());
        read_then_write(&mut first, &x, &x);
        read_then_write(&mut second, &x, &x);
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    });
}

/// The same where each writes directly on a version that it read.
pub fn copies_do_not_skew() {
    preemptions(2).check([(true, false), (false, true)], || {
        let (x, y) = objects();
        let [first, second] = [(&x, &y), (&y, &x)].map(|(read, changed)| {
            let mut tx = Txn::begin();
            *tx.modify(changed) += *tx.read(read) + 1;
            tx
        });
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    });
}

/// Both write directly on what they read, in opposite orders.
pub fn updates_in_opposite_orders_lose_none() {
    preemptions(1).check([(true, false), (false, true)], || {
        let (x, y) = objects();
        let (mut first, mut second) = (Txn::begin(), Txn::begin());
        increment(&mut first, &x);
        increment(&mut first, &y);
        increment(&mut second, &y);
        increment(&mut second, &x);
        let winners = race(|| first.commit().is_ok(), || second.commit().is_ok());
        assert_eq!((x.load(), y.load()), (1, 1));
        winners
    });
}

pub fn no_lost_update() {
    preemptions(2).check(ONE_SEES_THE_OTHER, || {
        let x = MvObject::new(0);
        let update = || attempt(|tx| increment(tx, &x));
        let (a, b) = race(update, update);
        assert_eq!(x.load(), a.iter().chain(&b).count() as u64);
        (a, b)
    });
}

pub fn the_first_committer_wins_at_snapshot_isolation() {
    fn model(change: fn(&mut Txn, &MvObject<u64>)) -> (bool, bool) {
        let x = MvObject::new(0);
        let [first, second] = [(); 2].map(|()| {
            let mut tx = Options::new().isolation(Isolation::Snapshot).begin();
            change(&mut tx, &x);
            tx
        });
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    }
    let one_wins = [(true, false), (false, true)];
    preemptions(2).check(one_wins, || model(|tx, x| _ = increment(tx, x)));
    preemptions(2).check(one_wins, || model(|tx, x| tx.write(x, 1)));
}

pub fn a_blind_write_against_a_reader() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(Large::of(0));
        let (ts, seen) = race(|| write(&x, 1), || read_only(|tx| Sighting::of(tx, &x)));
        assert_eq!(read_only(|tx| tx.read(&x).get()), 1);
        seen.verify(&[ts])
    });
}

pub fn an_update_against_a_reader() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(0);
        let update = || (commit(|tx| increment(tx, &x)), clock::now()).1;
        let (ts, seen) = race(update, || read_only(|tx| Sighting::of(tx, &x)));
        seen.verify(&[ts])
    });
}

/// An attempt that only looks at its copy, and so has nothing but opacity to keep it right.
pub fn a_copy_is_made_from_its_snapshot() {
    preemptions(2).check([0, 1], || {
        let x = MvObject::new(0_u64);
        let look = || {
            let mut tx = Txn::begin();
            let number = *tx.modify(&x);
            Sighting {
                time: tx.read_time(),
                number,
            }
        };
        let (ts, seen) = race(|| write(&x, 1), look);
        seen.verify(&[ts])
    });
}

/// Also gives the final value.
pub fn a_blind_write_against_an_update() {
    preemptions(2).check([(Some(0), 10), (Some(10), 11), (None, 10)], || {
        let x = MvObject::new(0);
        let (read, _) = race(|| attempt(|tx| increment(tx, &x)), || write(&x, 10));
        (read, x.load())
    });
}

/// Also gives the final value.
pub fn a_delete_against_a_write() {
    let serial = [(Some(0), Some(5)), (Some(5), None), (None, Some(5))];
    preemptions(2).check(serial, || {
        let x = MvObject::new(0_u64);
        let take = |tx: &mut Txn| {
            let number = *tx.read(&x);
            tx.delete(&x);
            number
        };
        let (taken, _) = race(|| attempt(take), || write(&x, 5));
        (taken, read_only(|tx| tx.try_read(&x).copied()))
    });
}

pub fn commit_time_updates_both_apply() {
    preemptions(2).check([(1 + 3) * 2, 2 + 3], || {
        let x = MvObject::new(1_u64);
        race(
            || commit(|tx| tx.commute(&x, |number| *number += 3)),
            || commit(|tx| tx.commute(&x, |number| *number *= 2)),
        );
        x.load()
    });
}

/// Also gives the final value.
pub fn a_commit_time_update_against_a_read() {
    preemptions(2).check([(Some(1), 4), (Some(2), 3), (None, 2)], || {
        let x = MvObject::new(1);
        let (read, ()) = race(
            || attempt(|tx| increment(tx, &x)),
            || commit(|tx| tx.commute(&x, |number| *number *= 2)),
        );
        (read, x.load())
    });
}

pub fn a_reader_sees_both_changes_or_neither() {
    preemptions(2).check([(0, 0), (1, 1)], || {
        let (x, y) = (MvObject::new(0_u64), MvObject::new(Large::of(0)));
        let both = |tx: &mut Txn| {
            tx.write(&x, 1);
            tx.write(&y, Large::of(1));
        };
        let read = |tx: &Txn| (tx.read(&x).get(), tx.read(&y).get());
        race(|| commit(both), || read_only(read)).1
    });
}

/// Each writer changes one object. The reader must agree with the order that one of them observed.
pub fn a_reader_sees_two_commits_in_their_order() {
    let serial = [(0, 0), (1, 0), (1, 2)];
    preemptions(1).check(serial, || {
        let (x, y) = objects();
        let follow = |tx: &mut Txn| {
            if *tx.read(&x) == 1 {
                tx.write(&y, 2);
            }
        };
        let read = |tx: &Txn| (*tx.read(&x), *tx.read(&y));
        race3(
            prepared(|tx| tx.write(&x, 1)),
            || commit(follow),
            || read_only(read),
        )
        .2
    });
}

/// A reader waits for an insistent intent, so the second try is the last.
pub fn an_insistent_commit_against_a_reader() {
    preemptions(2).check([0, 1], || {
        let (before, _, start) = (clock::now().get(), clock::tick(|| 0), clock::now().get());
        let after_ticks = |ticks: u64| Timestamp::from_raw(start + ticks * (start - before));
        let (x, mut tx) = (Var::new(0_u64), Txn::begin());
        tx.put(x.as_object(), 1);
        // As a reader would that met its intent: the first try fails, and here the second insists.
        let second_try = after_ticks(2);
        x.chain().rtu(after_ticks(1).next());
        let read = |tx: &Txn| {
            let (time, x) = (tx.read_time(), x.as_object());
            let number = *tx
                .lend(tx.look(x, time), Purpose::Read)
                .expect("it has a value");
            Sighting { time, number }
        };
        let (outcome, seen) = race(|| tx.commit(), || read_only(read));
        assert_eq!((outcome, clock::now()), (Ok(()), second_try));
        seen.verify(&[second_try])
    });
}
