//! The part of the audit that goes through one district's orders.

use std::fmt;
use std::ops::RangeBounds;

use super::{Audit, Condition};
use crate::workloads::tpcc::database::Partition;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{OrderedTable, Store, Table};

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub warehouse: WarehouseId,
    pub district: DistrictId,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "warehouse {}, district {}",
            self.warehouse, self.district
        )
    }
}

fn keys<Tx, K, V>(
    tx: &Tx,
    table: &impl OrderedTable<Tx, K, V>,
    range: impl RangeBounds<K>,
) -> Vec<K> {
    let mut keys = Vec::new();
    table.scan(tx, range, |key, _| keys.push(key));
    keys
}

impl Audit {
    pub(super) fn orders<S: Store>(&mut self, tx: &S::Tx, place: Place, tables: &Partition<S>) {
        let district = place.district;
        let (all, mut orders) = (OrderKey::starting_at(district, 0), Vec::new());
        (tables.orders).scan(tx, all.clone(), |key, order| {
            orders.push((key.order(), *order))
        });
        let new_orders = keys(tx, &tables.new_orders, all).into_iter();
        let new_orders: Vec<_> = new_orders.map(OrderKey::order).collect();
        let deliveries: u32 = (1..=CUSTOMERS)
            .filter_map(|id| tables.accounts.copied(tx, CustomerKey(district, id)))
            .map(|account| account.delivery_count)
            .sum();
        self.orders += orders.len() as u64;
        self.deliveries += u64::from(deliveries);

        let mut expect = |condition, found: i64, expected: i64| {
            self.faults
                .expect(condition, found, expected, format_args!("{place}"));
        };
        let last = tables.next_order.copied(tx, district).map_or(0, i64::from) - 1;
        expect(
            Condition::NextOrder,
            orders.last().map_or(0, |(id, _)| (*id).into()),
            last,
        );
        // The specification exempts a district with no new orders from these two.
        if let (Some(&oldest), Some(&newest)) = (new_orders.first(), new_orders.last()) {
            expect(Condition::NextOrder, newest.into(), last);
            expect(
                Condition::NewOrdersUnbroken,
                new_orders.len() as i64,
                (newest - oldest + 1).into(),
            );
        }
        let surplus = orders.len() as i64 - new_orders.len() as i64;
        expect(
            Condition::OrdersDelivered,
            surplus,
            (DELIVERED_AT_LOAD + deliveries).into(),
        );

        let waiting = orders.iter().filter(|(_, order)| order.carrier.is_none());
        let waiting: Vec<_> = waiting.map(|(id, _)| *id).collect();
        self.same_keys(Condition::Carrier, place, &new_orders, &waiting);

        let mut index: Vec<_> = orders
            .iter()
            .map(|(id, order)| CustomerOrder::new(CustomerKey(district, order.customer), *id))
            .collect();
        index.sort_unstable();
        self.same_keys(
            Condition::CustomerIndex,
            place,
            &keys(
                tx,
                &tables.orders_by_customer,
                CustomerOrder::of_district(district),
            ),
            &index,
        );

        self.lines(tx, place, tables, &orders);
    }

    fn same_keys<K: PartialEq + fmt::Debug>(
        &mut self,
        condition: Condition,
        place: Place,
        found: &[K],
        expected: &[K],
    ) {
        let agreed = found
            .iter()
            .zip(expected)
            .take_while(|(a, b)| a == b)
            .count();
        self.faults.expect(
            condition,
            found.get(agreed),
            expected.get(agreed),
            format_args!("{place}"),
        );
    }

    fn lines<S: Store>(
        &mut self,
        tx: &S::Tx,
        place: Place,
        tables: &Partition<S>,
        orders: &[(OrderId, Order)],
    ) {
        let (mut total, mut counts, mut position) = (0, vec![0; orders.len()], 0);
        let all = LineKey::of_orders(place.district, 0, OrderId::MAX);
        tables.order_lines.scan(tx, all, |key, line| {
            total += 1;
            let id = key.order();
            if id > CUSTOMERS.into() {
                let sales = self.sales(line.supplier, line.item);
                sales.quantity += u32::from(line.quantity);
                sales.orders += 1;
                sales.remote_orders += u32::from(line.supplier != place.warehouse);
            }
            while orders.get(position).is_some_and(|(other, _)| *other < id) {
                position += 1;
            }
            // A line with no order shows in the district's total.
            let Some((_, order)) = orders.get(position).filter(|(other, _)| *other == id) else {
                return;
            };
            counts[position] += 1;
            let dated = line.delivery_date.is_some();
            self.faults.expect(
                Condition::DeliveryDate,
                dated,
                order.carrier.is_some(),
                format_args!("{place}, order {id}"),
            );
            if dated {
                self.dealings(place.warehouse, place.district, order.customer)
                    .delivered += Cents::from(line.amount);
            }
        });

        let mut expected = 0;
        for ((id, order), count) in orders.iter().zip(counts) {
            expected += u64::from(order.line_count);
            self.faults.expect(
                Condition::LinesOfOrder,
                count,
                order.line_count,
                format_args!("{place}, order {id}"),
            );
        }
        self.faults.expect(
            Condition::LinesOfDistrict,
            total,
            expected,
            format_args!("{place}"),
        );
    }
}
