//! The twelve consistency conditions of clause 3.3.2, and five more that hold the tables against
//! each other and against what the terminals were told.

mod district;
#[cfg(test)]
mod tests;

use std::fmt::{Arguments, Debug};

use super::database::{Database, Partition};
use super::keys::CustomerKey;
use super::rows::*;
use super::store::{OrderedTable, Store, Table};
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
    let mut audit = Audit::new(db.partitions.len());
    let partitions = || (1..=WarehouseId::MAX).zip(&db.partitions);
    for (id, tables) in partitions() {
        audit.warehouse(tx, id, db.warehouse_ytd.copied(tx, id), tables);
    }
    // Payments and orders reach across warehouses, so these wait until all have been added up.
    for (id, tables) in partitions() {
        audit.customers(tx, id, tables);
        audit.stock(tx, id, tables);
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

    /// The same for a value from a row that may be missing.
    fn expect_row<T: PartialEq + Debug>(
        &mut self,
        condition: Condition,
        found: Option<T>,
        expected: T,
        place: Arguments,
    ) {
        if let Some(found) = found {
            self.expect(condition, found, expected, place);
        } else {
            self.0[condition as usize].get_or_insert_with(|| format!("{place}: no such row"));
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

    /// Returns the sum of the payments made at each district.
    fn history<S: Store>(&mut self, tx: &S::Tx, tables: &Partition<S>) -> [Cents; DISTRICTS] {
        let mut sums = [0; DISTRICTS];
        tables.history.scan(tx, .., |_, row| {
            sums[usize::from(row.district) - 1] += Cents::from(row.amount);
            self.payments += 1;
            let dealings =
                self.dealings(row.customer_warehouse, row.customer_district, row.customer);
            dealings.paid += Cents::from(row.amount);
            dealings.payments += 1;
        });
        sums
    }

    fn warehouse<S: Store>(
        &mut self,
        tx: &S::Tx,
        id: WarehouseId,
        ytd: Option<Cents>,
        tables: &Partition<S>,
    ) {
        let history = self.history(tx, tables);
        let mut districts_ytd = 0;
        for (district, paid) in DISTRICT_IDS.zip(history) {
            let place = district::Place {
                warehouse: id,
                district,
            };
            let ytd = tables.district_ytd.copied(tx, district);
            districts_ytd += ytd.unwrap_or(0);
            self.faults.expect_row(
                Condition::DistrictHistory,
                ytd,
                paid,
                format_args!("{place}"),
            );
            self.orders(tx, place, tables);
        }
        for (condition, sum) in [
            (Condition::WarehouseYtd, districts_ytd),
            (Condition::WarehouseHistory, history.iter().sum()),
        ] {
            self.faults
                .expect_row(condition, ytd, sum, format_args!("warehouse {id}"));
        }
    }

    fn customers<S: Store>(&mut self, tx: &S::Tx, id: WarehouseId, tables: &Partition<S>) {
        for district in DISTRICT_IDS {
            for customer in 1..=CUSTOMERS {
                let account = tables.accounts.copied(tx, CustomerKey(district, customer));
                let Dealings {
                    delivered,
                    paid,
                    payments,
                } = *self.dealings(id, district, customer);
                for (condition, found, expected) in [
                    (
                        Condition::Balance,
                        account.map(|a| a.balance),
                        delivered - paid,
                    ),
                    (
                        Condition::BalanceAndPayments,
                        account.map(|a| a.balance + a.ytd_payment),
                        delivered,
                    ),
                    (
                        Condition::PaymentCount,
                        account.map(|a| a.payment_count.into()),
                        payments.into(),
                    ),
                ] {
                    self.faults.expect_row(
                        condition,
                        found,
                        expected,
                        format_args!("warehouse {id}, district {district}, customer {customer}"),
                    );
                }
            }
        }
    }

    fn stock<S: Store>(&mut self, tx: &S::Tx, id: WarehouseId, tables: &Partition<S>) {
        for item in 1..=ITEMS {
            let found = tables.stock_counts.get(tx, item).map(|counts| Sales {
                quantity: counts.ytd,
                orders: counts.order_count,
                remote_orders: counts.remote_count,
            });
            let expected = *self.sales(id, item);
            self.faults.expect_row(
                Condition::Stock,
                found,
                expected,
                format_args!("warehouse {id}, item {item}"),
            );
        }
    }
}
