//! A scan costs what it sees.

use mvcc_cost::key::{FixedState, Key};
use mvcc_cost::meter::cost;
use mvcc_cost::{MvHashSet, MvObject, Snapshot, Txn, atomically, read_only};

use crate::support::{assert_about_linear, commit_to, numbers, read_committed};

#[test]
fn pop_first_loop_is_linear_beside_a_snapshot() {
    assert_about_linear(200, &|n| {
        let (map, _backup) = (numbers(n), Snapshot::now());
        cost(|| while atomically(|tx| map.pop_first(tx)).unwrap().is_some() {})
    });
}

#[test]
fn pop_first_at_read_committed_is_linear_beside_unrelated_commits() {
    assert_about_linear(200, &|n| {
        let (map, other, mut tx) = (numbers(n), MvObject::new(0), read_committed());
        cost(|| {
            while map.pop_first(&mut tx).is_some() {
                commit_to(&other);
            }
        })
    });
}

#[test]
fn a_set_filled_in_hash_order_stays_fast() {
    assert_about_linear(200, &|n| {
        let [source, copy] = [(); 2].map(|()| MvHashSet::with_hasher(FixedState::default()));
        atomically(|tx| source.extend(tx, (0..n).map(Key))).unwrap();
        let members: Vec<Key> = read_only(|tx| source.iter(tx).cloned().collect());
        atomically(|tx| copy.extend(tx, members.clone())).unwrap();
        let remove_any = |tx: &mut Txn| {
            let any = copy.iter(tx).next().cloned();
            any.is_some_and(|member| copy.remove(tx, &member))
        };
        cost(|| while atomically(remove_any).unwrap() {})
    });
}
