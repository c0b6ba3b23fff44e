//! A workload derived from TPC-C, revision 5.11, whose clauses the comments cite.
//!
//! It departs from the specification in these ways: commits are durable only with `--store` and
//! `--sync`; there are no keying or think times; a thread stands for all the terminals of its warehouses,
//! so Stock-Level draws its district anew each time; and Delivery runs at once, not from a queue.

#[cfg(feature = "peers")]
mod baseline;
mod checks;
mod database;
mod keep;
mod keys;
mod load;
mod random;
mod rows;
mod store;
mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod transactions;

use std::time::Duration;

#[cfg(feature = "peers")]
pub use baseline::PlainTpcc;
use database::Database;
use rows::{Date, WarehouseId};
use store::{Engine, Store};
use terminal::{Shared, Terminal};
use transactions::Updates;

use crate::cli::whole;
use crate::failure::Failure;
use crate::storage::{Storage, StoreArgs, Syncing};
use crate::workload::{
    Check, Config, Defaults, Footprint, Loading, Plan, Seat, Totals, Worker, Workload, config,
};

// Peak resident memory of a load, rounded up.
const ITEM_BYTES: u64 = 65 << 20;
const WAREHOUSE_BYTES: u64 = 185 << 20;

#[derive(clap::Args, Clone, Debug)]
pub struct TpccArgs {
    /// Warehouses, each of which takes about 170 MiB at the start
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = whole::<1, { WarehouseId::MAX as u64 }>)]
    pub warehouses: u64,
    /// Read and write the year-to-date totals and balances, with no commit-time updates
    #[arg(long)]
    pub no_commute: bool,
    #[command(flatten)]
    pub store: StoreArgs,
}

impl TpccArgs {
    fn last_warehouse(&self) -> WarehouseId {
        (self.warehouses.try_into()).expect("the parser has set the bounds")
    }

    fn updates(&self) -> Updates {
        if self.no_commute {
            Updates::ReadModifyWrite
        } else {
            Updates::AtCommit
        }
    }

    fn populate<S: Store>(&self, loading: &Loading) -> (Database<S>, Shared) {
        (
            load::load(self.last_warehouse(), Date::now(), loading),
            Shared::new(self.updates()),
        )
    }
}

impl Plan for TpccArgs {
    type Workload = Tpcc;

    const NAME: &'static str = "tpcc";

    fn config(&self) -> Config {
        self.store.added_to(config([
            ("warehouses", self.warehouses.into()),
            ("commute", (!self.no_commute).into()),
        ]))
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "Derived from TPC-C 5.11, in memory and without keying or think times. This is not an \
             audited result, and cannot be compared with published TPC-C results."
                .into(),
        ]
    }

    fn defaults(&self) -> Defaults {
        Defaults {
            threads: None,
            duration: Some(Duration::from_secs(5)),
            // The tables only grow, so a faster machine would otherwise need more memory.
            transactions: Some(1_000_000),
        }
    }

    fn footprint(&self) -> Footprint {
        Footprint {
            bytes: ITEM_BYTES + self.warehouses * WAREHOUSE_BYTES,
            setting: format!("--warehouses {}", self.warehouses),
        }
    }

    fn load(&self, loading: &Loading) -> Result<Tpcc, Failure> {
        let settings = format!("tpcc --warehouses {}", self.warehouses);
        let storage = self.store.open(&settings)?;
        let (db, shared) = match &storage {
            None => self.populate(loading),
            Some(storage) => {
                let loaded = (!storage.is_resumed).then(|| self.populate(loading).0);
                let db = keep::keep(
                    storage,
                    loaded.as_ref(),
                    self.last_warehouse(),
                    load::skew(loading),
                )?;
                let shared = Shared::after(self.updates(), keep::earlier_runs(&db));
                (db, shared)
            }
        };
        Ok(Tpcc {
            db,
            shared,
            storage,
        })
    }
}

pub struct Tpcc {
    db: Database<Engine>,
    shared: Shared,
    storage: Option<Storage>,
}

impl Workload for Tpcc {
    const OPERATIONS: &'static [&'static str] = terminal::OPERATIONS;

    fn storage(&self) -> Option<&Storage> {
        self.storage.as_ref()
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        let terminal = Terminal::new(&self.db, &self.shared, seat);
        Syncing::new(terminal, self.storage(), terminal::writes)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        Engine::view(|tx| checks::check(tx, &self.db, self.shared.reported(totals)))
    }
}
