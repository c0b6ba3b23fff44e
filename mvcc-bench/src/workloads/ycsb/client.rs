//! One thread's requests: drawn first, then run as one transaction.

use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;

use mvcc_core::{Txn, atomically, read_only};
use rand::Rng as _;

use super::distributions::Chooser;
use super::keys::Key;
use super::record::{Field, Record};
use super::store::Store;
use crate::failure::Failure;
use crate::workload::{Outcome, Rng, Worker};

pub const READ: usize = 0;
pub const UPDATE: usize = 1;
pub const INSERT: usize = 2;
pub const SCAN: usize = 3;
pub const READ_MODIFY_WRITE: usize = 4;

/// An operation's arguments. Each operation draws only those that it uses.
#[derive(Clone, Default)]
struct Request {
    /// The record's place in the order of arrival.
    index: u64,
    key: Key,
    /// `None` is all fields.
    read_field: Option<usize>,
    /// `None` is all fields.
    write_field: Option<usize>,
    contents: Vec<Field>,
    scan_length: usize,
}

pub struct Client<'a> {
    store: &'a Store,
    rng: Rng,
    chooser: Chooser<'a>,
    operations: Vec<usize>,
    requests: Vec<Request>,
    reply: Reply,
}

/// Where answers are copied to, as a database's client would receive them.
#[derive(Default)]
struct Reply {
    bytes: Vec<u8>,
    wrong: u64,
}

impl<'a> Client<'a> {
    pub fn new(store: &'a Store, rng: Rng) -> Self {
        let spec = &store.spec;
        Self {
            store,
            rng,
            chooser: Chooser::new(spec.requests, &store.arrivals),
            operations: vec![READ; spec.ops_per_txn],
            requests: vec![Request::default(); spec.ops_per_txn],
            reply: Reply::default(),
        }
    }

    fn draw(&mut self) {
        let (spec, rng) = (&self.store.spec, &mut self.rng);
        let one_unless =
            |all: bool, rng: &mut Rng| (!all).then(|| rng.random_range(0..spec.layout.fields));
        for (operation, request) in self.operations.iter_mut().zip(&mut self.requests) {
            *operation = rng.sample(&spec.mix);
            request.index = match *operation {
                INSERT => self.store.arrivals.claim(),
                _ => self.chooser.next(rng),
            };
            request.key = spec.records.key(request.index);
            if matches!(*operation, READ | SCAN | READ_MODIFY_WRITE) {
                request.read_field = one_unless(spec.read_all_fields, rng);
            }
            if *operation == SCAN {
                request.scan_length = spec.scan_lengths.sample(rng);
            }
            if writes(*operation) {
                request.write_field =
                    one_unless(spec.write_all_fields || *operation == INSERT, rng);
                if request.write_field.is_some() {
                    request.contents.clear();
                    request.contents.push(spec.layout.field(rng));
                } else {
                    spec.layout.fill(&mut request.contents, rng);
                }
            }
        }
    }
}

pub fn writes(operation: usize) -> bool {
    matches!(operation, UPDATE | INSERT | READ_MODIFY_WRITE)
}

impl Worker for Client<'_> {
    fn transact(&mut self) -> Result<Outcome, Failure> {
        self.draw();
        let (store, reply) = (self.store, &mut self.reply);
        let steps = || self.operations.iter().copied().zip(&self.requests);
        let mut attempts = 0;
        if steps().any(|(operation, _)| writes(operation)) {
            atomically(|tx| {
                attempts += 1;
                for (operation, request) in steps() {
                    look(store, tx, operation, request, reply);
                    change(store, tx, operation, request, reply);
                }
            })?;
            let inserts = steps().filter(|&(operation, _)| operation == INSERT);
            inserts.for_each(|(_, request)| store.arrivals.confirm(request.index));
        } else {
            attempts = 1;
            read_only(|tx| steps().for_each(|(op, request)| look(store, tx, op, request, reply)));
        }
        Ok(Outcome::committed(self.operations[0], attempts))
    }

    fn further_operations(&self) -> &[usize] {
        &self.operations[1..]
    }
}

/// The reading part of an operation, if it has one.
fn look(store: &Store, tx: &Txn, operation: usize, request: &Request, reply: &mut Reply) {
    let spec = &store.spec;
    let mut receive = |key: Key, record: &Record| {
        reply.bytes.clear();
        reply
            .bytes
            .extend_from_slice(record.get(request.read_field));
        black_box(&reply.bytes);
        record.key == key && (!spec.verify_reads || record.is_intact(key, spec.layout.fields))
    };
    let right = match operation {
        READ | READ_MODIFY_WRITE => {
            let record = store.table.get(tx, request.key);
            record.is_some_and(|record| receive(request.key, record))
        }
        SCAN => {
            let (mut right, mut previous) = (true, None);
            store
                .table
                .scan(tx, request.key, request.scan_length, |key, record| {
                    let in_order = previous.map_or(key == request.key, |previous| previous < key);
                    right &= receive(key, record) && in_order;
                    previous = Some(key);
                });
            right && (previous.is_some() || request.scan_length == 0)
        }
        _ => true,
    };
    reply.wrong += u64::from(!right);
}

/// The writing part of an operation, if it has one.
fn change(store: &Store, tx: &mut Txn, operation: usize, request: &Request, reply: &mut Reply) {
    match operation {
        INSERT => store
            .table
            .insert(tx, Record::new(request.key, &request.contents)),
        UPDATE | READ_MODIFY_WRITE => {
            let Some(record) = store.table.get_mut(tx, request.key) else {
                reply.wrong += 1;
                return;
            };
            record.updates += 1;
            match request.write_field {
                Some(field) => record.set(field, request.contents[0]),
                None => record.set_all(&request.contents),
            }
        }
        _ => {}
    }
}

impl Drop for Client<'_> {
    fn drop(&mut self) {
        // Pairs with nothing: see the field.
        self.store
            .wrong_answers
            .fetch_add(self.reply.wrong, Relaxed);
    }
}
