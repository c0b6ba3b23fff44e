//! Laziness and linearity, shown by counting the calls that a key gets.

use std::cell::Cell;
use std::cmp::Ordering;

use mvcc_core::{MvOrderedMap, Txn, atomically, read_only, reclaim};
use mvcc_tests::{alone, together};

use crate::stage::loses;

thread_local!(static CALLS: Cell<usize> = const { Cell::new(0) });

#[derive(PartialEq, Eq)]
struct Key(usize);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        CALLS.set(CALLS.get() + 1);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        CALLS.set(CALLS.get() + 1);
        Self(self.0)
    }
}

type Map = MvOrderedMap<Key, usize>;

fn filled(len: usize) -> Map {
    (0..len).map(|key| (Key(key), 0)).collect()
}

/// The calls that `work` makes, and then its commit.
fn calls(work: impl FnOnce(&mut Txn)) -> usize {
    let (before, mut tx) = (CALLS.get(), Txn::begin());
    work(&mut tx);
    assert!(!loses(tx));
    CALLS.get() - before
}

#[test]
fn ten_entries_cost_the_same_however_many_others_there_are_or_were() {
    alone(|| {
        let ten = |map: &Map| calls(|tx| assert_eq!(map.range(tx, Key(0)..).take(10).count(), 10));
        let (small, large) = (ten(&filled(100)), filled(50_000));
        assert!(ten(&large) <= 3 * small, "{} against {small}", ten(&large));
        // No `reclaim`: ordinary transactions clear removed keys away.
        atomically(|tx| large.retain(tx, |key, _| key.0 >= 49_000)).unwrap();
        (0..100).for_each(|_| _ = read_only(|tx| large.first_key_value(tx).is_some()));
        assert!(ten(&large) <= 3 * small, "{} against {small}", ten(&large));
    });
}

#[test]
fn looking_ahead_does_not_cross_removed_keys() {
    together(|| {
        let (map, _keeps_them_indexed) = (filled(20_000), Txn::begin());
        atomically(|tx| map.retain(tx, |key, _| key.0 < 2)).unwrap();
        let before = CALLS.get();
        read_only(|tx| assert_eq!(map.range(tx, Key(0)..).take(2).count(), 2));
        assert!(CALLS.get() - before < 200, "{}", CALLS.get() - before);
    });
}

#[test]
fn len_and_is_empty_look_at_no_key() {
    alone(|| {
        let map = filled(1000);
        reclaim();
        assert_eq!(
            calls(|tx| assert_eq!((map.len(tx), map.is_empty(tx)), (1000, false))),
            0
        );
    });
}

/// Eight times the turns would take sixty-four times the calls if each paid for those before it.
/// It runs alone, as any other commit makes each later block check its reads, at one size only.
#[track_caller]
fn assert_linear(turn: fn(&Map, &mut Txn, usize)) {
    alone(|| {
        let [few, many] = [1000, 8000].map(|turns| {
            let map = filled(turns);
            calls(|tx| (0..turns).for_each(|number| turn(&map, tx, number)))
        });
        assert!(many < 14 * few, "{few} calls grew to {many}");
    });
}

#[test]
fn popping_by_turns_is_linear() {
    assert_linear(|map, tx, _| assert!(map.pop_first(tx).is_some()));
    assert_linear(|map, tx, turn| {
        assert!(
            if turn % 2 == 0 {
                map.pop_first(tx)
            } else {
                map.pop_last(tx)
            }
            .is_some()
        )
    });
    assert_linear(|map, tx, _| assert!(tx.nested(|tx| map.pop_last(tx).ok_or(())).is_ok()));
    assert_linear(|map, tx, turn| {
        if turn == 0 {
            let unrelated = mvcc_core::MvObject::new(0);
            atomically(|other| other.write(&unrelated, 1)).unwrap();
        }
        assert!(tx.nested(|tx| map.pop_last(tx).ok_or(())).is_ok());
    });
}

#[test]
fn putting_keys_back_among_the_popped_is_linear() {
    assert_linear(|map, tx, turn| {
        map.pop_first(tx);
        map.insert(tx, Key(turn * 7919 % (turn + 1)), 1);
        map.pop_first(tx);
    });
}

#[test]
fn filling_the_ranges_that_were_read_is_linear() {
    assert_linear(|map, tx, _| map.insert(tx, Key(map.last_key_value(tx).unwrap().0.0 + 1), 0));
    assert_linear(|map, tx, turn| {
        assert!(
            map.range(tx, Key(100_000)..Key(200_000 - turn))
                .next()
                .is_none()
        );
        map.insert(tx, Key(200_000 - turn), 0);
        assert!(map.range(tx, Key(200_001 + turn)..).next().is_none());
        map.insert(tx, Key(200_001 + turn), 0);
    });
}
