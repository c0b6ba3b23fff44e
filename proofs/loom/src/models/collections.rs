//! Maps and queues: absent keys, ranges, sizes, and entries that come and go.

use std::sync::Arc;

use super::indexes::Unseeded;
use super::values::{attempt, commit};
use crate::checker::{make_rare_statics, preemptions, race};
use crate::{MvHashMap, MvOrderedMap, MvQueue, Snapshot, Txn, read_only, reclaim};

type Ordered = MvOrderedMap<u64, u64>;

/// The keys, with which the count must agree.
fn keys(map: &Ordered) -> Vec<u64> {
    read_only(|tx| {
        let keys: Vec<u64> = map.keys(tx).copied().collect();
        assert_eq!(map.len(tx), keys.len());
        keys
    })
}

/// A map whose key 1 has an entry that the next collection will take out of the index.
fn with_a_removed_key() -> Ordered {
    let map = Ordered::from_iter([(1, 0)]);
    commit(|tx| map.remove(tx, &1));
    map
}

/// Of two transactions that each insert what the other looks for, the first has found nothing, and only its
/// commit races. Gives whether it committed, and whether the second found something, if that committed.
fn look_and_insert(body: impl Fn(&mut Txn, u64, u64) -> bool) -> (bool, Option<bool>) {
    let mut first = Txn::begin();
    assert!(!body(&mut first, 2, 3));
    race(|| first.commit().is_ok(), || attempt(|tx| body(tx, 3, 2)))
}

const NO_PHANTOM: [(bool, Option<bool>); 3] =
    [(true, Some(true)), (true, None), (false, Some(false))];

pub fn an_insert_against_a_range_check() {
    preemptions(1).check(NO_PHANTOM, || {
        let map = Ordered::new();
        look_and_insert(|tx, _, key| {
            let found = map.range(tx, 1..5).count() > 0;
            map.insert(tx, key, 0);
            found
        })
    });
}

pub fn an_insert_against_an_absent_key() {
    preemptions(1).check(NO_PHANTOM, || {
        let map = MvHashMap::<u64, u64, _>::with_hasher(Unseeded::default());
        look_and_insert(|tx, sought, key| {
            let found = map.contains_key(tx, &sought);
            map.insert(tx, key, 0);
            found
        })
    });
}

pub fn an_insert_against_a_length_check() {
    preemptions(1).check([(true, false), (false, true)], || {
        let map = Ordered::new();
        let [first, second] = [1, 2].map(|key| {
            let mut tx = Txn::begin();
            assert_eq!(map.len(&tx), 0);
            map.insert(&mut tx, key, 0);
            tx
        });
        race(|| first.commit().is_ok(), || second.commit().is_ok())
    });
}

pub fn an_insert_against_the_unlinking_of_its_entry() {
    preemptions(1).check([vec![1]], || {
        let map = with_a_removed_key();
        race(|| commit(|tx| map.insert(tx, 1, 7)), reclaim);
        reclaim();
        keys(&map)
    });
}

pub fn a_look_up_against_the_unlinking_of_its_entry() {
    preemptions(2).check([false], || {
        let map = with_a_removed_key();
        race(|| read_only(|tx| map.contains_key(tx, &1)), reclaim).0
    });
}

/// The key comes back, in its old entry or a new one, after the range was found empty. Gives whether
/// the range's reader committed, which it may only if the inserter then sees its write.
pub fn a_range_check_against_unlinking_and_an_insert() {
    preemptions(1).check([false, true], || {
        let (map, flag) = (with_a_removed_key(), crate::MvObject::new(false));
        let mut tx = Txn::begin();
        assert_eq!(map.range(&tx, 0..5).count(), 0);
        tx.write(&flag, true);
        let others = || {
            reclaim();
            commit(|tx| map.insert(tx, 1, 7));
            flag.load()
        };
        let (outcome, seen) = race(|| tx.commit(), others);
        assert_eq!(outcome.is_ok(), seen);
        seen
    });
}

/// The insert guesses that it replaces a value and so need not write the count, and the removal comes first.
pub fn a_wrong_guess_at_the_count_is_put_right() {
    preemptions(1).check([vec![], vec![1]], || {
        let map = Ordered::from_iter([(1, 0)]);
        let (mut insert, mut remove) = (Txn::begin(), Txn::begin());
        map.insert(&mut insert, 1, 7);
        assert!(map.remove(&mut remove, &1));
        assert_eq!(
            race(|| insert.commit(), || remove.commit()),
            (Ok(()), Ok(()))
        );
        keys(&map)
    });
}

