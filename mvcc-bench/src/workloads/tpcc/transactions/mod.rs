//! The five transactions (clauses 2.4 to 2.8). Each has an input, drawn once and kept over retries,
//! and yields everything that its terminal would display.

pub mod delivery;
pub mod new_order;
pub mod order_status;
pub mod payment;
pub mod stock_level;

use rand::Rng as _;

use super::database::Partition;
use super::keys::{CustomerKey, NameKey};
use super::random::{self, Skew};
use super::rows::{CustomerId, DistrictId, WarehouseId};
use super::store::{Store, Table};
use super::text::Text;
use crate::workload::Rng;

/// Why a transaction did not commit.
#[derive(Debug)]
pub enum Abort {
    /// The rollback that one New-Order in a hundred is meant to end in.
    UnusedItem,
    OutOfOrderNumbers,
    /// A row that has to exist is not in the table of this name.
    MissingRow(&'static str),
    Engine(mvcc_core::Error),
}

impl From<mvcc_core::Error> for Abort {
    fn from(error: mvcc_core::Error) -> Self {
        Self::Engine(error)
    }
}

/// How a transaction changes totals that it does not display.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Updates {
    AtCommit,
    ReadModifyWrite,
}

impl Updates {
    /// Gives `None` if it looked for the row and found none.
    fn apply<Tx, K, V: Default>(
        self,
        tx: &mut Tx,
        table: &impl Table<Tx, K, V>,
        key: K,
        update: impl Fn(&mut V) + Send + Sync + 'static,
    ) -> Option<()> {
        match self {
            Self::AtCommit => table.commute(tx, key, update),
            Self::ReadModifyWrite => update(&mut *table.get_mut(tx, key)?),
        }
        Some(())
    }
}

/// What an input is drawn for: the terminal's warehouse, among so many.
#[derive(Clone, Copy)]
pub struct Origin {
    pub home: WarehouseId,
    pub warehouses: WarehouseId,
    pub skew: Skew,
}

impl Origin {
    /// Another warehouse, `chance` times in a hundred, if there is one.
    fn remote(&self, rng: &mut Rng, chance: u32) -> Option<WarehouseId> {
        (self.warehouses > 1 && random::percent(rng, chance)).then(|| {
            let other = rng.random_range(1..self.warehouses);
            other + WarehouseId::from(other >= self.home)
        })
    }
}

/// How Payment and Order-Status name a customer.
#[derive(Clone, Copy, Debug)]
pub enum Who {
    Id(CustomerId),
    LastName(Text<16>),
}

impl Who {
    fn draw(rng: &mut Rng, skew: &Skew) -> Self {
        if random::percent(rng, 60) {
            Self::LastName(random::last_name(skew.name(rng)))
        } else {
            Self::Id(skew.customer(rng))
        }
    }

    /// Of `n` namesakes, the one at position `n / 2` rounded up, counting from 1.
    fn find<S: Store>(
        self,
        tx: &S::Tx,
        tables: &Partition<S>,
        district: DistrictId,
    ) -> Result<CustomerKey, Abort> {
        let id = match self {
            Self::Id(id) => id,
            Self::LastName(name) => {
                let namesakes = tables.customers_by_name.get(tx, NameKey(district, name));
                let namesakes = namesakes.ok_or(Abort::MissingRow("CUSTOMER by name"))?;
                namesakes[(namesakes.len() - 1) / 2]
            }
        };
        Ok(CustomerKey(district, id))
    }
}
