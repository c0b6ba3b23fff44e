//! The five transactions (clauses 2.4 to 2.8). Each has an input, drawn once and kept over retries,
//! and yields everything that its terminal would display.

pub mod delivery;
pub mod new_order;
pub mod order_status;
pub mod payment;
pub mod stock_level;

use rand::Rng as _;

use super::database::District;
use super::random::{self, Skew};
use super::rows::{CustomerId, WarehouseId};
use super::store::{Row, Slot, Store};
use crate::workload::Rng;

/// Why a transaction did not commit.
#[derive(Debug)]
pub enum Abort {
    /// The rollback that one New-Order in a hundred is meant to end in.
    UnusedItem,
    OutOfOrderNumbers,
    /// A row that another one refers to is not in the table of this name.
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
    fn apply<Tx, T: Row>(
        self,
        tx: &mut Tx,
        slot: &impl Slot<Tx, T>,
        update: impl Fn(&mut T) + Send + Sync + 'static,
    ) {
        match self {
            Self::AtCommit => slot.commute(tx, update),
            Self::ReadModifyWrite => update(&mut slot.modify(tx)),
        }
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
    /// The number that the name's syllables spell.
    LastName(u16),
}

impl Who {
    fn draw(rng: &mut Rng, skew: &Skew) -> Self {
        if random::percent(rng, 60) {
            Self::LastName(skew.name(rng))
        } else {
            Self::Id(skew.customer(rng))
        }
    }

    /// Of `n` namesakes, the one at position `n / 2` rounded up, counting from 1.
    fn find<S: Store>(self, tx: &S::Tx, district: &District<S>) -> CustomerId {
        match self {
            Self::Id(id) => id,
            Self::LastName(name) => {
                let namesakes = district.customers_by_name[usize::from(name)].read(tx);
                namesakes[(namesakes.len() - 1) / 2]
            }
        }
    }
}
