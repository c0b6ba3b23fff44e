//! Order-Status (clause 2.6).

use super::Abort::MissingRow;
use super::{Abort, Origin, Who};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{OrderedTable, Store, Table};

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
        let tables = db.partition(self.warehouse);
        let customer = self.who.find(tx, tables, self.district)?;
        let profile = tables.customers.get(tx, customer);
        let account = tables.accounts.get(tx, customer);
        let orders = CustomerOrder::of_customer(customer);
        let latest = tables.orders_by_customer.last_key(tx, orders);
        let id = latest.ok_or(MissingRow("ORDER by customer"))?.order();
        let order = tables.orders.copied(tx, OrderKey::new(self.district, id));
        let mut output = Output {
            name: profile.ok_or(MissingRow("CUSTOMER"))?.name,
            balance: account.ok_or(MissingRow("CUSTOMER"))?.balance,
            id,
            order: order.ok_or(MissingRow("ORDER"))?,
            lines: Default::default(),
        };
        let (lines, mut found) = (LineKey::of_orders(self.district, id, id), 0);
        tables.order_lines.scan(tx, lines, |_, line| {
            output.lines[found] = *line;
            found += 1;
        });
        if found < output.order.line_count.into() {
            return Err(MissingRow("ORDER-LINE"));
        }
        Ok(output)
    }
}
