//! What is raced, and who takes part.

use clap::ValueEnum;
use indicatif::ProgressBar;

use super::bound::Bound;
use super::contender::Contender;
use super::key_value::{KeyValue, Store};
use super::{ledgers, stores};
use crate::failure::Failure;
use crate::report::units;
use crate::workload::{Footprint, Loading, Plan};
use crate::workloads::bank::{Bank, Objects};
use crate::workloads::tpcc::{PlainTpcc, TpccArgs};

/// Over all of a case's contenders, which are loaded side by side.
const BYTES_PER_ACCOUNT: u64 = 1300;
const BYTES_PER_KEY: u64 = 3500;

const TPCC: TpccArgs = TpccArgs {
    warehouses: 1,
    no_commute: false,
};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Case {
    /// Transfers among 1,024 accounts, on 1 and 2 threads
    Transfers,
    /// Transfers among a million accounts, on 1 and 2 threads
    TransfersLarge,
    /// Summing 1,024 accounts beside one thread of transfers
    Sums,
    /// A million keys of 100 bytes, 16 operations a transaction, half of them updates, on 2 threads
    KeyValue,
    /// TPC-C on 1 thread, against the same code on plain std collections
    Tpcc,
}

impl Case {
    pub fn name(self) -> String {
        let value = self.to_possible_value().expect("no case is hidden");
        value.get_name().to_owned()
    }

    fn size(self, chosen: Option<u64>) -> u64 {
        chosen.filter(|_| self != Self::Tpcc).unwrap_or(match self {
            Self::Transfers | Self::Sums => 1024,
            Self::TransfersLarge | Self::KeyValue => 1_000_000,
            Self::Tpcc => 1,
        })
    }

    pub fn threads(self, chosen: &[usize]) -> &[usize] {
        match self {
            // The plain collections have no concurrency control.
            Self::Tpcc => &[1],
            _ if !chosen.is_empty() => chosen,
            Self::Transfers | Self::TransfersLarge => &[1, 2],
            Self::Sums => &[1],
            Self::KeyValue => &[2],
        }
    }

    pub fn title(self, size: Option<u64>, threads: usize) -> String {
        let size = units::count(self.size(size));
        let threads = format!("{threads} thread{}", if threads == 1 { "" } else { "s" });
        match self {
            Self::Transfers | Self::TransfersLarge => {
                format!("Transfers among {size} accounts, {threads}")
            }
            Self::Tpcc => format!("Derived from TPC-C (no audited result), 1 warehouse, {threads}"),
            Self::Sums => format!("Sums of {size} accounts, beside {threads} of transfers"),
            Self::KeyValue => {
                format!(
                    "{size} keys of 100 bytes, 16 operations a transaction, half updates, {threads}"
                )
            }
        }
    }

    pub fn footprint(self, size: Option<u64>) -> Footprint {
        let each = match self {
            Self::KeyValue => BYTES_PER_KEY,
            Self::Tpcc => 2 * TPCC.footprint().bytes,
            _ => BYTES_PER_ACCOUNT,
        };
        Footprint {
            bytes: self.size(size) * each,
            setting: format!("--case {} --size {}", self.name(), self.size(size)),
        }
    }

    /// Loads every contender, ours first.
    pub fn contenders(
        self,
        size: Option<u64>,
        bar: &ProgressBar,
    ) -> Result<Vec<Contender>, Failure> {
        let size = self.size(size);
        let loaders = match self {
            Self::Transfers | Self::TransfersLarge => banks::<0>(),
            Self::Sums => banks::<1>(),
            Self::KeyValue => key_value_stores(),
            Self::Tpcc => order_systems(),
        };
        bar.set_length(loaders.len() as u64);
        bar.wrap_iter(loaders.into_iter())
            .map(|load| load(size))
            .collect()
    }
}

type Loader = fn(u64) -> Result<Contender, Failure>;

fn banks<const AUDITORS: usize>() -> Vec<Loader> {
    macro_rules! peer {
        ($name:literal, $ledger:ty) => {
            |size| {
                let ledger = <$ledger>::open(size as usize)?;
                Ok(Contender::peer(
                    $name,
                    Bank::new(ledger, size as u32, AUDITORS),
                ))
            }
        };
    }
    let mut loaders: Vec<Loader> = vec![
        |size| {
            let ledger = Objects::load(size as u32, false, &Loading::hidden(0));
            Ok(Contender::ours(
                "mvcc-core",
                Bank::new(ledger, size as u32, AUDITORS),
            ))
        },
        peer!("stm", ledgers::Stm),
        peer!("fast-stm", ledgers::FastStm),
        peer!("surrealmx", ledgers::SurrealMx),
        peer!("concread", ledgers::Concread),
        peer!("one mutex", ledgers::OneMutex),
        peer!("ordered mutexes", ledgers::OrderedMutexes),
    ];
    if AUDITORS == 0 {
        loaders.push(peer!("bound: two locks and a clock", Bound));
    }
    loaders
}

fn key_value_stores() -> Vec<Loader> {
    fn peer<S: Store + 'static>(name: &'static str, keys: u64) -> Result<Contender, Failure> {
        Ok(Contender::peer(name, KeyValue::<S>::load(keys)?))
    }
    vec![
        |keys| {
            Ok(Contender::ours(
                "MvOrderedMap",
                KeyValue::<stores::Ordered>::load(keys)?,
            ))
        },
        |keys| {
            Ok(Contender::ours(
                "MvHashMap",
                KeyValue::<stores::Hashed>::load(keys)?,
            ))
        },
        |keys| peer::<stores::SurrealMx>("surrealmx", keys),
        |keys| peer::<stores::ConcreadTree>("concread BptreeMap", keys),
        |keys| peer::<stores::ConcreadHash>("concread HashMap", keys),
        |keys| peer::<stores::LockedTree>("one mutex, BTreeMap", keys),
        |keys| peer::<stores::LockedHash>("one mutex, HashMap", keys),
        |keys| peer::<stores::Stm>("stm, fixed keys", keys),
        |keys| peer::<stores::FastStm>("fast-stm, fixed keys", keys),
        |keys| peer::<stores::OrderedMutexes>("ordered mutexes, fixed keys", keys),
    ]
}

fn order_systems() -> Vec<Loader> {
    vec![
        |_| {
            Ok(Contender::ours(
                "mvcc-core",
                TPCC.load(&Loading::hidden(1))?,
            ))
        },
        |_| {
            Ok(Contender::peer(
                "plain std collections",
                PlainTpcc(TPCC).load(&Loading::hidden(1))?,
            ))
        },
    ]
}
