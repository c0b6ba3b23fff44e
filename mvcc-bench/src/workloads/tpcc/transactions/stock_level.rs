//! Stock-Level (clause 2.8).

use rand::Rng as _;

use super::Origin;
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Slot, Store, Table};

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
    pub fn run<S: Store>(&self, tx: &S::Tx, db: &Database<S>) -> usize {
        let warehouse = db.warehouse(self.warehouse);
        let district = warehouse.district(self.district);
        let next = *district.next_order.read(tx);
        let recent = LineKey::of_orders(next - RECENT_ORDERS, next - 1);

        let mut items = Vec::with_capacity(RECENT_ORDERS as usize * MAX_LINES);
        district
            .order_lines
            .scan(tx, recent, |_, line| items.push(line.item));
        for &item in &items {
            warehouse.stock(item).counts.prefetch();
        }
        items.retain(|&item| warehouse.stock(item).counts.read(tx).quantity < self.threshold);
        items.sort_unstable();
        items.dedup();
        items.len()
    }
}
