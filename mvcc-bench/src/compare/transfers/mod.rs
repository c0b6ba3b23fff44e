//! The `bank` workload on each kind of ledger, and who meets whom.

mod account;
mod bound;
mod durable;
mod engine;
mod peers;
mod unrelated;

use std::collections::{BTreeMap, HashMap};

use mvcc_core::{MvHashMap, MvOrderedMap, MvVec, RandomState};

use super::contender::{Contender, Loader, Scale};
use crate::failure::Failure;
use crate::workloads::bank::{Bank, Banks, Ledger, Objects};
use account::{Account, Named};
use bound::Bound;
use durable::{Durable, Fjall, KeptMap, Redb, Sqlite};
use engine::{CommutedObjects, NamedObjects, Transactional};
use peers::{Concread, FastStm, LockedMap, OneMutex, OrderedMutexes, Stm, SurrealMx};
use unrelated::Unrelated;

trait Open: Ledger + Sized + 'static {
    /// Every account starts with the opening balance.
    fn open(accounts: usize) -> Result<Self, Failure>;
}

fn bank<L: Open>(scale: Scale, auditors: usize) -> Result<Bank<L>, Failure> {
    let ledger = L::open(scale.size as usize)?;
    Ok(Bank::new(ledger, scale.size as u32, auditors))
}

/// A [`Loader`] for one side, `ours` or `peer`.
macro_rules! entrant {
    ($side:ident, $name:literal, $ledger:ty) => {
        entrant!($side, $name, $ledger, 0)
    };
    ($side:ident, $name:literal, $ledger:ty, $auditors:expr) => {
        |scale| Ok(Contender::$side($name, bank::<$ledger>(scale, $auditors)?))
    };
}

pub fn on_objects<const AUDITORS: usize>() -> Vec<Loader> {
    let mut loaders: Vec<Loader> = vec![
        entrant!(ours, "mvcc-core", Objects, AUDITORS),
        entrant!(peer, "stm", Stm<i64>, AUDITORS),
        entrant!(peer, "fast-stm", FastStm<i64>, AUDITORS),
        entrant!(peer, "surrealmx", SurrealMx, AUDITORS),
        entrant!(peer, "concread", Concread, AUDITORS),
        entrant!(peer, "one mutex", OneMutex<i64>, AUDITORS),
        entrant!(peer, "ordered mutexes", OrderedMutexes<i64>, AUDITORS),
    ];
    if AUDITORS == 0 {
        loaders.push(entrant!(peer, "bound: two locks and a clock", Bound));
    }
    loaders
}

pub fn on_maps() -> Vec<Loader> {
    vec![
        entrant!(
            ours,
            "MvOrderedMap",
            Transactional<MvOrderedMap<usize, i64>>
        ),
        entrant!(ours, "MvHashMap", Transactional<MvHashMap<usize, i64>>),
        entrant!(peer, "fast-stm, in a vector", FastStm<i64>),
        entrant!(peer, "surrealmx", SurrealMx),
        entrant!(peer, "concread", Concread),
        entrant!(peer, "one mutex, BTreeMap", LockedMap<BTreeMap<usize, i64>>),
        entrant!(
            peer,
            "one mutex, HashMap",
            LockedMap<HashMap<usize, i64, RandomState>>
        ),
    ]
}

pub fn on_the_disk<const SYNCS_EACH: bool>() -> Vec<Loader> {
    vec![
        entrant!(ours, "mvcc-core", Durable<KeptMap, SYNCS_EACH>),
        entrant!(peer, "redb", Durable<Redb, SYNCS_EACH>),
        entrant!(peer, "fjall", Durable<Fjall, SYNCS_EACH>),
        entrant!(peer, "SQLite", Durable<Sqlite, SYNCS_EACH>),
        entrant!(peer, "surrealmx", Durable<SurrealMx, SYNCS_EACH>),
    ]
}

pub fn on_a_vector() -> Vec<Loader> {
    against_vectors::<i64>(entrant!(ours, "MvVec", Transactional<MvVec<i64>>))
}

pub fn with_destructors() -> Vec<Loader> {
    against_vectors::<Named>(entrant!(ours, "mvcc-core", Transactional<NamedObjects>))
}

pub fn by_commute() -> Vec<Loader> {
    against_vectors::<i64>(entrant!(ours, "mvcc-core", Transactional<CommutedObjects>))
}

/// `ours`, and the peers that can keep any value in a vector.
fn against_vectors<A: Account>(ours: Loader) -> Vec<Loader> {
    vec![
        ours,
        entrant!(peer, "stm", Stm<A>),
        entrant!(peer, "fast-stm", FastStm<A>),
        entrant!(peer, "one mutex", OneMutex<A>),
        entrant!(peer, "ordered mutexes", OrderedMutexes<A>),
    ]
}

/// Each contender also races itself on one thread.
pub fn sharing_nothing() -> Vec<Loader> {
    fn alone<L: Open>(name: &'static str, scale: Scale) -> Result<Contender, Failure> {
        Ok(Contender::peer(name, bank::<L>(scale, 0)?).on_one_thread())
    }
    fn each<L: Open>(scale: Scale) -> Result<Banks<L>, Failure> {
        (0..scale.most_threads).map(|_| bank(scale, 0)).collect()
    }
    type Map = Transactional<MvHashMap<usize, i64>>;
    vec![
        |scale| Ok(Contender::ours("mvcc-core", each::<Objects>(scale)?)),
        |scale| alone::<Objects>("mvcc-core, one thread", scale),
        |scale| Ok(Contender::peer("fast-stm", each::<FastStm<i64>>(scale)?)),
        |scale| alone::<FastStm<i64>>("fast-stm, one thread", scale),
        |scale| {
            Ok(Contender::peer(
                "a mutex each",
                each::<OneMutex<i64>>(scale)?,
            ))
        },
        |scale| alone::<OneMutex<i64>>("a mutex, one thread", scale),
        |scale| Ok(Contender::ours("MvHashMap", each::<Map>(scale)?)),
        |scale| alone::<Map>("MvHashMap, one thread", scale),
    ]
}

pub fn beside_an_unrelated_writer() -> Vec<Loader> {
    vec![
        |scale| {
            Ok(Contender::ours(
                "mvcc-core",
                Unrelated::<Objects>::open(scale, 1)?,
            ))
        },
        |scale| {
            Ok(Contender::peer(
                "mvcc-core, no writer",
                Unrelated::<Objects>::open(scale, 0)?,
            ))
        },
    ]
}
