//! A transaction's bookkeeping is linear in what it does.

use mvcc_cost::key::{FixedState, Key};
use mvcc_cost::meter::cost;
use mvcc_cost::{MvHashMap, MvHashSet, MvObject, MvQueue, MvVec, Txn, atomically, read_only};

use crate::support::{assert_about_linear, commit_to, numbers, read_committed};

#[test]
fn commit_with_priority_is_linear_in_absent_keys() {
    assert_about_linear(200, &|n| {
        let map = MvHashMap::with_hasher(FixedState::default());
        let (hot, mut attempts) = (MvObject::new(0), 0);
        let body = |tx: &mut Txn| {
            tx.read(&hot);
            (0..n).for_each(|i| *map.get_or_insert_with(tx, Key(i), || 0) += 1);
            attempts += 1;
            // Three losses earn a slow transaction a lease.
            if attempts <= 3 {
                commit_to(&hot);
                std::thread::sleep(std::time::Duration::from_micros(40));
            }
        };
        cost(|| atomically(body).unwrap())
    });
}

#[test]
fn len_in_nested_blocks_is_constant_after_one_unrelated_commit() {
    assert_about_linear(200, &|n| {
        let (map, mut tx) = (numbers(0), Txn::begin());
        commit_to(&MvObject::new(0));
        cost(|| {
            for i in 0..n {
                let block = |tx: &mut Txn| {
                    map.insert(tx, Key(i), map.len(tx));
                    Ok::<(), ()>(())
                };
                tx.nested(block).unwrap();
            }
        })
    });
}

#[test]
fn len_at_read_committed_is_constant_beside_unrelated_commits() {
    assert_about_linear(200, &|n| {
        let (map, other, mut tx) = (numbers(0), MvObject::new(0), read_committed());
        cost(|| {
            for i in 0..n {
                assert_eq!(map.len(&tx), i);
                map.insert(&mut tx, Key(i), 0);
                commit_to(&other);
            }
        })
    });
}

#[test]
fn undone_pops_of_own_items_are_linear() {
    assert_about_linear(200, &|n| {
        let (queue, mut tx) = (MvQueue::new(), Txn::begin());
        queue.extend(&mut tx, (0..n).map(Key));
        cost(|| {
            for _ in 0..n {
                let refuse = |tx: &mut Txn| queue.pop_front(tx).filter(|_| false);
                tx.or_else(refuse, |tx| queue.pop_front(tx)).unwrap();
            }
        })
    });
}

#[test]
fn replacing_the_only_member_by_turns_is_linear() {
    assert_about_linear(200, &|n| {
        let set = MvHashSet::with_hasher(FixedState::default());
        atomically(|tx| set.insert(tx, Key(0))).unwrap();
        let (queue, vec) = (MvQueue::from_iter([0]), MvVec::from_iter([0]));
        let spent = cost(|| {
            let mut tx = Txn::begin();
            for turn in 0..n {
                assert_eq!(set.iter(&tx).next().map(|key| key.0), Some(turn));
                set.remove(&mut tx, &Key(turn));
                set.insert(&mut tx, Key(turn + 1));
                queue.push_back(&mut tx, turn + 1);
                assert_eq!(queue.pop_front(&mut tx), Some(turn));
                assert_eq!(vec.last(&tx), Some(&turn));
                vec.push(&mut tx, turn + 1);
            }
            tx.commit().unwrap();
        });
        read_only(|tx| assert_eq!((set.len(tx), queue.len(tx), vec.len(tx)), (1, 1, n + 1)));
        spent
    });
}
