//! The initial population (clause 4.3.3.1), built in parallel. One seed gives one database.

use rand::Rng as _;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::database::{Database, Partition};
use super::keys::*;
use super::random::{self, Skew};
use super::rows::*;
use super::store::{Store, Table};
use super::text::Text;
use crate::workload::{Loading, Rng};

/// ITEM and each warehouse's STOCK are built in this many parts.
const ITEM_PARTS: u64 = 10;
const PARTS_PER_WAREHOUSE: u64 = ITEM_PARTS + DISTRICTS as u64;

const FIRST_PAYMENT: Cents = 1000;
const FIRST_ACCOUNT: Account = Account {
    balance: -FIRST_PAYMENT,
    ytd_payment: FIRST_PAYMENT,
    payment_count: 1,
    delivery_count: 0,
};
const NEXT_ORDER: OrderId = CUSTOMERS as OrderId + 1;
const DISTRICT_YTD: Cents = FIRST_PAYMENT * CUSTOMERS as Cents;

pub fn skew(loading: &Loading) -> Skew {
    Skew::draw(&mut loading.rng(0))
}

pub fn load<S: Store>(warehouses: WarehouseId, date: Date, loading: &Loading) -> Database<S> {
    loading.set_total(ITEM_PARTS + u64::from(warehouses) * PARTS_PER_WAREHOUSE);
    let skew = skew(loading);
    let loader = Loader {
        loading,
        skew,
        date,
    };
    let ids = 1..=warehouses;
    let (items, partitions) = rayon::join(
        || Table::holding("ITEM", (1..).zip(loader.per_item(0, item))),
        || {
            let ids = ids.clone().into_par_iter();
            ids.map(|id| loader.partition(id)).collect()
        },
    );
    let site = |id| (id, site(&mut loader.rng(id, PARTS_PER_WAREHOUSE)));
    let ytd = |id| (id, DISTRICT_YTD * DISTRICTS as Cents);
    Database {
        items,
        warehouses: Table::holding("WAREHOUSE", ids.clone().map(site)),
        warehouse_ytd: Table::holding("W_YTD", ids.map(ytd)),
        partitions,
        skew,
    }
}

/// A district's random rows, before they join those of the others in the tables.
struct District {
    id: DistrictId,
    site: Site,
    customers: Vec<(CustomerKey, Profile, Text<500>)>,
    history: Vec<History>,
    orders: Vec<(OrderId, Order)>,
    lines: Vec<(LineKey, OrderLine)>,
}

impl District {
    fn name_index(&self) -> Vec<(NameKey, Box<[CustomerId]>)> {
        let names = self.customers.iter();
        let mut names: Vec<_> = names
            .map(|(CustomerKey(_, id), profile, _)| (profile.name.last, profile.name.first, *id))
            .collect();
        names.sort_unstable();
        let entries = names.chunk_by(|a, b| a.0 == b.0).map(|namesakes| {
            let ids = namesakes.iter().map(|&(_, _, id)| id);
            (NameKey(self.id, namesakes[0].0), ids.collect())
        });
        entries.collect()
    }

    fn order_index(&self) -> Vec<(CustomerOrder, ())> {
        let key = |id, order: Order| CustomerOrder::new(CustomerKey(self.id, order.customer), id);
        let orders = self.orders.iter();
        let mut index: Vec<_> = orders.map(|&(id, order)| (key(id, order), ())).collect();
        index.sort_unstable();
        index
    }
}

struct Loader<'a> {
    loading: &'a Loading,
    skew: Skew,
    date: Date,
}

