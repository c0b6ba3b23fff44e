//! Delivery (clause 2.7): all ten districts in one transaction, run at once and not queued.

use super::Abort::MissingRow;
use super::{Abort, Origin, Updates};
use crate::workload::Rng;
use crate::workloads::tpcc::database::{Database, Partition};
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{OrderedTable, Store, Table};

#[derive(Clone, Debug)]
pub struct Input {
    pub warehouse: WarehouseId,
    pub carrier: CarrierId,
    pub date: Date,
    /// For each district, an order up to which all are known to be delivered. The search for the
    /// oldest new order starts after it, and so passes fewer keys that were just removed.
    pub known_delivered: [OrderId; DISTRICTS],
}

/// The order delivered in each district, unless none was waiting.
pub type Output = [Option<OrderId>; DISTRICTS];

impl Input {
    pub fn draw(
        rng: &mut Rng,
        origin: &Origin,
        date: Date,
        known_delivered: [OrderId; DISTRICTS],
    ) -> Self {
        Self {
            warehouse: origin.home,
            carrier: random::carrier(rng),
            date,
            known_delivered,
        }
    }

    pub fn run<S: Store>(
        &self,
        tx: &mut S::Tx,
        db: &Database<S>,
        updates: Updates,
    ) -> Result<Output, Abort> {
        let tables = db.partition(self.warehouse);
        let mut output = [None; DISTRICTS];
        for (index, district) in DISTRICT_IDS.enumerate() {
            let waiting = OrderKey::starting_at(district, self.known_delivered[index] + 1);
            let oldest = tables.new_orders.first_key(tx, waiting);
            output[index] = oldest.map(OrderKey::order);
            if let Some(order) = output[index] {
                self.deliver(tx, tables, district, order, updates)?;
            }
        }
        Ok(output)
    }

    fn deliver<S: Store>(
        &self,
        tx: &mut S::Tx,
        tables: &Partition<S>,
        district: DistrictId,
        id: OrderId,
        updates: Updates,
    ) -> Result<(), Abort> {
        let key = OrderKey::new(district, id);
        if !tables.new_orders.remove(tx, key) {
            return Err(MissingRow("NEW-ORDER"));
        }
        let order = {
            let mut order = tables.orders.get_mut(tx, key).ok_or(MissingRow("ORDER"))?;
            order.carrier = Some(self.carrier);
            *order
        };

        let mut total = 0;
        for number in 1..=order.line_count {
            let key = LineKey::new(district, id, number);
            let line = tables.order_lines.get_mut(tx, key);
            let mut line = line.ok_or(MissingRow("ORDER-LINE"))?;
            line.delivery_date = Some(self.date);
            total += Cents::from(line.amount);
        }
        let customer = CustomerKey(district, order.customer);
        let credited = updates.apply(tx, &tables.accounts, customer, move |account| {
            account.balance += total;
            account.delivery_count += 1;
        });
        credited.ok_or(MissingRow("CUSTOMER"))
    }
}
