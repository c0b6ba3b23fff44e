//! Where the rows live. Tables with fixed, dense keys are vectors. Those that grow are ordered maps,
//! one per district, with an entry for each row.

use super::random::Skew;
use super::rows::*;
use super::store::Store;
use super::text::Text;

pub struct Database<S: Store> {
    pub items: Vec<S::Slot<Item>>,
    pub warehouses: Vec<Warehouse<S>>,
    pub skew: Skew,
}

pub struct Warehouse<S: Store> {
    pub site: S::Slot<Site>,
    pub ytd: S::Slot<Cents>,
    pub districts: Vec<District<S>>,
    pub stock: Vec<Stock<S>>,
}

pub struct Stock<S: Store> {
    pub counts: S::Slot<StockCounts>,
    pub district_info: S::Slot<[Text<24>; DISTRICTS]>,
    pub data: S::Slot<Text<50>>,
}

pub struct District<S: Store> {
    pub site: S::Slot<Site>,
    pub ytd: S::Slot<Cents>,
    pub next_order: S::Slot<OrderId>,
    pub customers: Vec<Customer<S>>,
    /// For each last name, by its number, the customers who bear it in order of first name.
    pub customers_by_name: Vec<S::Slot<Box<[CustomerId]>>>,
    /// The payments made at this district.
    pub history: S::Table<HistoryKey, History>,
    pub orders: S::Table<OrderId, Order>,
    pub orders_by_customer: S::Table<CustomerOrder, ()>,
    pub new_orders: S::Table<OrderId, ()>,
    pub order_lines: S::Table<LineKey, OrderLine>,
}

pub struct Customer<S: Store> {
    pub profile: S::Slot<Profile>,
    pub account: S::Slot<Account>,
    pub data: S::Slot<Text<500>>,
}

impl<S: Store> Database<S> {
    pub fn item(&self, id: ItemId) -> Option<&S::Slot<Item>> {
        self.items.get(id as usize - 1)
    }

    pub fn warehouse(&self, id: WarehouseId) -> &Warehouse<S> {
        &self.warehouses[usize::from(id) - 1]
    }
}

impl<S: Store> Warehouse<S> {
    pub fn district(&self, id: DistrictId) -> &District<S> {
        &self.districts[usize::from(id) - 1]
    }

    pub fn stock(&self, item: ItemId) -> &Stock<S> {
        &self.stock[item as usize - 1]
    }
}

impl<S: Store> District<S> {
    pub fn customer(&self, id: CustomerId) -> &Customer<S> {
        &self.customers[usize::from(id) - 1]
    }
}
