//! The twelve consistency conditions of clause 3.3.2, and five more that hold the tables against
//! each other and against what the terminals were told.

mod district;
#[cfg(test)]
mod tests;

use std::fmt::{Arguments, Debug};

use super::database::{Database, Warehouse};
use super::rows::*;
use super::store::{Slot, Store};
use crate::workload::Check;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Condition {
    WarehouseYtd,
    NextOrder,
    NewOrdersUnbroken,
    LinesOfDistrict,
    Carrier,
    LinesOfOrder,
    DeliveryDate,
    WarehouseHistory,
    DistrictHistory,
    Balance,
    OrdersDelivered,
    BalanceAndPayments,
    Stock,
    CustomerIndex,
    NewOrderCount,
    PaymentCount,
    DeliveryCount,
}

/// In the order of [`Condition`].
const NAMES: [&str; 17] = [
    "condition 1: W_YTD is the sum of D_YTD",
    "condition 2: D_NEXT_O_ID follows the last order and new order",
    "condition 3: new orders have no gaps",
    "condition 4: a district has as many lines as its O_OL_CNT add up to",
    "condition 5: exactly the new orders have no carrier",
    "condition 6: each order has O_OL_CNT lines",
    "condition 7: exactly the lines of delivered orders have a date",
    "condition 8: W_YTD is the sum of H_AMOUNT",
    "condition 9: D_YTD is the sum of H_AMOUNT",
    "condition 10: C_BALANCE is deliveries less payments",
    "condition 11: orders exceed new orders by 2100 plus deliveries",
    "condition 12: C_BALANCE plus C_YTD_PAYMENT is the amount delivered",
    "stock totals match the order lines",
    "the index by customer matches the orders",
    "each committed New-Order left one order",
    "each committed Payment left one history row",
    "each delivered order was counted once",
];

/// What the terminals were told had committed, since the load.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reported {
    pub new_orders: u64,
    pub payments: u64,
    pub delivered_orders: u64,
}

pub fn check<S: Store>(tx: &S::Tx, db: &Database<S>, reported: Reported) -> Vec<Check> {
    let mut audit = Audit::new(db.warehouses.len());
    for (id, warehouse) in (1..=WarehouseId::MAX).zip(&db.warehouses) {
        audit.warehouse(tx, id, warehouse);
    }
    // Payments and orders reach across warehouses, so these wait until all have been added up.
    for (id, warehouse) in (1..=WarehouseId::MAX).zip(&db.warehouses) {
        audit.customers(tx, id, warehouse);
        audit.stock(tx, id, warehouse);
    }
    let loaded = audit.customers.len() as u64;
    for (condition, found, expected) in [
        (
            Condition::NewOrderCount,
            audit.orders,
            loaded + reported.new_orders,
        ),
        (
            Condition::PaymentCount,
            audit.payments,
            loaded + reported.payments,
        ),
        (
            Condition::DeliveryCount,
            audit.deliveries,
            reported.delivered_orders,
        ),
    ] {
        audit
            .faults
            .expect(condition, found, expected, format_args!("in all"));
    }
    let verdicts = NAMES.into_iter().zip(audit.faults.0);
    verdicts
        .map(|(name, fault)| Check::new(name, fault.map_or(Ok(()), Err)))
        .collect()
}

/// The first breach of each condition.
#[derive(Default)]
struct Faults([Option<String>; NAMES.len()]);

impl Faults {
    fn expect<T: PartialEq + Debug>(
        &mut self,
        condition: Condition,
        found: T,
        expected: T,
        place: Arguments,
    ) {
        if found != expected {
            self.0[condition as usize]
                .get_or_insert_with(|| format!("{place}: found {found:?}, expected {expected:?}"));
        }
    }
}

/// What the other tables say about a customer.
#[derive(Clone, Copy, Default)]
struct Dealings {
    delivered: Cents,
    paid: Cents,
    payments: u32,
}

/// What the order lines added since the load say about a stock row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Sales {
    quantity: u32,
    orders: u32,
    remote_orders: u32,
}

#[derive(Default)]
struct Audit {
    faults: Faults,
    customers: Vec<Dealings>,
    sales: Vec<Sales>,
    orders: u64,
    payments: u64,
    deliveries: u64,
}

impl Audit {
    fn new(warehouses: usize) -> Self {
        Self {
            customers: vec![Dealings::default(); warehouses * DISTRICTS * usize::from(CUSTOMERS)],
            sales: vec![Sales::default(); warehouses * ITEMS as usize],
            ..Self::default()
        }
    }

    fn dealings(
        &mut self,
        warehouse: WarehouseId,
        district: DistrictId,
        customer: CustomerId,
    ) -> &mut Dealings {
        let district = usize::from(warehouse - 1) * DISTRICTS + usize::from(district - 1);
        &mut self.customers[district * usize::from(CUSTOMERS) + usize::from(customer - 1)]
    }

    fn sales(&mut self, warehouse: WarehouseId, item: ItemId) -> &mut Sales {
        &mut self.sales[usize::from(warehouse - 1) * ITEMS as usize + item as usize - 1]
    }

    fn warehouse<S: Store>(&mut self, tx: &S::Tx, id: WarehouseId, warehouse: &Warehouse<S>) {
        let (mut districts_ytd, mut history) = (0, 0);
        for (number, district) in (1..).zip(&warehouse.districts) {
            let place = district::Place {
                warehouse: id,
                district: number,
            };
            districts_ytd += *district.ytd.read(tx);
            history += self.history(tx, place, district);
            self.orders(tx, place, district);
        }
        let ytd = *warehouse.ytd.read(tx);
        for (condition, sum) in [
            (Condition::WarehouseYtd, districts_ytd),
            (Condition::WarehouseHistory, history),
        ] {
            self.faults
                .expect(condition, ytd, sum, format_args!("warehouse {id}"));
        }
    }

    fn customers<S: Store>(&mut self, tx: &S::Tx, id: WarehouseId, warehouse: &Warehouse<S>) {
        for (number, district) in (1..).zip(&warehouse.districts) {
            for (customer, row) in (1..).zip(&district.customers) {
                let account = *row.account.read(tx);
                let Dealings {
                    delivered,
                    paid,
                    payments,
                } = *self.dealings(id, number, customer);
                for (condition, found, expected) in [
                    (Condition::Balance, account.balance, delivered - paid),
                    (
                        Condition::BalanceAndPayments,
                        account.balance + account.ytd_payment,
                        delivered,
                    ),
                    (
                        Condition::PaymentCount,
                        account.payment_count.into(),
                        payments.into(),
                    ),
                ] {
                    self.faults.expect(
                        condition,
                        found,
                        expected,
                        format_args!("warehouse {id}, district {number}, customer {customer}"),
                    );
                }
            }
        }
    }

    fn stock<S: Store>(&mut self, tx: &S::Tx, id: WarehouseId, warehouse: &Warehouse<S>) {
        for (item, stock) in (1..).zip(&warehouse.stock) {
            let counts = stock.counts.read(tx);
            let found = Sales {
                quantity: counts.ytd,
                orders: counts.order_count,
                remote_orders: counts.remote_count,
            };
            let expected = *self.sales(id, item);
            self.faults.expect(
                Condition::Stock,
                found,
                expected,
                format_args!("warehouse {id}, item {item}"),
            );
        }
    }
}
