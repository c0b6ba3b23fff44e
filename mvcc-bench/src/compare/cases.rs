//! What is raced: each case's size, threads, title and contenders.

use clap::ValueEnum;
use indicatif::ProgressBar;

use super::contender::{Contender, Loader, Scale};
use super::{key_value, queue, table, transfers};
use crate::failure::Failure;
use crate::report::units;
use crate::storage::StoreArgs;
use crate::workload::{Footprint, Loading, Plan};
use crate::workloads::tpcc::{PlainTpcc, TpccArgs};

/// Over all of a case's contenders, which are loaded side by side.
const BYTES_PER_ACCOUNT: u64 = 1300;
const BYTES_PER_ROW: u64 = 1300;
const BYTES_PER_KEY: u64 = 3500;

const TPCC: TpccArgs = TpccArgs {
    warehouses: 1,
    no_commute: false,
    store: StoreArgs::IN_MEMORY,
};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Case {
    /// A server's table of 100,000 string keys, one operation a transaction, 5% writes, on 2 threads
    TableReads,
    /// The same with 50% writes
    TableWrites,
    /// A queue between two threads
    Queue,
    /// Transfers among 1,024 accounts, on 1 and 2 threads
    Transfers,
    /// Transfers among a million accounts, on 1 and 2 threads
    TransfersLarge,
    /// Transfers among 1,024 entries of a map
    TransfersMap,
    /// Transfers among 1,024 elements of a vector
    TransfersVec,
    /// Transfers among a million elements of a vector
    TransfersVecLarge,
    /// Transfers among 1,024 accounts that hold a String, and so have a destructor
    TransfersDrop,
    /// Transfers among 1,024 accounts, by commit-time updates
    TransfersCommute,
    /// Transfers on 2 threads with 1,024 accounts each, against 1 thread
    Disjoint,
    /// Summing 1,024 accounts beside one thread of transfers
    Sums,
    /// A million keys of 100 bytes, 16 operations a transaction, half of them updates, on 2 threads
    KeyValue,
    /// TPC-C on 1 thread, against the same code on plain std collections
    Tpcc,
    /// Reading one of 1,024 accounts on 1 thread, beside transfers in another bank, against alone
    Unrelated,
    /// Transfers among 200,000 accounts on the disk, each commit synced, on 1 and 64 threads
    StoreSynced,
    /// The same, synced in the background, on 2 threads
    StoreBackground,
}

impl Case {
    pub fn name(self) -> String {
        let value = self.to_possible_value().expect("no case is hidden");
        value.get_name().to_owned()
    }

    /// The chosen size and threads, where they apply, or else the case's own.
    pub fn scale(self, size: Option<u64>, threads: &[usize]) -> Scale {
        let size = match self {
            Self::Tpcc | Self::Queue => 1,
            Self::TableReads | Self::TableWrites => size.unwrap_or(100_000),
            Self::TransfersLarge | Self::TransfersVecLarge | Self::KeyValue => {
                size.unwrap_or(1_000_000)
            }
            Self::StoreSynced | Self::StoreBackground => size.unwrap_or(200_000),
            _ => size.unwrap_or(1024),
        };
        let most_threads = self.threads(threads).iter().copied().fold(1, usize::max);
        Scale { size, most_threads }
    }

    pub fn threads(self, chosen: &[usize]) -> &[usize] {
        match self {
            // The plain collections have no concurrency control, and a queue has one consumer.
            Self::Tpcc | Self::Queue => &[1],
            _ if !chosen.is_empty() => chosen,
            Self::Sums | Self::Unrelated => &[1],
            Self::TableReads | Self::TableWrites | Self::Disjoint | Self::KeyValue => &[2],
            Self::StoreSynced => &[1, 64],
            Self::StoreBackground => &[2],
            _ => &[1, 2],
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Sums => "sums/s",
            Self::Queue => "items/s",
            _ => "txn/s",
        }
    }

    pub fn title(self, scale: Scale, threads: usize) -> String {
        let size = units::count(scale.size);
        let threads = format!("{threads} thread{}", if threads == 1 { "" } else { "s" });
        let transfers = |what| format!("Transfers among {size} {what}, {threads}");
        let table = |writes| format!("A table of {size} string keys, {writes}% writes, {threads}");
        match self {
            Self::TableReads => table(5),
            Self::TableWrites => table(50),
            Self::Queue => "A queue between two threads".into(),
            Self::Transfers | Self::TransfersLarge => transfers("accounts"),
            Self::TransfersMap => transfers("entries of a map"),
            Self::TransfersVec | Self::TransfersVecLarge => transfers("elements of a vector"),
            Self::TransfersDrop => transfers("accounts that hold a String"),
            Self::TransfersCommute => transfers("accounts by commit-time updates"),
            Self::Disjoint => transfers("accounts of each thread's own"),
            Self::Unrelated => {
                format!("Reads of one among {size} accounts that nobody writes, {threads}")
            }
            Self::StoreSynced => transfers("accounts on the disk, each commit synced"),
            Self::StoreBackground => transfers("accounts on the disk, synced in the background"),
            Self::Tpcc => format!("Derived from TPC-C (no audited result), 1 warehouse, {threads}"),
            Self::Sums => format!("Sums of {size} accounts, beside {threads} of transfers"),
            Self::KeyValue => {
                format!(
                    "{size} keys of 100 bytes, 16 operations a transaction, half updates, {threads}"
                )
            }
        }
    }

    pub fn footprint(self, Scale { size, most_threads }: Scale) -> Footprint {
        let mut setting = format!("--case {} --size {size}", self.name());
        let each = match self {
            Self::TableReads | Self::TableWrites => BYTES_PER_ROW,
            Self::KeyValue => BYTES_PER_KEY,
            Self::Tpcc => 2 * TPCC.footprint().bytes,
            Self::Disjoint => {
                setting += &format!(" --threads {most_threads}");
                BYTES_PER_ACCOUNT / 3 * (most_threads as u64 + 1)
            }
            _ => BYTES_PER_ACCOUNT,
        };
        Footprint {
            bytes: size * each,
            setting,
        }
    }

    /// Loads every contender, ours first.
    pub fn contenders(self, scale: Scale, bar: &ProgressBar) -> Result<Vec<Contender>, Failure> {
        let loaders = match self {
            Self::TableReads => table::contenders::<5>(),
            Self::TableWrites => table::contenders::<50>(),
            Self::Queue => queue::contenders(),
            Self::Transfers | Self::TransfersLarge => transfers::on_objects::<0>(),
            Self::TransfersMap => transfers::on_maps(),
            Self::TransfersVec | Self::TransfersVecLarge => transfers::on_a_vector(),
            Self::TransfersDrop => transfers::with_destructors(),
            Self::TransfersCommute => transfers::by_commute(),
            Self::Disjoint => transfers::sharing_nothing(),
            Self::Unrelated => transfers::beside_an_unrelated_writer(),
            Self::Sums => transfers::on_objects::<1>(),
            Self::KeyValue => key_value::contenders(),
            Self::Tpcc => order_systems(),
            Self::StoreSynced => transfers::on_the_disk::<true>(),
            Self::StoreBackground => transfers::on_the_disk::<false>(),
        };
        bar.set_length(loaders.len() as u64);
        bar.wrap_iter(loaders.into_iter())
            .map(|load| load(scale))
            .collect()
    }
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
