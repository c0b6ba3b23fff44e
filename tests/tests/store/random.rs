//! Random overlapping transactions on every kind of handle. What is loaded must be what was in memory.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use mvcc_core::{
    Error, Isolation, MvHashMap, MvHashSet, MvIndex, MvObject, MvOrderedMap, MvOrderedSet,
};
use mvcc_core::{MvQueue, MvTable, MvVec, Options, Store, Txn, read_only};
use mvcc_tests::{Rng, scaled};

use crate::support::Scratch;

const LEVELS: [Isolation; 3] = [
    Isolation::Serializable,
    Isolation::Snapshot,
    Isolation::ReadCommitted,
];

struct Data {
    object: MvObject<u64>,
    hashed: MvHashMap<u64, u64>,
    ordered: MvOrderedMap<u64, u64>,
    hash_set: MvHashSet<u64>,
    ordered_set: MvOrderedSet<u64>,
    table: MvTable<u64, u64>,
    by_digits: MvIndex<u64, u64, u64>,
    vector: MvVec<u64>,
    queue: MvQueue<u64>,
}

impl Data {
    fn keep(store: &Store) -> Self {
        let mut table = MvTable::<u64, u64>::builder();
        Self {
            object: store.keep("object", MvObject::new(0)).unwrap(),
            hashed: store.keep("hashed", [(1, 1)].into()).unwrap(),
            ordered: store.keep("ordered", [(1, 1)].into()).unwrap(),
            hash_set: store.keep("hash set", (0..3).collect()).unwrap(),
            ordered_set: store.keep("ordered set", (0..3).collect()).unwrap(),
            by_digits: table.unique_index("last digits", |row| row % 20),
            table: store.keep("table", table.build()).unwrap(),
            vector: store.keep("vector", (0..3).collect()).unwrap(),
            queue: store.keep("queue", (0..3).collect()).unwrap(),
        }
    }

    /// `set` panics unless the length `is_steady`, which at `ReadCommitted` another thread can undo.
    fn change(&self, tx: &mut Txn, rng: &mut Rng, is_steady: bool) {
        let (key, value) = (rng.below(12) as u64, rng.below(1 << 20) as u64);
        let (len, is_rare) = (self.vector.len(tx), rng.one_in(4));
        let index = rng.below(len + 1);
        match rng.below(28) {
            0 => tx.write(&self.object, value),
            1 => tx.commute(&self.object, move |it| *it ^= value),
            2 => tx.delete(&self.object),
            3 => self.hashed.insert(tx, key, value),
            4 => _ = self.hashed.remove(tx, &key),
            5 => self.hashed.commute(tx, key, move |it| *it ^= value),
            6 => *self.ordered.get_or_insert_with(tx, key, || 0) ^= value,
            7 => _ = self.ordered.remove_range(tx, key..key + 3),
            8 => self.hash_set.insert(tx, key),
            9 => self.hash_set.retain(tx, |member| member % 5 != key),
            10 => self.ordered_set.extend(tx, [key, key + 1]),
            11 => _ = self.ordered_set.remove(tx, &key),
            12 | 13 => _ = self.table.insert(tx, key, value),
            14 => _ = self.table.remove(tx, &key),
            15 => self.vector.extend(tx, value..value + key * key),
            16 => self.vector.truncate(tx, index),
            17 => _ = self.vector.pop(tx),
            18 => self
                .vector
                .get_mut(tx, index)
                .into_iter()
                .for_each(|it| *it = value),
            19 if index < len && is_steady => self.vector.set(tx, index, value),
            20 | 21 => self.queue.extend(tx, [value, key]),
            22 | 23 => _ = self.queue.pop_front(tx),
            24 if is_rare => self.queue.clear(tx),
            25 if is_rare => self.vector.clear(tx),
            _ => {
                let _either_way = tx.nested(|tx| {
                    (0..3).for_each(|_| self.change(tx, rng, is_steady));
                    if is_rare { Ok(()) } else { Err(()) }
                });
            }
        }
    }

