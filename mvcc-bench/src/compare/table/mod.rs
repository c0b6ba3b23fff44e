//! A server's table: rows with a `String`, under string keys, and one operation a transaction.

mod stores;

use std::collections::{BTreeMap, HashMap};
use std::hint::black_box;
use std::sync::RwLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dashmap::DashMap;
use mvcc_core::{MvHashMap, MvOrderedMap, RandomState};
use rand::Rng as _;

use super::contender::{Contender, Loader, Scale};
use crate::failure::Failure;
use crate::workload::{Check, Outcome, Rng, Seat, Totals, Worker, Workload};

const READ: usize = 0;
const WRITE: usize = 1;

pub fn contenders<const PERCENT_WRITES: u32>() -> Vec<Loader> {
    macro_rules! entrant {
        ($side:ident, $name:literal, $store:ty) => {
            |Scale { size, .. }| {
                let table = Table::<$store>::load(size as u32, PERCENT_WRITES);
                Ok(Contender::$side($name, table))
            }
        };
    }
    vec![
        entrant!(ours, "MvOrderedMap", MvOrderedMap<String, Row>),
        entrant!(ours, "MvHashMap", MvHashMap<String, Row>),
        entrant!(peer, "dashmap", DashMap<String, Row, RandomState>),
        entrant!(peer, "RwLock<BTreeMap>", RwLock<BTreeMap<String, Row>>),
        entrant!(
            peer,
            "RwLock<HashMap>",
            RwLock<HashMap<String, Row, RandomState>>
        ),
    ]
}

#[derive(Clone)]
struct Row {
    id: u32,
    visits: u64,
    name: String,
}

impl Row {
    fn new(id: u32) -> Self {
        Self {
            id,
            visits: 0,
            name: format!("Customer number {id}"),
        }
    }
}

/// A buffer for keys such as `user:0000001234`. A server too has its key at hand, from the request,
/// where a stored list of keys would add two cache misses to every contender.
struct Key([u8; 15]);

impl Key {
    fn new() -> Self {
        Self(*b"user:0000000000")
    }

    #[inline]
    fn of(&mut self, mut id: u32) -> &str {
        for digit in self.0[5..].iter_mut().rev() {
            *digit = b'0' + (id % 10) as u8;
            id /= 10;
        }
        std::str::from_utf8(&self.0).expect("a key is ASCII")
    }
}

trait Store: Sync {
    fn load(rows: impl Iterator<Item = (String, Row)>) -> Self;
    fn read<R>(&self, key: &str, see: impl FnOnce(&Row) -> R) -> Option<R>;
    /// Adds one to the row's visits. Returns the number of attempts.
    fn visit(&self, key: &str) -> Result<u32, Failure>;
}

struct Table<S> {
    store: S,
    rows: u32,
    percent_writes: u32,
    /// Clients add theirs as they end, and joining their threads orders that before the checks, so
    /// `Relaxed` pairs with nothing.
    wrong_reads: AtomicU64,
}

impl<S: Store> Table<S> {
    fn load(rows: u32, percent_writes: u32) -> Self {
        Self {
            store: S::load((0..rows).map(|id| (Key::new().of(id).to_owned(), Row::new(id)))),
            rows,
            percent_writes,
            wrong_reads: AtomicU64::new(0),
        }
    }
}

impl<S: Store> Workload for Table<S> {
    const OPERATIONS: &'static [&'static str] = &["read", "write"];

    fn worker(&self, seat: Seat) -> impl Worker {
        Client {
            table: self,
            rng: seat.rng(),
            key: Key::new(),
            reply: String::new(),
            wrong_reads: 0,
        }
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        let (mut intact, mut visits) = (0, 0);
        for id in 0..self.rows {
            self.store.read(Key::new().of(id), |row| {
                intact += u32::from(row.id == id && row.name == Row::new(id).name);
                visits += row.visits;
            });
        }
        let wrong_reads = self.wrong_reads.load(Relaxed);
        vec![
            Check::equal("no read got a missing or wrong row", wrong_reads, 0),
            Check::equal("every row is intact", intact, self.rows),
            Check::equal(
                "every write was applied once",
                visits,
                totals.committed[WRITE],
            ),
        ]
    }
}

struct Client<'a, S> {
    table: &'a Table<S>,
    rng: Rng,
    key: Key,
    /// Where a read copies the name to.
    reply: String,
    wrong_reads: u64,
}

impl<S: Store> Worker for Client<'_, S> {
    #[inline]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        let id = self.rng.random_range(0..self.table.rows);
        let key = self.key.of(id);
        if self.rng.random_range(0..100) < self.table.percent_writes {
            return Ok(Outcome::committed(WRITE, self.table.store.visit(key)?));
        }
        let found = self.table.store.read(key, |row| {
            self.reply.clone_from(&row.name);
            row.id
        });
        black_box(&self.reply);
        self.wrong_reads += u64::from(found != Some(id));
        Ok(Outcome::committed(READ, 1))
    }
}

impl<S> Drop for Client<'_, S> {
    fn drop(&mut self) {
        self.table.wrong_reads.fetch_add(self.wrong_reads, Relaxed);
    }
}

#[cfg(test)]
mod tests;