impl Loader<'_> {
    /// The generator for one part of a warehouse, or of ITEM if `warehouse` is 0.
    fn rng(&self, warehouse: WarehouseId, part: u64) -> Rng {
        self.loading
            .rng(1 + u64::from(warehouse) * (PARTS_PER_WAREHOUSE + 1) + part)
    }

    fn per_item<T: Send>(
        &self,
        warehouse: WarehouseId,
        row: impl Fn(&mut Rng) -> T + Sync,
    ) -> Vec<T> {
        let row = &row;
        let parts = (0..ITEM_PARTS).into_par_iter().flat_map_iter(|part| {
            let mut rng = self.rng(warehouse, part);
            self.loading.advance(1);
            (0..u64::from(ITEMS) / ITEM_PARTS).map(move |_| row(&mut rng))
        });
        parts.collect()
    }

    fn partition<S: Store>(&self, warehouse: WarehouseId) -> Partition<S> {
        let (stock, districts): (_, Vec<_>) = rayon::join(
            || self.per_item(warehouse, stock),
            || {
                let ids = DISTRICT_IDS.into_par_iter();
                ids.map(|id| self.district(warehouse, id)).collect()
            },
        );
        let stock = || (1..).zip(&stock);
        let districts = || districts.iter();
        let customers = || districts().flat_map(|d| &d.customers);
        let history = (1..).map(|serial| HistoryKey::new(0, serial));
        let history = history.zip(districts().flat_map(|d| &d.history).copied());
        let orders = districts()
            .flat_map(|d| (d.orders.iter()).map(|&(id, order)| (OrderKey::new(d.id, id), order)));
        let new_orders = orders.clone().filter(|(_, order)| order.carrier.is_none());
        Partition {
            districts: Table::holding("DISTRICT", districts().map(|d| (d.id, d.site))),
            district_ytd: Table::holding("D_YTD", DISTRICT_IDS.map(|id| (id, DISTRICT_YTD))),
            next_order: Table::holding("D_NEXT_O_ID", DISTRICT_IDS.map(|id| (id, NEXT_ORDER))),
            customers: Table::holding("CUSTOMER", customers().map(|&(key, row, _)| (key, row))),
            accounts: Table::holding(
                "C_BALANCE",
                customers().map(|&(key, ..)| (key, FIRST_ACCOUNT)),
            ),
            customer_data: Table::holding("C_DATA", customers().map(|&(key, _, data)| (key, data))),
            customers_by_name: Table::holding(
                "CUSTOMER by name",
                districts().flat_map(District::name_index),
            ),
            stock: Table::holding("STOCK", stock().map(|(id, &(_, row))| (id, row))),
            stock_counts: Table::holding("S_QUANTITY", stock().map(|(id, &(row, _))| (id, row))),
            history: Table::holding("HISTORY", history),
            orders: Table::holding("ORDER", orders),
            orders_by_customer: Table::holding(
                "ORDER by customer",
                districts().flat_map(District::order_index),
            ),
            new_orders: Table::holding("NEW-ORDER", new_orders.map(|(key, _)| (key, ()))),
            order_lines: Table::holding("ORDER-LINE", districts().flat_map(|d| &d.lines).copied()),
        }
    }

    fn district(&self, warehouse: WarehouseId, id: DistrictId) -> District {
        let rng = &mut self.rng(warehouse, ITEM_PARTS + u64::from(id) - 1);
        let customers = (1..=CUSTOMERS).map(|customer| {
            let name = if customer <= LAST_NAMES {
                customer - 1
            } else {
                self.skew.name_at_load(rng)
            };
            let profile = self.profile(rng, name);
            (CustomerKey(id, customer), profile, random::text(rng, 300))
        });
        let customers = customers.collect();
        let history = (1..=CUSTOMERS).map(|customer| History {
            customer,
            customer_district: id,
            customer_warehouse: warehouse,
            district: id,
            date: self.date,
            amount: FIRST_PAYMENT as i32,
            data: random::text(rng, 12),
        });
        let history = history.collect();
        let orders = self.orders(rng);
        self.loading.advance(1);
        District {
            id,
            site: site(rng),
            customers,
            history,
            lines: self.lines(rng, warehouse, id, &orders),
            orders,
        }
    }

    fn profile(&self, rng: &mut Rng, last_name: u16) -> Profile {
        Profile {
            name: Name {
                first: random::text(rng, 8),
                middle: Text(*b"OE"),
                last: random::last_name(last_name),
            },
            address: random::address(rng),
            phone: random::digits(rng),
            since: self.date,
            credit: if random::percent(rng, 10) {
                BAD_CREDIT
            } else {
                GOOD_CREDIT
            },
            credit_limit: 5_000_000,
            discount: rng.random_range(0..=5000),
        }
    }

    fn orders(&self, rng: &mut Rng) -> Vec<(OrderId, Order)> {
        let mut customers: Vec<_> = (1..=CUSTOMERS).collect();
        customers.shuffle(rng);
        let orders = (1..).zip(customers).map(|(id, customer)| {
            let order = Order {
                customer,
                entry_date: self.date,
                carrier: (id <= DELIVERED_AT_LOAD).then(|| random::carrier(rng)),
                line_count: rng.random_range(5..=MAX_LINES as u8),
                all_local: true,
            };
            (id, order)
        });
        orders.collect()
    }

    fn lines(
        &self,
        rng: &mut Rng,
        supplier: WarehouseId,
        district: DistrictId,
        orders: &[(OrderId, Order)],
    ) -> Vec<(LineKey, OrderLine)> {
        let mut lines = Vec::new();
        for (id, order) in orders {
            let delivered = order.carrier.is_some();
            lines.extend((1..=order.line_count).map(|number| {
                let line = OrderLine {
                    item: rng.random_range(1..=ITEMS),
                    supplier,
                    delivery_date: delivered.then_some(self.date),
                    quantity: 5,
                    amount: if delivered {
                        0
                    } else {
                        rng.random_range(1..=999_999)
                    },
                    district_info: random::text(rng, 24),
                };
                (LineKey::new(district, *id, number), line)
            }));
        }
        lines
    }
}

fn site(rng: &mut Rng) -> Site {
    Site {
        name: random::text(rng, 6),
        address: random::address(rng),
        tax: rng.random_range(0..=2000),
    }
}

fn item(rng: &mut Rng) -> Item {
    Item {
        image: rng.random_range(1..=10_000),
        name: random::text(rng, 14),
        price: rng.random_range(100..=10_000),
        data: random::product_data(rng),
    }
}

fn stock(rng: &mut Rng) -> (StockCounts, Stock) {
    let counts = StockCounts {
        quantity: rng.random_range(10..=100),
        ytd: 0,
        order_count: 0,
        remote_count: 0,
    };
    let fixed = Stock {
        district_info: std::array::from_fn(|_| random::text(rng, 24)),
        data: random::product_data(rng),
    };
    (counts, fixed)
}
