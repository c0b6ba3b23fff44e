//! The columns of the nine tables (clause 1.3). Key columns are in a row's key.
//!
//! An update copies a value, so columns that change are kept apart from those that do not.

use std::num::{NonZeroU8, NonZeroU32};
use std::ops::RangeInclusive;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::text::Text;

pub const ITEMS: ItemId = 100_000;
pub const DISTRICTS: usize = 10;
pub const DISTRICT_IDS: RangeInclusive<DistrictId> = 1..=DISTRICTS as DistrictId;
/// Per district, which also starts with this many orders.
pub const CUSTOMERS: CustomerId = 3000;
/// How many of a district's first orders are loaded as delivered.
pub const DELIVERED_AT_LOAD: OrderId = 2100;
pub const LAST_NAMES: u16 = 1000;
pub const MAX_LINES: usize = 15;
/// Marks a tenth of the items and of the stock.
pub const ORIGINAL: &[u8; 8] = b"ORIGINAL";

// Identifiers start at 1, as in the specification.
pub type WarehouseId = u16;
pub type DistrictId = u8;
pub type CustomerId = u16;
pub type ItemId = u32;
pub type OrderId = u32;
pub type CarrierId = NonZeroU8;

pub type Cents = i64;
/// A tax or a discount, in ten-thousandths.
pub type Rate = u16;

/// Seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Date(pub NonZeroU32);

impl Date {
    pub fn now() -> Self {
        let since = SystemTime::now().duration_since(UNIX_EPOCH);
        let seconds = since.map_or(0, |since| since.as_secs() as u32);
        Self(NonZeroU32::new(seconds).unwrap_or(NonZeroU32::MIN))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Address {
    pub street_1: Text<20>,
    pub street_2: Text<20>,
    pub city: Text<20>,
    pub state: Text<2>,
    pub zip: Text<9>,
}

/// The fixed columns of a warehouse or a district.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub name: Text<10>,
    pub address: Address,
    pub tax: Rate,
}

/// The fixed columns of a customer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    pub name: Name,
    pub address: Address,
    pub phone: Text<16>,
    pub since: Date,
    pub credit: Text<2>,
    pub credit_limit: Cents,
    pub discount: Rate,
}

pub const GOOD_CREDIT: Text<2> = Text(*b"GC");
pub const BAD_CREDIT: Text<2> = Text(*b"BC");

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Name {
    pub first: Text<16>,
    pub middle: Text<2>,
    pub last: Text<16>,
}

/// The columns of a customer that Payment and Delivery change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub balance: Cents,
    pub ytd_payment: Cents,
    pub payment_count: u32,
    pub delivery_count: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct History {
    pub customer: CustomerId,
    pub customer_district: DistrictId,
    pub customer_warehouse: WarehouseId,
    pub district: DistrictId,
    pub date: Date,
    pub amount: i32,
    pub data: Text<24>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub customer: CustomerId,
    pub entry_date: Date,
    pub carrier: Option<CarrierId>,
    pub line_count: u8,
    pub all_local: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OrderLine {
    pub item: ItemId,
    pub supplier: WarehouseId,
    pub delivery_date: Option<Date>,
    pub quantity: u8,
    pub amount: i32,
    pub district_info: Text<24>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Item {
    pub image: u32,
    pub name: Text<24>,
    pub price: i32,
    pub data: Text<50>,
}

/// The fixed columns of a stock row.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stock {
    pub district_info: [Text<24>; DISTRICTS],
    pub data: Text<50>,
}

/// The columns of a stock row that New-Order changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StockCounts {
    pub quantity: i16,
    pub ytd: u32,
    pub order_count: u32,
    pub remote_count: u32,
}
