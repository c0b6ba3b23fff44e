//! Each check is shown a damaged row. The damage is done in a transaction that then rolls back, so
//! that one load serves them all.

use mvcc_core::Txn;

use super::Condition::{self, Stock, *};
use super::{NAMES, Reported, check};
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::Engine;
use crate::workloads::tpcc::tests::{DATE, loaded};

type Db = Database<Engine>;
type Damage = fn(&mut Txn, &Db);

const DISTRICT: DistrictId = 3;

fn key(order: OrderId) -> OrderKey {
    OrderKey::new(DISTRICT, order)
}

fn order(tx: &mut Txn, db: &Db, id: OrderId, change: fn(&mut Order)) {
    change(db.partition(1).orders.get_mut(tx, &key(id)).unwrap());
}

fn line(tx: &mut Txn, db: &Db, id: OrderId, change: fn(&mut OrderLine)) {
    let key = LineKey::new(DISTRICT, id, 2);
    change(db.partition(1).order_lines.get_mut(tx, &key).unwrap());
}

fn payment(tx: &mut Txn, db: &Db, change: fn(&mut History)) {
    let key = HistoryKey::new(0, 7);
    change(db.partition(1).history.get_mut(tx, &key).unwrap());
}

fn account<'a>(tx: &'a mut Txn, db: &'a Db) -> &'a mut Account {
    let key = CustomerKey(10, CUSTOMERS);
    db.partition(1).accounts.get_mut(tx, &key).unwrap()
}

/// Each damage, with exactly the conditions that it breaks.
const CASES: &[(&[Condition], Damage)] = &[
    (&[], |_, _| {}),
    (&[WarehouseYtd, WarehouseHistory], |tx, db| {
        *db.warehouse_ytd.get_mut(tx, &1).unwrap() += 1
    }),
    (&[WarehouseYtd, DistrictHistory], |tx, db| {
        *db.partition(1).district_ytd.get_mut(tx, &DISTRICT).unwrap() += 1
    }),
    (&[NextOrder], |tx, db| {
        *db.partition(1).next_order.get_mut(tx, &DISTRICT).unwrap() += 1
    }),
    (&[NextOrder, Carrier, OrdersDelivered], |tx, db| {
        assert!(db.partition(1).new_orders.remove(tx, &key(3000)))
    }),
    (&[NewOrdersUnbroken, Carrier, OrdersDelivered], |tx, db| {
        assert!(db.partition(1).new_orders.remove(tx, &key(2500)))
    }),
    (&[LinesOfDistrict, LinesOfOrder], |tx, db| {
        order(tx, db, 9, |order| order.line_count += 1)
    }),
    (&[LinesOfOrder], |tx, db| {
        order(tx, db, 9, |order| order.line_count += 1);
        order(tx, db, 10, |order| order.line_count -= 1);
    }),
    (&[Carrier, DeliveryDate], |tx, db| {
        order(tx, db, 9, |order| order.carrier = None)
    }),
    (&[DeliveryDate], |tx, db| {
        line(tx, db, 9, |line| line.delivery_date = None)
    }),
    (&[DeliveryDate, Balance, BalanceAndPayments], |tx, db| {
        line(tx, db, 2500, |line| line.delivery_date = Some(DATE))
    }),
    (&[WarehouseHistory, DistrictHistory, Balance], |tx, db| {
        payment(tx, db, |row| row.amount += 1)
    }),
    (&[Balance, BalanceAndPayments], |tx, db| {
        account(tx, db).balance += 1
    }),
    (&[BalanceAndPayments], |tx, db| {
        account(tx, db).ytd_payment += 1
    }),
    (&[OrdersDelivered, DeliveryCount], |tx, db| {
        account(tx, db).delivery_count += 1
    }),
    (&[PaymentCount], |tx, db| account(tx, db).payment_count += 1),
    (&[Stock], |tx, db| {
        db.partition(1)
            .stock_counts
            .get_mut(tx, &ITEMS)
            .unwrap()
            .ytd += 1
    }),
    (&[Stock], |tx, db| {
        assert!(db.partition(1).stock_counts.remove(tx, &1))
    }),
    (&[Balance, BalanceAndPayments, PaymentCount], |tx, db| {
        assert!(db.partition(1).accounts.remove(tx, &CustomerKey(1, 1)))
    }),
    (&[DistrictHistory], |tx, db| {
        payment(tx, db, |row| row.district += 1)
    }),
    (&[CustomerIndex], |tx, db| {
        db.partition(1).orders_by_customer.insert(
            tx,
            CustomerOrder::new(CustomerKey(DISTRICT, 1), 4000),
            (),
        )
    }),
    (
        &[
            LinesOfDistrict,
            OrdersDelivered,
            CustomerIndex,
            NewOrderCount,
        ],
        |tx, db| assert!(db.partition(1).orders.remove(tx, &key(9))),
    ),
];

#[test]
fn a_damaged_row_fails_exactly_the_checks_that_cover_it() {
    let db = loaded::<Engine>(1);
    for (broken, damage) in CASES {
        let mut tx = Txn::begin();
        damage(&mut tx, &db);
        let checks = check(&tx, &db, Reported::default());
        let failed = checks.iter().filter(|check| !check.passed);
        let failed: Vec<_> = failed.map(|check| check.name.as_str()).collect();
        let expected: Vec<_> = broken
            .iter()
            .map(|&condition| NAMES[condition as usize])
            .collect();
        assert_eq!(failed, expected);
        tx.rollback();
    }
}

#[test]
fn every_check_has_a_damage_that_fails_it() {
    for (index, name) in NAMES.iter().enumerate() {
        let mut broken = CASES.iter().flat_map(|(broken, _)| *broken);
        assert!(
            broken.any(|&condition| condition as usize == index),
            "{name}"
        );
    }
}
