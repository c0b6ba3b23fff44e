//! Delivery (clause 2.7): all ten districts in one transaction, run at once and not queued.

use super::{Abort, Origin, Updates};
use crate::workload::Rng;
use crate::workloads::tpcc::database::{Database, District};
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Store, Table};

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
        let mut output = [None; DISTRICTS];
        for (index, district) in db.warehouse(self.warehouse).districts.iter().enumerate() {
            output[index] = district
                .new_orders
                .first_key(tx, self.known_delivered[index] + 1..);
            if let Some(order) = output[index] {
                self.deliver(tx, district, order, updates)?;
            }
        }
        Ok(output)
    }

    fn deliver<S: Store>(
        &self,
        tx: &mut S::Tx,
        district: &District<S>,
        id: OrderId,
        updates: Updates,
    ) -> Result<(), Abort> {
        if !district.new_orders.remove(tx, id) {
            return Err(Abort::MissingRow("NEW-ORDER"));
        }
        let order = district.orders.update(tx, id, |order| {
            order.carrier = Some(self.carrier);
            *order
        });
        let order = order.ok_or(Abort::MissingRow("ORDER"))?;

        let mut total = 0;
        for number in 1..=order.line_count {
            let amount = district
                .order_lines
                .update(tx, LineKey::new(id, number), |line| {
                    line.delivery_date = Some(self.date);
                    line.amount
                });
            total += Cents::from(amount.ok_or(Abort::MissingRow("ORDER-LINE"))?);
        }
        updates.apply(
            tx,
            &district.customer(order.customer).account,
            move |account| {
                account.balance += total;
                account.delivery_count += 1;
            },
        );
        Ok(())
    }
}
