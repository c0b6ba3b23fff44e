//! The key-value work on this engine's maps and on each peer.
//!
//! `stm`, `fast-stm` and per-object mutexes have no map of their own. They get a `HashMap` that
//! nobody changes, which is as fast as they can be, but could not take a new key.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Mutex;

use mvcc_core::{MvHashMap, MvOrderedMap, RandomState, atomically};

use super::{Step, Store, Value, value};
use crate::compare::{lock, surreal};
use crate::failure::Failure;

/// With the engine's hasher, which `concread` has too.
type HashMap<K, V> = std::collections::HashMap<K, V, RandomState>;

/// Implements [`Store`] from two expressions: one collects the pairs, and one runs the steps.
macro_rules! store {
    (
        $name:ident($inner:ty),
        load: |$pairs:ident| $load:expr,
        |$map:ident, $steps:ident, $see:ident| $run:expr
    ) => {
        pub struct $name($inner);

        impl Store for $name {
            fn load(keys: u64) -> Result<Self, Failure> {
                let $pairs = (0..keys).map(|key| (key, value(key, 0)));
                Ok(Self($load))
            }

            fn transact(
                &self,
                $steps: &[Step],
                mut $see: impl FnMut(u64, Option<&[u8]>),
            ) -> Result<u32, Failure> {
                let $map = &self.0;
                Ok($run)
            }
        }
    };
}

macro_rules! mvcc_store {
    ($name:ident($map:ident)) => {
        store!($name($map<u64, Value>), load: |pairs| pairs.collect(), |map, steps, see| {
            let mut attempts = 0;
            atomically(|tx| {
                attempts += 1;
                for &Step { key, stamp } in steps {
                    match stamp {
                        Some(stamp) => map.insert(tx, key, value(key, stamp)),
                        None => see(key, map.get(tx, &key).map(|found| &found[..])),
                    }
                }
            })?;
            attempts
        });
    };
}

mvcc_store!(Ordered(MvOrderedMap));
mvcc_store!(Hashed(MvHashMap));

/// Runs the steps on a map that the caller has to itself.
macro_rules! exclusively {
    ($map:ident, $steps:ident, $see:ident) => {
        for &Step { key, stamp } in $steps {
            match stamp {
                Some(stamp) => {
                    *$map.get_mut(&key).expect("every key was loaded") = value(key, stamp)
                }
                None => $see(key, $map.get(&key).map(|found| &found[..])),
            }
        }
    };
}

macro_rules! locked_store {
    ($name:ident($map:ident)) => {
        store!(
            $name(Mutex<$map<u64, Value>>),
            load: |pairs| Mutex::new(pairs.collect()),
            |map, steps, see| {
                let mut held = lock(map);
                exclusively!(held, steps, see);
                1
            }
        );
    };
}

locked_store!(LockedTree(BTreeMap));
locked_store!(LockedHash(HashMap));

macro_rules! concread_store {
    ($name:ident($map:ty)) => {
        store!($name($map), load: |pairs| pairs.collect(), |map, steps, see| {
            let mut tx = map.write();
            exclusively!(tx, steps, see);
            tx.commit();
            1
        });
    };
}

concread_store!(ConcreadTree(concread::bptree::BptreeMap<u64, Value>));
concread_store!(ConcreadHash(concread::hashmap::HashMap<u64, Value>));

macro_rules! stm_store {
    ($name:ident($engine:ident)) => {
        store!(
            $name(HashMap<u64, $engine::TVar<Value>>),
            load: |pairs| pairs.map(|(key, value)| (key, $engine::TVar::new(value))).collect(),
            |map, steps, see| {
                let (attempts, see) = (Cell::new(0), RefCell::new(&mut see));
                $engine::atomically(|tx| {
                    attempts.set(attempts.get() + 1);
                    for &Step { key, stamp } in steps {
                        match stamp {
                            Some(stamp) => map[&key].write(tx, value(key, stamp))?,
                            None => see.borrow_mut()(key, Some(&map[&key].read(tx)?)),
                        }
                    }
                    Ok(())
                });
                attempts.get()
            }
        );
    };
}

stm_store!(Stm(stm));
stm_store!(FastStm(fast_stm));

store!(
    OrderedMutexes(HashMap<u64, Mutex<Value>>),
    load: |pairs| pairs.map(|(key, value)| (key, Mutex::new(value))).collect(),
    |map, steps, see| {
        let mut wanted: Vec<_> = steps.iter().map(|step| (step.key, &map[&step.key])).collect();
        wanted.sort_unstable_by_key(|entry| entry.0);
        wanted.dedup_by_key(|entry| entry.0);
        let mut held: Vec<_> = wanted.iter().map(|entry| lock(entry.1)).collect();
        for &Step { key, stamp } in steps {
            let slot = &mut *held[wanted.partition_point(|entry| entry.0 < key)];
            match stamp {
                Some(stamp) => *slot = value(key, stamp),
                None => see(key, Some(slot)),
            }
        }
        1
    }
);

pub struct SurrealMx(surrealmx::Database);

impl Store for SurrealMx {
    fn load(keys: u64) -> Result<Self, Failure> {
        surreal::load(keys, |key| value(key, 0).into()).map(Self)
    }

    fn transact(
        &self,
        steps: &[Step],
        mut see: impl FnMut(u64, Option<&[u8]>),
    ) -> Result<u32, Failure> {
        surreal::write(&self.0, |tx| {
            for &Step { key, stamp } in steps {
                if let Some(stamp) = stamp {
                    tx.set(key.to_be_bytes(), value(key, stamp))?;
                } else if tx
                    .with_value(key.to_be_bytes(), |v| see(key, Some(v)))?
                    .is_none()
                {
                    see(key, None);
                }
            }
            Ok(())
        })
    }
}
