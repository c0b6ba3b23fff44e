//! Change feeds, in ordinary use. `promises::feeds` has them beside users' code that is stuck or panics.

use std::collections::BTreeMap;
use std::task::Poll;
use std::time::Duration;

use mvcc_core::FeedError::{Closed, Empty, Lagged};
use mvcc_core::{
    Changes, Feed, FeedError, MvHashMap, MvObject, MvOrderedMap, MvTable, Options, Txn, atomically,
    read_only,
};
use mvcc_tests::{Rng, Task, in_threads, scaled, together};

use crate::stage::LEVELS;

type Map = MvOrderedMap<usize, usize>;
type Written = Vec<(usize, Option<usize>, Option<usize>)>;

fn written(commit: Changes<usize, usize>) -> Written {
    let changes = commit.changes.into_iter();
    let mut all: Written = changes.map(|it| (it.key, it.old, it.new)).collect();
    all.sort_unstable();
    all
}

fn next(feed: &mut Feed<usize, usize>) -> Result<Written, FeedError> {
    feed.try_recv().map(written)
}

fn put(map: &Map, key: usize, value: usize) {
    atomically(|tx| map.insert(tx, key, value)).unwrap();
}

/// Applies a commit to a copy, which must hold what the commit replaces.
fn replay(copy: &mut BTreeMap<usize, usize>, commit: Changes<usize, usize>) {
    for change in commit.changes {
        let old = match change.new {
            Some(new) => copy.insert(change.key, new),
            None => copy.remove(&change.key),
        };
        assert_eq!(old, change.old, "at key {}", change.key);
    }
}

macro_rules! for_map {
    ($module:ident: $map:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn old_values_are_those_at_the_commit_at_every_level() {
                together(|| {
                    for level in LEVELS {
                        let map = $map::from_iter([(1, 10), (2, 20)]);
                        let mut tx = Options::new().isolation(level).begin();
                        map.commute(&mut tx, 1, |value| *value += 1);
                        map.commute(&mut tx, 3, |value| *value += 1);
                        map.insert(&mut tx, 4, 40);
                        map.remove(&mut tx, &2);
                        let (_, mut feed) = map.changes(2);
                        atomically(|tx| map.insert(tx, 1, 100)).unwrap();
                        tx.commit().unwrap();

                        assert_eq!(next(&mut feed), Ok(vec![(1, Some(10), Some(100))]));
                        let last = vec![
                            (1, Some(100), Some(101)),
                            (2, Some(20), None),
                            (3, None, Some(1)),
                            (4, None, Some(40)),
                        ];
                        assert_eq!((next(&mut feed), next(&mut feed)), (Ok(last), Err(Empty)));
                    }
                });
            }

            #[test]
            fn feeds_that_start_among_writers_rebuild_the_map() {
                const WRITERS: usize = 3;
                const KEYS: usize = 8;
                together(|| {
                    let (map, seed) = ($map::<usize, usize>::new(), Rng::seeded());
                    let write = |writer| {
                        let mut rng = seed.fork(writer);
                        for round in 0..scaled(3000) {
                            let options = Options::new().isolation(*rng.pick(&LEVELS));
                            let writes = [(); 2].map(|()| (rng.below(4), rng.below(KEYS)));
                            let body = |tx: &mut Txn| {
                                for (kind, key) in writes {
                                    match kind {
                                        0 => map.insert(tx, key, round),
                                        1 => map.commute(tx, key, |value| *value += 1),
                                        2 => _ = map.remove(tx, &key),
                                        _ => *map.get_or_insert_with(tx, key, || 0) += 1,
                                    }
                                }
                            };
                            options.atomically(body).unwrap();
                        }
                        // Each writer's last commit adds a key of its own.
                        atomically(|tx| map.insert(tx, KEYS + writer, 0)).unwrap();
                    };
                    let contents = |tx: &Txn| -> BTreeMap<usize, usize> {
                        map.iter(tx).map(|(&key, &value)| (key, value)).collect()
                    };
                    let is_final = |copy: &BTreeMap<_, _>| copy.range(KEYS..).count() == WRITERS;
                    let follow = |commits_per_feed| loop {
                        let (snapshot, mut feed) = map.changes(usize::MAX);
                        let (mut copy, mut latest) = (snapshot.view(contents), None);
                        for _ in 0..commits_per_feed {
                            if is_final(&copy) {
                                assert_eq!(next(&mut feed), Err(Empty));
                                return assert_eq!(copy, read_only(contents));
                            }
                            let commit = feed.recv().unwrap();
                            assert!(latest.replace(commit.timestamp) < Some(commit.timestamp));
                            replay(&mut copy, commit);
                        }
                    };
                    in_threads(WRITERS + 2, |thread| match thread.checked_sub(WRITERS) {
                        None => write(thread),
                        Some(0) => follow(usize::MAX),
                        Some(_) => follow(5),
                    });
                });
            }
        }
    };
}

for_map!(hash_map: MvHashMap);
for_map!(ordered_map: MvOrderedMap);

#[test]
fn what_changes_nothing_is_left_out() {
    together(|| {
        let (map, other) = (Map::from_iter([(1, 10)]), Map::new());
        let guarded = MvObject::new(0);
        let rule = |value: &i32| (*value == 0).then_some(()).ok_or("not 0".into());
        guarded.set_validator(rule).unwrap();
        let (_, mut feed) = map.changes(0);

        let mut loser = Txn::begin();
        other.get(&loser, &1);
        map.insert(&mut loser, 1, 11);
        put(&other, 1, 1);
        assert!(loser.commit().is_err());
        let refused = atomically(|tx| (map.insert(tx, 1, 12), tx.write(&guarded, 1)));
        assert!(refused.is_err());
        atomically(|tx| (map.insert(tx, 2, 0), map.remove(tx, &2))).unwrap();
        assert_eq!(next(&mut feed), Err(Empty));
    });
}

