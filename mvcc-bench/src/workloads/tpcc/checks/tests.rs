//! Each check is shown a damaged row. The damage is done in a transaction that then rolls back, so
//! that one load serves them all.

use mvcc_core::Txn;

use super::Condition::{self, *};
use super::{NAMES, Reported, check};
use crate::workloads::tpcc::database::Warehouse;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Engine, Table};
use crate::workloads::tpcc::tests::{DATE, loaded};

type Damage = fn(&mut Txn, &Warehouse<Engine>);

fn order(tx: &mut Txn, w: &Warehouse<Engine>, id: OrderId, change: fn(&mut Order)) {
    Table::update(&w.district(3).orders, tx, id, change).unwrap();
}

fn line(tx: &mut Txn, w: &Warehouse<Engine>, id: OrderId, change: fn(&mut OrderLine)) {
    Table::update(&w.district(3).order_lines, tx, LineKey::new(id, 2), change).unwrap();
}

fn payment(tx: &mut Txn, w: &Warehouse<Engine>, change: fn(&mut History)) {
    Table::update(&w.district(3).history, tx, HistoryKey::new(0, 7), change).unwrap();
}

fn account<'a>(tx: &'a mut Txn, w: &'a Warehouse<Engine>) -> &'a mut Account {
    tx.modify(&w.district(10).customer(CUSTOMERS).account)
}

/// Each damage, with exactly the conditions that it breaks.
const CASES: &[(&[Condition], Damage)] = &[
    (&[], |_, _| {}),
    (&[WarehouseYtd, WarehouseHistory], |tx, w| {
        *tx.modify(&w.ytd) += 1
    }),
    (&[WarehouseYtd, DistrictHistory], |tx, w| {
        *tx.modify(&w.district(3).ytd) += 1
    }),
    (&[NextOrder], |tx, w| {
        *tx.modify(&w.district(3).next_order) += 1
    }),
    (&[NextOrder, Carrier, OrdersDelivered], |tx, w| {
        assert!(w.district(3).new_orders.remove(tx, &3000))
    }),
    (&[NewOrdersUnbroken, Carrier, OrdersDelivered], |tx, w| {
        assert!(w.district(3).new_orders.remove(tx, &2500))
    }),
    (&[LinesOfDistrict, LinesOfOrder], |tx, w| {
        order(tx, w, 9, |order| order.line_count += 1)
    }),
    (&[LinesOfOrder], |tx, w| {
        order(tx, w, 9, |order| order.line_count += 1);
        order(tx, w, 10, |order| order.line_count -= 1);
    }),
    (&[Carrier, DeliveryDate], |tx, w| {
        order(tx, w, 9, |order| order.carrier = None)
    }),
    (&[DeliveryDate], |tx, w| {
        line(tx, w, 9, |line| line.delivery_date = None)
    }),
    (&[DeliveryDate, Balance, BalanceAndPayments], |tx, w| {
        line(tx, w, 2500, |line| line.delivery_date = Some(DATE))
    }),
    (&[WarehouseHistory, DistrictHistory, Balance], |tx, w| {
        payment(tx, w, |row| row.amount += 1)
    }),
    (&[Balance, BalanceAndPayments], |tx, w| {
        account(tx, w).balance += 1
    }),
    (&[BalanceAndPayments], |tx, w| {
        account(tx, w).ytd_payment += 1
    }),
    (&[OrdersDelivered, DeliveryCount], |tx, w| {
        account(tx, w).delivery_count += 1
    }),
    (&[PaymentCount], |tx, w| account(tx, w).payment_count += 1),
    (&[Stock], |tx, w| tx.modify(&w.stock(ITEMS).counts).ytd += 1),
    (&[CustomerIndex], |tx, w| {
        w.district(3)
            .orders_by_customer
            .insert(tx, CustomerOrder::new(1, 4000), ())
    }),
    (
        &[
            LinesOfDistrict,
            OrdersDelivered,
            CustomerIndex,
            NewOrderCount,
        ],
        |tx, w| assert!(w.district(3).orders.remove(tx, &9)),
    ),
];

#[test]
fn a_damaged_row_fails_exactly_the_checks_that_cover_it() {
    let db = loaded::<Engine>(1);
    for (broken, damage) in CASES {
        let mut tx = Txn::begin();
        damage(&mut tx, db.warehouse(1));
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