    fn contents(&self) -> [Vec<u64>; 9] {
        fn sorted<'a>(pairs: impl Iterator<Item = (&'a u64, &'a u64)>) -> Vec<u64> {
            let mut all = Vec::from_iter(pairs.map(|(key, value)| key << 32 | value));
            all.sort_unstable();
            all
        }
        read_only(|tx| {
            [
                Vec::from_iter(tx.try_read(&self.object).copied()),
                sorted(self.hashed.iter(tx)),
                sorted(self.ordered.iter(tx)),
                sorted(self.hash_set.iter(tx).map(|member| (member, &0))),
                self.ordered_set.iter(tx).copied().collect(),
                sorted(self.table.iter(tx)),
                self.by_digits.range(tx, ..).map(|(key, _)| *key).collect(),
                self.vector.to_vec(tx),
                self.queue.iter(tx).copied().collect(),
            ]
        })
    }
}

#[test]
fn every_kind_of_handle_is_loaded_as_it_was_left() {
    let (scratch, rng) = (Scratch::new(), &mut Rng::seeded());
    let (mut left, mut commits) = (None, 0);
    for _ in 0..scaled(30) {
        if rng.one_in(4) {
            scratch.open().checkpoint().unwrap();
        }
        let store = scratch.open();
        let data = Data::keep(&store);
        assert!(left.is_none_or(|left| left == data.contents()));
        for _ in 0..20 {
            let mut open = [(); 3].map(|()| Options::new().isolation(*rng.pick(&LEVELS)).begin());
            for _ in 0..9 {
                data.change(&mut open[rng.below(3)], rng, true);
            }
            if rng.one_in(40) {
                store.checkpoint().unwrap();
            }
            for outcome in open.map(Txn::commit) {
                assert!(matches!(outcome, Ok(()) | Err(Error::Conflict)));
                commits += usize::from(outcome.is_ok());
            }
        }
        left = Some(data.contents());
    }
    assert!(commits >= 20 * scaled(30));
}

/// A commit that succeeds has to be stored, and one that is refused must leave nothing in memory.
#[test]
fn commits_that_race_with_checkpoints_removals_and_closing_are_loaded_as_they_were_left() {
    let (scratch, rng) = (Scratch::new(), &mut Rng::seeded());
    let mut left = None;
    for _ in 0..scaled(5) {
        let store = scratch.open();
        let (data, commits) = (&Data::keep(&store), &AtomicUsize::new(0));
        assert!(left.is_none_or(|left| left == data.contents()));
        let write = |mut rng: Rng| loop {
            let level = *rng.pick(&LEVELS);
            let is_steady = level != Isolation::ReadCommitted;
            let body = |tx: &mut Txn| (0..3).for_each(|_| data.change(tx, &mut rng, is_steady));
            match Options::new().isolation(level).atomically(body) {
                Ok(()) => _ = commits.fetch_add(1, Relaxed),
                Err(Error::Storage { message }) if message.contains("is closed") => break,
                Err(error) => assert!(error.to_string().contains("`keep` has not finished")),
            }
        };
        thread::scope(|scope| {
            for _ in 0..2 {
                let own = Rng::from_seed(rng.bits());
                scope.spawn(move || write(own));
            }
            for _ in 0..4 {
                let enough = commits.load(Relaxed) + rng.below(20);
                while commits.load(Relaxed) < enough {
                    thread::yield_now();
                }
                match rng.below(6) {
                    0 => keep_afresh(&store, "object", &data.object),
                    1 => keep_afresh(&store, "table", &data.table),
                    2 => keep_afresh(&store, "vector", &data.vector),
                    3 => keep_afresh(&store, "queue", &data.queue),
                    _ => store.checkpoint().unwrap(),
                }
            }
            store.close().unwrap();
        });
        left = Some(data.contents());
    }
}

fn keep_afresh(store: &Store, name: &str, handle: &(impl mvcc_core::Storable + Clone)) {
    assert!(store.remove(name).unwrap());
    store.keep(name, handle.clone()).unwrap();
}
