//! The same transactions on plain `std` collections, to show what concurrency control costs.

use std::sync::{Mutex, MutexGuard};

use super::database::Database;
use super::store::Plain;
use super::terminal::{self, Shared, Terminal};
use super::{TpccArgs, checks};
use crate::failure::Failure;
use crate::workload::{Check, Config, Footprint, Loading, Plan, Seat, Totals, Worker, Workload};

/// Runs on one thread only.
pub struct PlainTpcc(pub TpccArgs);

impl Plan for PlainTpcc {
    type Workload = Loaded;

    const NAME: &'static str = TpccArgs::NAME;

    fn config(&self) -> Config {
        self.0.config()
    }

    fn footprint(&self) -> Footprint {
        self.0.footprint()
    }

    fn load(&self, loading: &Loading) -> Result<Loaded, Failure> {
        let (db, shared) = self.0.populate(loading);
        Ok(Loaded {
            db: Mutex::new(db),
            shared,
        })
    }
}

pub struct Loaded {
    /// Locked once for a whole run, only to hand the data to the thread.
    db: Mutex<Database<Plain>>,
    shared: Shared,
}

impl Loaded {
    fn take(&self) -> MutexGuard<'_, Database<Plain>> {
        self.db
            .try_lock()
            .expect("the baseline has a single thread")
    }
}

impl Workload for Loaded {
    const OPERATIONS: &'static [&'static str] = terminal::OPERATIONS;

    fn worker(&self, seat: Seat) -> impl Worker {
        Terminal::new(self.take(), &self.shared, seat)
    }

    fn checks(&self, totals: &Totals) -> Vec<Check> {
        checks::check(&(), &self.take(), self.shared.reported(totals))
    }
}