#[test]
fn a_table_gives_its_rows_and_closes_with_its_last_index() {
    together(|| {
        let mut table = MvTable::<usize, usize>::builder();
        let index = table.unique_index("value", |&value| value);
        let table = table.build();
        let (_, mut feed) = table.changes(2);
        let both = atomically(|tx| [1, 2].map(|key| table.insert(tx, key, 10).is_ok()));
        assert_eq!(both, Ok([true, false]));
        let updated = atomically(|tx| table.update(tx, &1, |value| *value += 1).is_ok());
        assert_eq!(updated, Ok(true));
        drop(table);
        assert_eq!(next(&mut feed), Ok(vec![(1, None, Some(10))]));
        assert_eq!(next(&mut feed), Ok(vec![(1, Some(10), Some(11))]));
        assert_eq!(next(&mut feed), Err(Empty));
        drop(index);
        assert_eq!(next(&mut feed), Err(Closed));
    });
}

#[test]
fn a_commit_has_one_timestamp_in_the_feeds_of_two_maps() {
    together(|| {
        let maps = [Map::new(), Map::new()];
        let mut feeds = maps.each_ref().map(|map| map.changes(1).1);
        atomically(|tx| (maps[0].insert(tx, 0, 0), maps[1].insert(tx, 1, 1))).unwrap();
        let [first, second] = feeds.each_mut().map(|feed| feed.recv().unwrap());
        assert_eq!(first.timestamp, second.timestamp);
        assert_eq!(written(first), [(0, None, Some(0))]);
        assert_eq!(written(second), [(1, None, Some(1))]);
    });
}

#[test]
fn a_feed_lags_alone_and_for_good_one_commit_past_its_capacity() {
    together(|| {
        let map = Map::new();
        let [mut small, mut large] = [2, 3].map(|capacity| map.changes(capacity).1);
        atomically(|tx| map.extend(tx, (0..100).map(|key| (key, 0)))).unwrap();
        put(&map, 0, 1);
        assert_eq!(next(&mut small).unwrap().len(), 100);
        assert_eq!(next(&mut large).unwrap().len(), 100);
        put(&map, 0, 2);
        put(&map, 0, 3);
        assert_eq!(next(&mut small), Err(Lagged));
        drop(map);
        assert_eq!(small.recv(), Err(Lagged));
        for old in 0..3 {
            assert_eq!(next(&mut large), Ok(vec![(0, Some(old), Some(old + 1))]));
        }
        assert_eq!((large.recv(), large.recv()), (Err(Closed), Err(Closed)));
    });
}

#[test]
fn a_feed_closes_only_once_open_transactions_have_ended() {
    together(|| {
        for commits in [false, true] {
            let (map, mut tx) = (Map::new(), Txn::begin());
            let (_, mut feed) = map.changes(1);
            map.insert(&mut tx, 1, 1);
            drop(map);
            assert_eq!(feed.recv_timeout(Duration::from_millis(1)), Err(Empty));
            let mut task = Task::new(feed.recv_async());
            assert!(task.run().is_pending());
            if commits {
                tx.commit().unwrap();
            } else {
                tx.rollback();
            }
            assert!(task.is_woken_within(Duration::from_secs(60)));
            let due = commits.then(|| vec![(1, None, Some(1))]).ok_or(Closed);
            assert_eq!(task.run().map_ok(written), Poll::Ready(due));
            drop(task);
            assert_eq!(feed.recv_timeout(Duration::MAX), Err(Closed));
        }
    });
}

#[test]
fn a_sleeping_receiver_is_woken_by_a_commit_by_lag_and_by_the_end() {
    fn assert_wakes(capacity: usize, event: fn(Map) -> Option<Map>, due: Result<(), FeedError>) {
        let map = Map::new();
        let (_, mut feed) = map.changes(capacity);
        let mut task = Task::new(feed.recv_async());
        assert!(task.run().is_pending());
        let _map = event(map);
        assert_eq!(task.run().map_ok(drop), Poll::Ready(due));
    }
    together(|| {
        let write = |map| Some(map).inspect(|map| put(map, 1, 1));
        assert_wakes(1, write, Ok(()));
        assert_wakes(0, write, Err(Lagged));
        assert_wakes(1, |_| None, Err(Closed));
    });
}

#[test]
fn futures_that_are_dropped_after_one_poll_yield_and_lose_nothing() {
    fn sent<F: Send>(future: F) -> F {
        future
    }
    together(|| {
        const COMMITS: usize = 1000;
        let map = Map::new();
        let (_, mut feed) = map.changes(COMMITS);
        (0..COMMITS).for_each(|key| put(&map, key, 0));
        let (mut keys, mut yields) = (Vec::new(), 0);
        loop {
            let mut task = Task::new(sent(feed.recv_async()));
            match task.poll() {
                Poll::Ready(commit) => keys.push(commit.unwrap().changes[0].key),
                Poll::Pending if task.is_woken() => yields += 1,
                Poll::Pending => break,
            }
        }
        assert!(keys.into_iter().eq(0..COMMITS));
        assert!((1..COMMITS / 10).contains(&yields), "{yields} yields");
    });
}
