//! Stock-Level (clause 2.8).

use rand::Rng as _;

use super::Abort::MissingRow;
use super::{Abort, Origin};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{OrderedTable, Store, Table};

const RECENT_ORDERS: OrderId = 20;

#[derive(Clone, Debug)]
pub struct Input {
    pub warehouse: WarehouseId,
    pub district: DistrictId,
    pub threshold: i16,
}

impl Input {
    pub fn draw(rng: &mut Rng, origin: &Origin) -> Self {
        Self {
            warehouse: origin.home,
            district: random::district(rng),
            threshold: rng.random_range(10..=20),
        }
    }

    /// How many distinct items of the district's recent orders are running low.
    pub fn run<S: Store>(&self, tx: &S::Tx, db: &Database<S>) -> Result<usize, Abort> {
        let tables = db.partition(self.warehouse);
        let next = tables.next_order.copied(tx, self.district);
        let next = next.ok_or(MissingRow("DISTRICT"))?;
        let recent = LineKey::of_orders(self.district, next - RECENT_ORDERS, next - 1);

        let mut items = Vec::with_capacity(RECENT_ORDERS as usize * MAX_LINES);
        (tables.order_lines).scan(tx, recent, |_, line| items.push(line.item));
        items.sort_unstable();
        items.dedup();
        items.into_iter().try_fold(0, |low, item| {
            let counts = tables.stock_counts.get(tx, item);
            let quantity = counts.ok_or(MissingRow("STOCK"))?.quantity;
            Ok(low + usize::from(quantity < self.threshold))
        })
    }
}
