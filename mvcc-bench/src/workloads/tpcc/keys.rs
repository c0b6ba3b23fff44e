//! The keys of the tables (clause 1.3). Each table belongs to a warehouse, so they leave that out.
//!
//! Those of ordered tables pack their columns into one integer, the most significant first.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::rows::{CustomerId, DistrictId, MAX_LINES, OrderId};
use super::text::Text;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CustomerKey(pub DistrictId, pub CustomerId);

/// A district and a C_LAST.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NameKey(pub DistrictId, pub Text<16>);

/// A district and an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct OrderKey(u64);

impl OrderKey {
    pub fn new(district: DistrictId, order: OrderId) -> Self {
        Self((u64::from(district) << 32) | u64::from(order))
    }

    /// The district's orders from `first` on.
    pub fn starting_at(district: DistrictId, first: OrderId) -> RangeInclusive<Self> {
        Self::new(district, first)..=Self::new(district, OrderId::MAX)
    }

    pub fn order(self) -> OrderId {
        self.0 as OrderId
    }
}

/// A district, an order and a line number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LineKey(u64);

impl LineKey {
    pub fn new(district: DistrictId, order: OrderId, number: u8) -> Self {
        Self((OrderKey::new(district, order).0 << 8) | u64::from(number))
    }

    pub fn of_orders(district: DistrictId, first: OrderId, last: OrderId) -> RangeInclusive<Self> {
        Self::new(district, first, 1)..=Self::new(district, last, MAX_LINES as u8)
    }

    pub fn order(self) -> OrderId {
        (self.0 >> 8) as OrderId
    }
}

/// A district, a customer and one of their orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CustomerOrder(u64);

impl CustomerOrder {
    pub fn new(CustomerKey(district, customer): CustomerKey, order: OrderId) -> Self {
        Self((u64::from(district) << 48) | (u64::from(customer) << 32) | u64::from(order))
    }

    pub fn of_customer(customer: CustomerKey) -> RangeInclusive<Self> {
        Self::new(customer, 0)..=Self::new(customer, OrderId::MAX)
    }

    pub fn of_district(district: DistrictId) -> RangeInclusive<Self> {
        let [first, last] = [0, CustomerId::MAX].map(|id| CustomerKey(district, id));
        Self::new(first, 0)..=Self::new(last, OrderId::MAX)
    }

    pub fn order(self) -> OrderId {
        self.0 as OrderId
    }
}

/// HISTORY has no key of its own, so each terminal numbers the rows that it adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HistoryKey(u64);

impl HistoryKey {
    /// The loader is terminal 0.
    pub fn new(terminal: u32, serial: u64) -> Self {
        Self((u64::from(terminal) << 40) | serial)
    }

    pub fn terminal(self) -> u32 {
        (self.0 >> 40) as u32
    }
}

#[test]
fn packed_keys_keep_districts_apart_at_the_largest_order_number() {
    const LAST: OrderId = OrderId::MAX;
    assert!(OrderKey::new(1, LAST) < OrderKey::new(2, 0));
    assert!(LineKey::new(1, LAST, 15) < LineKey::new(2, 0, 1));
    assert!(CustomerOrder::of_district(1).end() < CustomerOrder::of_district(2).start());
    assert_eq!(OrderKey::new(10, LAST).order(), LAST);
    assert_eq!(LineKey::new(10, LAST, 15).order(), LAST);
    assert_eq!(CustomerOrder::new(CustomerKey(10, 3000), 7).order(), 7);
}
