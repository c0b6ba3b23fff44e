//! The tables. Every row is found by its key: in a hash map, or in an ordered map if the table is
//! scanned or grows. Columns that change have a map of their own, under the same key.

use super::keys::*;
use super::random::Skew;
use super::rows::*;
use super::store::Store;
use super::text::Text;

pub struct Database<S: Store> {
    pub items: S::Hashed<ItemId, Item>,
    pub warehouses: S::Hashed<WarehouseId, Site>,
    pub warehouse_ytd: S::Hashed<WarehouseId, Cents>,
    pub partitions: Vec<Partition<S>>,
    pub skew: Skew,
}

/// One warehouse's share of the other tables (clause 1.4.4).
pub struct Partition<S: Store> {
    pub districts: S::Hashed<DistrictId, Site>,
    pub district_ytd: S::Hashed<DistrictId, Cents>,
    pub next_order: S::Hashed<DistrictId, OrderId>,
    pub customers: S::Hashed<CustomerKey, Profile>,
    pub accounts: S::Hashed<CustomerKey, Account>,
    pub customer_data: S::Hashed<CustomerKey, Text<500>>,
    /// The customers who bear a last name, in order of first name.
    pub customers_by_name: S::Hashed<NameKey, Box<[CustomerId]>>,
    pub stock: S::Hashed<ItemId, Stock>,
    pub stock_counts: S::Hashed<ItemId, StockCounts>,
    /// The payments made at this warehouse.
    pub history: S::Ordered<HistoryKey, History>,
    pub orders: S::Ordered<OrderKey, Order>,
    pub orders_by_customer: S::Ordered<CustomerOrder, ()>,
    pub new_orders: S::Ordered<OrderKey, ()>,
    pub order_lines: S::Ordered<LineKey, OrderLine>,
}

impl<S: Store> Database<S> {
    pub fn partition(&self, warehouse: WarehouseId) -> &Partition<S> {
        &self.partitions[usize::from(warehouse) - 1]
    }
}
