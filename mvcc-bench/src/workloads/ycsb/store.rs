//! The loaded table, and the checks on it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use mvcc_core::{MvHashMap, MvOrderedMap, Txn, atomically, read_only};
use rayon::prelude::*;

use super::client::{Client, INSERT, READ_MODIFY_WRITE, UPDATE, writes};
use super::keys::{Arrivals, Key};
use super::record::Record;
use super::spec::Spec;
use crate::failure::Failure;
use crate::storage::{Storage, Syncing};
use crate::workload::{Check, Loading, Seat, Totals, Worker, Workload};

const RECORDS_PER_BATCH: u64 = 128;
/// Far more inserts than are ever under way at once.
const MOST_GAPS: usize = 1 << 24;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum MapKind {
    /// MvOrderedMap
    Ordered,
    /// MvHashMap, which cannot scan
    Hash,
}

impl MapKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ordered => "ordered",
            Self::Hash => "hash",
        }
    }
}

pub enum Table {
    Ordered(MvOrderedMap<Key, Record>),
    Hash(MvHashMap<Key, Record>),
}

/// The two maps have the same methods and no common trait.
macro_rules! on_either {
    ($table:expr, $map:ident => $call:expr) => {
        match $table {
            Table::Ordered($map) => $call,
            Table::Hash($map) => $call,
        }
    };
}

impl Table {
    pub fn get<'a>(&'a self, tx: &'a Txn, key: Key) -> Option<&'a Record> {
        on_either!(self, map => map.get(tx, &key))
    }

    pub fn get_mut<'a>(&'a self, tx: &'a mut Txn, key: Key) -> Option<&'a mut Record> {
        on_either!(self, map => map.get_mut(tx, &key))
    }

    pub fn insert(&self, tx: &mut Txn, record: Record) {
        on_either!(self, map => map.insert(tx, record.key, record));
    }

    /// Visits up to `limit` records from `start` on. A hash map is refused before any scan.
    pub fn scan(&self, tx: &Txn, start: Key, limit: usize, mut visit: impl FnMut(Key, &Record)) {
        if let Self::Ordered(map) = self {
            let records = map.range(tx, start..).take(limit);
            records.for_each(|(&key, record)| visit(key, record));
        }
    }

    fn for_each(&self, tx: &Txn, mut visit: impl FnMut(Key, &Record)) {
        on_either!(self, map => map.iter(tx).for_each(|(&key, record)| visit(key, record)));
    }
}

pub struct Store {
    pub spec: Spec,
    pub table: Table,
    pub arrivals: Arrivals,
    /// Operations that missed their record, or met a wrong one. Clients add theirs as they end,
    /// and joining their threads orders that before the checks, so `Relaxed` pairs with nothing.
    pub wrong_answers: AtomicU64,
    /// What earlier runs had committed to the same folder.
    earlier_inserts: u64,
    earlier_updates: u64,
    storage: Option<Storage>,
}

impl Store {
    pub fn load(spec: Spec, storage: Option<Storage>, loading: &Loading) -> Result<Self, Failure> {
        let table = match spec.map {
            MapKind::Ordered => Table::Ordered(MvOrderedMap::new().named(spec.table.as_str())),
            MapKind::Hash => Table::Hash(MvHashMap::new().named(spec.table.as_str())),
        };
        if let Some(storage) = &storage {
            on_either!(&table, map => _ = storage.keep("records", map.clone())?);
        }
        let mut store = Self {
            arrivals: Arrivals::new(spec.records.loaded),
            earlier_inserts: 0,
            earlier_updates: 0,
            wrong_answers: AtomicU64::new(0),
            spec,
            table,
            storage,
        };
        match store.storage.as_ref().is_some_and(|it| it.is_resumed) {
            true => store.resume(loading)?,
            false => store.fill(loading)?,
        }
        Ok(store)
    }

    fn fill(&self, loading: &Loading) -> Result<(), Failure> {
        let (spec, loaded) = (&self.spec, self.spec.records.loaded);
        let batches = loaded.div_ceil(RECORDS_PER_BATCH);
        loading.set_total(batches);
        (0..batches).into_par_iter().try_for_each(|batch| {
            let first = batch * RECORDS_PER_BATCH;
            let committed = atomically(|tx| {
                let (mut rng, mut fields) = (loading.rng(batch), Vec::new());
                for index in first..loaded.min(first + RECORDS_PER_BATCH) {
                    spec.layout.fill(&mut fields, &mut rng);
                    self.table
                        .insert(tx, Record::new(spec.records.key(index), &fields));
                }
            });
            loading.advance(1);
            Ok(committed?)
        })
    }

    /// Counts what earlier runs have done. One that was killed may have left gaps among its inserts, which
    /// this fills.
    fn resume(&mut self, loading: &Loading) -> Result<(), Failure> {
        let (records, mut stored) = (self.spec.records, 0_u64);
        read_only(|tx| {
            self.table.for_each(tx, |_, record| {
                stored += 1;
                self.earlier_updates += record.updates;
            });
        });
        let (mut present, mut gaps) = (records.loaded, Vec::new());
        while present - (gaps.len() as u64) < stored {
            let key = records.key(present);
            gaps.extend(read_only(|tx| {
                self.table.get(tx, key).is_none().then_some(key)
            }));
            present += 1;
            if gaps.len() > MOST_GAPS {
                return Err(Failure::Run(
                    "the store holds records that no run has inserted".into(),
                ));
            }
        }
        let (mut rng, mut fields) = (loading.rng(present), Vec::new());
        for key in gaps {
            self.spec.layout.fill(&mut fields, &mut rng);
            atomically(|tx| self.table.insert(tx, Record::new(key, &fields)))?;
        }
        self.earlier_inserts = present - records.loaded;
        self.arrivals = Arrivals::resume(records.loaded, present);
        Ok(())
    }
}

impl Workload for Store {
    const OPERATIONS: &'static [&'static str] =
        &["read", "update", "insert", "scan", "read_modify_write"];

    fn storage(&self) -> Option<&Storage> {
        self.storage.as_ref()
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        Syncing::new(Client::new(self, seat.rng()), self.storage(), writes)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let (mut records, mut intact, mut updates) = (0, 0, 0);
        read_only(|tx| {
            self.table.for_each(tx, |key, record| {
                records += 1;
                intact += u64::from(record.is_intact(key, self.spec.layout.fields));
                updates += record.updates;
            });
        });
        let done = &totals.committed;
        let expected_records = self.spec.records.loaded + self.earlier_inserts + done[INSERT];
        let expected_updates = self.earlier_updates + done[UPDATE] + done[READ_MODIFY_WRITE];
        let wrong = self.wrong_answers.load(Relaxed);
        vec![
            Check::equal(
                "the table holds every loaded and inserted record",
                records,
                expected_records,
            ),
            Check::equal("every update was applied once", updates, expected_updates),
            Check::equal("every record is intact", intact, records),
            Check::equal("no operation got a missing or wrong record", wrong, 0),
        ]
    }
}