/// Both guess that they add the key, and one does not.
pub fn two_inserts_of_one_key_count_once() {
    preemptions(1).check([vec![1]], || {
        let map = Ordered::new();
        let insert = || commit(|tx| map.insert(tx, 1, 7));
        race(insert, insert);
        keys(&map)
    });
}

/// An item is linked during its commit. Gives what was popped, and what is left.
pub fn a_push_against_a_pop() {
    preemptions(2).check([(None, vec![1]), (Some(1), vec![])], || {
        let queue = MvQueue::<u64>::new();
        let pop = |tx: &mut Txn| (tx.read_time(), queue.pop_front(tx));
        let push = || (commit(|tx| queue.push_back(tx, 1)), crate::clock::now()).1;
        let (after, (time, popped)) = race(push, || commit(pop));
        assert!(popped.is_some() || time < after, "the pop missed an item");
        (popped, read_only(|tx| queue.iter(tx).copied().collect()))
    });
}

/// Each push numbers its item only once the other is settled, so none is skipped or numbered twice.
pub fn a_pop_skips_no_slow_push() {
    preemptions(1).check([(1, 2), (2, 1)], || {
        let queue = MvQueue::<u64>::new();
        let mut slow = Txn::begin();
        queue.push_back(&mut slow, 1);
        let pop = || commit(|tx| queue.pop_front(tx)).expect("an item was lost");
        let others = || {
            commit(|tx| queue.push_back(tx, 2));
            pop()
        };
        (race(others, || slow.commit()).0, pop())
    });
}

/// The last item's entry leaves the index as the next is linked.
pub fn a_late_link_against_a_pop_and_its_unlinking() {
    preemptions(1).check([vec![2]], || {
        let (queue, mut push) = (MvQueue::from_iter([1_u64]), Txn::begin());
        queue.push_back(&mut push, 2);
        let pop = || (commit(|tx| queue.pop_front(tx)), reclaim()).0;
        assert_eq!(race(|| push.commit(), pop), (Ok(()), Some(1)));
        read_only(|tx| queue.iter(tx).copied().collect::<Vec<_>>())
    });
}

/// The writer saw a value in the entry, and so took no reference. The key has been removed since, and
/// only the writer's snapshot keeps the entry in its index (I8).
pub fn a_writer_with_no_reference_against_unlinking() {
    preemptions(1).check([vec![1]], || {
        let (map, mut tx) = (Ordered::from_iter([(1, 0)]), Txn::begin());
        map.insert(&mut tx, 1, 7);
        commit(|tx| map.remove(tx, &1));
        assert_eq!(race(|| tx.commit(), reclaim).0, Ok(()));
        reclaim();
        keys(&map)
    });
}

/// An unlinking task finds a value in its entry, which a writer with no reference removes meanwhile.
/// That writer counts on the task, which therefore must not end. Gives the copies left of the key.
pub fn a_removal_against_the_verdict_on_its_entry() {
    preemptions(2).check([0], || {
        let key = Arc::new(1_u64);
        let map = MvOrderedMap::from_iter([(Arc::clone(&key), 0_u64)]);
        commit(|tx| map.remove(tx, &key));
        commit(|tx| map.insert(tx, Arc::clone(&key), 7));
        let mut tx = Txn::begin();
        assert!(map.remove(&mut tx, &key));
        assert_eq!(race(|| tx.commit(), reclaim).0, Ok(()));
        reclaim();
        Arc::strong_count(&key) - 1
    });
}

/// One scan begins a journal, the next stores a gap in it, and later ones jump over that. The insert
/// lands in the gap, and may have planned its commit before there was a journal. Gives what the second
/// scan found, of which only the snapshot is taken in the race.
pub fn a_new_journal_against_an_insert() {
    preemptions(1).check([vec![], vec![35]], || {
        make_rare_statics();
        let old = [10, 20, 30, 40, 50];
        let map = Ordered::from_iter(old.map(|key| (key, 0)));
        let _keeps_the_entries = Snapshot::now();
        commit(|tx| old.map(|key| map.remove(tx, &key)));
        let mut tx = Txn::begin();
        map.insert(&mut tx, 35, 0);
        let scan = |tx: &Txn| map.keys(tx).copied().collect::<Vec<_>>();
        let (outcome, (_, reader)) = race(|| tx.commit(), || (read_only(scan), Txn::reader()));
        let second = scan(&{ reader });
        assert_eq!((outcome, keys(&map)), (Ok(()), vec![35]));
        second
    });
}
