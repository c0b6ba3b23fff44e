//! New-Order (clause 2.4).

use rand::Rng as _;

use super::Abort::MissingRow;
use super::{Abort, Origin};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Store, Table};
use crate::workloads::tpcc::text::Text;

#[derive(Clone, Debug)]
pub struct Input {
    pub warehouse: WarehouseId,
    pub district: DistrictId,
    pub customer: CustomerId,
    pub date: Date,
    pub line_count: u8,
    pub lines: [Wanted; MAX_LINES],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted {
    pub item: ItemId,
    pub supplier: WarehouseId,
    pub quantity: u8,
}

#[derive(Debug, PartialEq)]
pub struct Output {
    pub order: OrderId,
    pub last_name: Text<16>,
    pub credit: Text<2>,
    pub discount: Rate,
    pub warehouse_tax: Rate,
    pub district_tax: Rate,
    pub total: Cents,
    pub lines: [Supplied; MAX_LINES],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Supplied {
    pub name: Text<24>,
    pub stock_left: i16,
    pub brand: bool,
    pub price: i32,
    pub amount: i32,
}

impl Input {
    pub fn draw(rng: &mut Rng, origin: &Origin, date: Date) -> Self {
        let line_count = rng.random_range(5..=MAX_LINES as u8);
        let mut lines = [Wanted::default(); MAX_LINES];
        for line in &mut lines[..line_count.into()] {
            *line = Wanted {
                item: origin.skew.item(rng),
                supplier: origin.remote(rng, 1).unwrap_or(origin.home),
                quantity: rng.random_range(1..=10),
            };
        }
        if random::percent(rng, 1) {
            lines[usize::from(line_count) - 1].item = ITEMS + 1;
        }
        Self {
            warehouse: origin.home,
            district: random::district(rng),
            customer: origin.skew.customer(rng),
            date,
            line_count,
            lines,
        }
    }

    pub fn lines(&self) -> &[Wanted] {
        &self.lines[..self.line_count.into()]
    }

    pub fn run<S: Store>(&self, tx: &mut S::Tx, db: &Database<S>) -> Result<Output, Abort> {
        // Clause 2.4.2.3 wants the work done and then undone, which only the baseline is spared.
        if !S::ROLLS_BACK && self.lines().iter().any(|line| line.item > ITEMS) {
            return Err(Abort::UnusedItem);
        }
        let tables = db.partition(self.warehouse);
        let customer = CustomerKey(self.district, self.customer);
        let order = {
            let next = tables.next_order.get_mut(tx, self.district);
            let mut next = next.ok_or(MissingRow("DISTRICT"))?;
            *next = next.checked_add(1).ok_or(Abort::OutOfOrderNumbers)?;
            *next - 1
        };
        let mut output = {
            let warehouse = db.warehouses.get(tx, self.warehouse);
            let district = tables.districts.get(tx, self.district);
            let profile = tables.customers.get(tx, customer);
            let profile = profile.ok_or(MissingRow("CUSTOMER"))?;
            Output {
                order,
                last_name: profile.name.last,
                credit: profile.credit,
                discount: profile.discount,
                warehouse_tax: warehouse.ok_or(MissingRow("WAREHOUSE"))?.tax,
                district_tax: district.ok_or(MissingRow("DISTRICT"))?.tax,
                total: 0,
                lines: Default::default(),
            }
        };

        let row = Order {
            customer: self.customer,
            entry_date: self.date,
            carrier: None,
            line_count: self.line_count,
            all_local: self
                .lines()
                .iter()
                .all(|line| line.supplier == self.warehouse),
        };
        let key = OrderKey::new(self.district, order);
        tables.orders.insert(tx, key, row);
        tables.new_orders.insert(tx, key, ());
        let key = CustomerOrder::new(customer, order);
        tables.orders_by_customer.insert(tx, key, ());

        let mut sum = 0;
        for ((number, wanted), shown) in (1..).zip(self.lines()).zip(&mut output.lines) {
            let line = self.supply(tx, db, wanted, shown)?;
            sum += Cents::from(line.amount);
            let key = LineKey::new(self.district, order, number);
            tables.order_lines.insert(tx, key, line);
        }
        let discounted = 10_000 - Cents::from(output.discount);
        let taxed = 10_000 + Cents::from(output.warehouse_tax + output.district_tax);
        output.total = sum * discounted * taxed / 100_000_000;
        Ok(output)
    }

    /// Takes one line's goods from stock.
    fn supply<S: Store>(
        &self,
        tx: &mut S::Tx,
        db: &Database<S>,
        wanted: &Wanted,
        shown: &mut Supplied,
    ) -> Result<OrderLine, Abort> {
        let supplier = db.partition(wanted.supplier);
        let district_info = {
            let item = db.items.get(tx, wanted.item).ok_or(Abort::UnusedItem)?;
            let stock = supplier.stock.get(tx, wanted.item);
            let stock = stock.ok_or(MissingRow("STOCK"))?;
            shown.name = item.name;
            shown.brand = item.data.contains(ORIGINAL) && stock.data.contains(ORIGINAL);
            shown.price = item.price;
            shown.amount = item.price * i32::from(wanted.quantity);
            stock.district_info[usize::from(self.district) - 1]
        };

        let counts = supplier.stock_counts.get_mut(tx, wanted.item);
        let mut counts = counts.ok_or(MissingRow("STOCK"))?;
        counts.quantity -= i16::from(wanted.quantity);
        if counts.quantity < 10 {
            counts.quantity += 91;
        }
        counts.ytd += u32::from(wanted.quantity);
        counts.order_count += 1;
        counts.remote_count += u32::from(wanted.supplier != self.warehouse);
        shown.stock_left = counts.quantity;

        Ok(OrderLine {
            item: wanted.item,
            supplier: wanted.supplier,
            delivery_date: None,
            quantity: wanted.quantity,
            amount: shown.amount,
            district_info,
        })
    }
}
