//! The server's table in this engine's maps and in each peer.

use std::collections::{BTreeMap, HashMap};
use std::sync::{PoisonError, RwLock};

use dashmap::DashMap;
use mvcc_core::{MvHashMap, MvOrderedMap, RandomState, atomically, read_only};

use super::{Row, Store};
use crate::failure::Failure;
use crate::machine;

const LOADED: &str = "every row was loaded";
/// With `dashmap`'s default of 4 its threads meet more often, and 512 cost it cache misses.
const SHARDS_PER_CORE: usize = 32;

macro_rules! engine_store {
    ($map:ident) => {
        impl Store for $map<String, Row> {
            fn load(rows: impl Iterator<Item = (String, Row)>) -> Self {
                rows.collect()
            }

            fn read<R>(&self, key: &str, see: impl FnOnce(&Row) -> R) -> Option<R> {
                read_only(|tx| self.get(tx, key).map(see))
            }

            fn visit(&self, key: &str) -> Result<u32, Failure> {
                let mut attempts = 0;
                atomically(|tx| {
                    attempts += 1;
                    self.get_mut(tx, key).expect(LOADED).visits += 1;
                })?;
                Ok(attempts)
            }
        }
    };
}

engine_store!(MvOrderedMap);
engine_store!(MvHashMap);

impl Store for DashMap<String, Row, RandomState> {
    fn load(rows: impl Iterator<Item = (String, Row)>) -> Self {
        let shards = (SHARDS_PER_CORE * machine::cores()).next_power_of_two();
        let mut map = Self::with_hasher_and_shard_amount(RandomState::new(), shards);
        map.extend(rows);
        map
    }

    fn read<R>(&self, key: &str, see: impl FnOnce(&Row) -> R) -> Option<R> {
        self.get(key).map(|row| see(&row))
    }

    fn visit(&self, key: &str) -> Result<u32, Failure> {
        self.get_mut(key).expect(LOADED).visits += 1;
        Ok(1)
    }
}

macro_rules! locked_store {
    ($map:ty) => {
        impl Store for RwLock<$map> {
            fn load(rows: impl Iterator<Item = (String, Row)>) -> Self {
                Self::new(rows.collect())
            }

            fn read<R>(&self, key: &str, see: impl FnOnce(&Row) -> R) -> Option<R> {
                let rows = RwLock::read(self).unwrap_or_else(PoisonError::into_inner);
                rows.get(key).map(see)
            }

            fn visit(&self, key: &str) -> Result<u32, Failure> {
                let mut rows = self.write().unwrap_or_else(PoisonError::into_inner);
                rows.get_mut(key).expect(LOADED).visits += 1;
                Ok(1)
            }
        }
    };
}

locked_store!(BTreeMap<String, Row>);
locked_store!(HashMap<String, Row, RandomState>);
