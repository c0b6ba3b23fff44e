//! Change feeds: their start, their order and their end. Loom reports a lost wake-up as a deadlock.

use super::values::{Prepared, prepared};
use crate::checker::{preemptions, race};
use crate::{Changes, Feed, FeedError, MvOrderedMap, read_only};

type Map = MvOrderedMap<u64, u64>;
/// A key, with its old and its new value.
type Write = (u64, u64, u64);

fn blind_write(map: &Map, key: u64, value: u64) -> Prepared {
    prepared(|tx| map.insert(tx, key, value))
}

fn only_write(commit: &Changes<u64, u64>) -> Write {
    let [change] = &commit.changes[..] else {
        panic!("{commit:?} is not of one write");
    };
    let (old, new) = change.old.zip(change.new).expect("no key comes or goes");
    (change.key, old, new)
}

/// The writes of `first` and of the rest of the feed, which must be in timestamp order.
fn writes(first: Option<Changes<u64, u64>>, feed: &mut Feed<u64, u64>) -> Vec<Write> {
    let rest = std::iter::from_fn(|| feed.try_recv().ok());
    let all: Vec<_> = first.into_iter().chain(rest).collect();
    assert!(
        all.is_sorted_by(|a, b| a.timestamp < b.timestamp),
        "out of order: {all:?}"
    );
    all.iter().map(only_write).collect()
}

/// The commit is in the snapshot or in the feed, and never in both.
pub fn a_feed_starts_during_a_commit() {
    preemptions(2).check([(1, vec![]), (0, vec![(1, 0, 1)])], || {
        let map = Map::from_iter([(1, 0)]);
        // An earlier feed has left a log, with its flag lowered.
        drop(map.changes(1));
        blind_write(&map, 1, 0)();
        let ((snapshot, mut feed), ()) = race(|| map.changes(1), blind_write(&map, 1, 1));
        let seen = snapshot.view(|tx| map.get(tx, &1).copied());
        (seen.expect("it stays"), writes(None, &mut feed))
    });
}

/// The same where the commit may be lowering the flag that an earlier feed has left raised.
pub fn a_feed_starts_as_the_last_one_is_missed() {
    preemptions(2).check([(1, vec![]), (0, vec![(1, 0, 1)])], || {
        let map = Map::from_iter([(1, 0)]);
        drop(map.changes(1));
        let ((snapshot, mut feed), ()) = race(|| map.changes(2), blind_write(&map, 1, 1));
        let seen = snapshot.view(|tx| map.get(tx, &1).copied());
        let found = writes(None, &mut feed);
        blind_write(&map, 1, 2)();
        assert_eq!(writes(None, &mut feed), [(1, 1, 2)]);
        (seen.expect("it stays"), found)
    });
}

/// One writer then receives, while the other may have an earlier timestamp and nothing else.
pub fn blind_writes_to_two_keys_come_in_order() {
    let (first, second) = ((1, 0, 1), (2, 0, 2));
    preemptions(2).check([vec![first, second], vec![second, first]], || {
        let map = Map::from_iter([(1, 0), (2, 0)]);
        let (_, mut feed) = map.changes(2);
        let (one, other) = (blind_write(&map, 1, 1), blind_write(&map, 2, 2));
        let write_and_receive = || {
            other();
            feed.recv().ok()
        };
        let ((), received) = race(one, write_and_receive);
        writes(received, &mut feed)
    });
}

pub fn blind_writes_to_one_key_follow_each_other() {
    let orders = [vec![(1, 0, 1), (1, 1, 2)], vec![(1, 0, 2), (1, 2, 1)]];
    preemptions(1).check(orders, || {
        let map = Map::from_iter([(1, 0)]);
        let (_, mut feed) = map.changes(2);
        race(blind_write(&map, 1, 1), blind_write(&map, 1, 2));
        let all = writes(None, &mut feed);
        let now = read_only(|tx| map.get(tx, &1).copied());
        assert_eq!(now, all.last().map(|write| write.2));
        all
    });
}

/// The last handle is gone already. Gives whether the receiver found the commit at once.
pub fn a_feed_closes_after_the_last_commit() {
    preemptions(2).check([false, true], || {
        let map = Map::from_iter([(1, 0)]);
        let ((_, mut feed), write) = (map.changes(1), blind_write(&map, 1, 1));
        drop(map);
        let (received, ()) = race(|| feed.try_recv(), write);
        assert_ne!(received, Err(FeedError::Closed));
        let was_found = received.is_ok();
        assert_eq!(writes(received.ok(), &mut feed), [(1, 0, 1)]);
        assert_eq!(feed.try_recv(), Err(FeedError::Closed));
        was_found
    });
}
