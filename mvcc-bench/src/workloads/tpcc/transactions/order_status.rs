//! Order-Status (clause 2.6).

use super::{Abort, Origin, Who};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Slot, Store, Table};

#[derive(Clone, Debug)]
pub struct Input {
    pub warehouse: WarehouseId,
    pub district: DistrictId,
    pub who: Who,
}

#[derive(Debug, PartialEq)]
pub struct Output {
    pub name: Name,
    pub balance: Cents,
    pub id: OrderId,
    pub order: Order,
    pub lines: [OrderLine; MAX_LINES],
}

impl Input {
    pub fn draw(rng: &mut Rng, origin: &Origin) -> Self {
        Self {
            warehouse: origin.home,
            district: random::district(rng),
            who: Who::draw(rng, &origin.skew),
        }
    }

    pub fn run<S: Store>(&self, tx: &S::Tx, db: &Database<S>) -> Result<Output, Abort> {
        let district = db.warehouse(self.warehouse).district(self.district);
        let customer_id = self.who.find(tx, district);
        let customer = district.customer(customer_id);
        let latest = district
            .orders_by_customer
            .last_key(tx, CustomerOrder::all_of(customer_id));
        let id = latest.ok_or(Abort::MissingRow("ORDER"))?.order();
        let mut output = Output {
            name: customer.profile.read(tx).name,
            balance: customer.account.read(tx).balance,
            id,
            order: district
                .orders
                .get(tx, id)
                .ok_or(Abort::MissingRow("ORDER"))?,
            lines: Default::default(),
        };
        let mut found = 0;
        district
            .order_lines
            .scan(tx, LineKey::of_orders(id, id), |_, line| {
                output.lines[found] = *line;
                found += 1;
            });
        if found < output.order.line_count.into() {
            return Err(Abort::MissingRow("ORDER-LINE"));
        }
        Ok(output)
    }
}
