//! The initial population (clause 4.3.3.1), built in parallel. One seed gives one database.

use rand::Rng as _;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::database::{Customer, Database, District, Stock, Warehouse};
use super::random::{self, Skew};
use super::rows::*;
use super::store::{Slot, Store, Table};
use super::text::Text;
use crate::workload::{Loading, Rng};

/// ITEM and each warehouse's STOCK are built in this many parts.
const ITEM_PARTS: u64 = 10;
const PARTS_PER_WAREHOUSE: u64 = ITEM_PARTS + DISTRICTS as u64;

const FIRST_PAYMENT: Cents = 1000;
const DISTRICT_YTD: Cents = FIRST_PAYMENT * CUSTOMERS as Cents;

pub fn load<S: Store>(warehouses: WarehouseId, date: Date, loading: &Loading) -> Database<S> {
    loading.set_total(ITEM_PARTS + u64::from(warehouses) * PARTS_PER_WAREHOUSE);
    let skew = Skew::draw(&mut loading.rng(0));
    let loader = Loader {
        loading,
        skew,
        date,
    };
    let (items, warehouses) = rayon::join(
        || loader.per_item(0, |rng| Slot::holding(item(rng))),
        || {
            let ids = (1..=warehouses).into_par_iter();
            ids.map(|id| loader.warehouse(id)).collect()
        },
    );
    Database {
        items,
        warehouses,
        skew,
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

    fn warehouse<S: Store>(&self, id: WarehouseId) -> Warehouse<S> {
        let (stock, districts) = rayon::join(
            || self.per_item(id, stock),
            || {
                let ids = (1..=DISTRICTS as DistrictId).into_par_iter();
                ids.map(|district| self.district(id, district)).collect()
            },
        );
        Warehouse {
            site: Slot::holding(site(&mut self.rng(id, PARTS_PER_WAREHOUSE))),
            ytd: S::Slot::holding(DISTRICT_YTD * DISTRICTS as Cents).labelled("W_YTD"),
            districts,
            stock,
        }
    }

    fn district<S: Store>(&self, warehouse: WarehouseId, id: DistrictId) -> District<S> {
        let rng = &mut self.rng(warehouse, ITEM_PARTS + u64::from(id) - 1);
        let (customers, customers_by_name) = self.customers::<S>(rng);
        let history = (1..=CUSTOMERS).map(|customer| {
            let row = History {
                customer,
                customer_district: id,
                customer_warehouse: warehouse,
                date: self.date,
                amount: FIRST_PAYMENT as i32,
                data: random::text(rng, 12),
            };
            (HistoryKey::new(0, customer.into()), row)
        });
        let history = Table::holding("HISTORY", history);
        let orders = self.orders(rng);
        let mut by_customer: Vec<_> = orders
            .iter()
            .map(|(id, order)| CustomerOrder::new(order.customer, *id))
            .collect();
        by_customer.sort_unstable();
        let next_order = OrderId::from(CUSTOMERS) + 1;
        let district = District {
            site: Slot::holding(site(rng)),
            ytd: S::Slot::holding(DISTRICT_YTD).labelled("D_YTD"),
            next_order: S::Slot::holding(next_order).labelled("D_NEXT_O_ID"),
            customers,
            customers_by_name: customers_by_name.into_iter().map(Slot::holding).collect(),
            history,
            order_lines: Table::holding("ORDER-LINE", self.lines(rng, warehouse, &orders)),
            orders: Table::holding("ORDER", orders),
            orders_by_customer: Table::holding(
                "ORDER by customer",
                by_customer.into_iter().map(|key| (key, ())),
            ),
            new_orders: Table::holding(
                "NEW-ORDER",
                (DELIVERED_AT_LOAD + 1..next_order).map(|id| (id, ())),
            ),
        };
        self.loading.advance(1);
        district
    }

    /// A district's customers, and their index by last name.
    fn customers<S: Store>(&self, rng: &mut Rng) -> (Vec<Customer<S>>, Vec<Box<[CustomerId]>>) {
        let mut namesakes = vec![Vec::new(); LAST_NAMES.into()];
        let customers = (1..=CUSTOMERS).map(|id| {
            let name = if id <= LAST_NAMES {
                id - 1
            } else {
                self.skew.name_at_load(rng)
            };
            let profile = self.profile(rng, name);
            namesakes[usize::from(name)].push((profile.name.first, id));
            Customer {
                profile: Slot::holding(profile),
                account: Slot::holding(Account {
                    balance: -FIRST_PAYMENT,
                    ytd_payment: FIRST_PAYMENT,
                    payment_count: 1,
                    delivery_count: 0,
                }),
                data: Slot::holding(random::text(rng, 300)),
            }
        });
        let customers = customers.collect();
        let index = namesakes.into_iter().map(|mut namesakes| {
            namesakes.sort_unstable();
            namesakes.into_iter().map(|(_, id)| id).collect()
        });
        (customers, index.collect())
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
                (LineKey::new(*id, number), line)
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

fn stock<S: Store>(rng: &mut Rng) -> Stock<S> {
    Stock {
        counts: Slot::holding(StockCounts {
            quantity: rng.random_range(10..=100),
            ytd: 0,
            order_count: 0,
            remote_count: 0,
        }),
        district_info: Slot::holding(std::array::from_fn(|_| random::text(rng, 24))),
        data: Slot::holding(random::product_data(rng)),
    }
}
