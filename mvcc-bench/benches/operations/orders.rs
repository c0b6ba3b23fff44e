//! Orders with a secondary index and a unique one: in a table, and in three maps that are kept by hand.

use std::hint::black_box;

use mvcc_core::{MvIndex, MvOrderedMap, MvOrderedSet, MvTable, Txn, read_only};

use super::commit;

const ORDERS_PER_CUSTOMER: u64 = 10;
/// Above every key that the orders begin with.
const FRESH: u64 = 1 << 32;

#[derive(Clone)]
pub struct Order {
    customer: u64,
    receipt: u64,
    total: u64,
}

impl Order {
    fn of(id: u64) -> Self {
        Self {
            customer: id / ORDERS_PER_CUSTOMER,
            receipt: id,
            total: 0,
        }
    }
}

/// A name, and one or two transactions on the order with some id.
type Operation<O> = (&'static str, fn(&O, u64));

/// Each write gives whether it was made.
pub trait Orders: Sized {
    const NAME: &str;

    fn new() -> Self;
    fn insert(&self, tx: &mut Txn, id: u64, order: Order) -> bool;
    fn update(&self, tx: &mut Txn, id: u64, change: impl FnOnce(&mut Order)) -> bool;
    fn remove(&self, tx: &mut Txn, id: u64) -> bool;
    fn total_of_customer(&self, tx: &Txn, customer: u64) -> u64;
    fn total_of_receipt(&self, tx: &Txn, receipt: u64) -> Option<u64>;

    fn filled(count: u64) -> Self {
        let orders = Self::new();
        (0..count).for_each(|id| assert!(commit(|tx| orders.insert(tx, id, Order::of(id)))));
        orders
    }

    fn operations() -> [Operation<Self>; 6] {
        [
            ("insert, then remove", |orders, id| {
                assert!(commit(|tx| orders.insert(
                    tx,
                    FRESH + id,
                    Order::of(FRESH + id)
                )));
                assert!(commit(|tx| orders.remove(tx, FRESH + id)));
            }),
            ("update no key", |orders, id| {
                assert!(commit(|tx| orders.update(tx, id, |order| order.total += 1)));
            }),
            ("update a shared key", |orders, id| {
                assert!(commit(
                    |tx| orders.update(tx, id, |order| order.customer ^= 1)
                ));
            }),
            ("get by a shared key", |orders, id| {
                black_box(read_only(|tx| {
                    orders.total_of_customer(tx, id / ORDERS_PER_CUSTOMER)
                }));
            }),
            ("get by a unique key", |orders, id| {
                black_box(read_only(|tx| orders.total_of_receipt(tx, id)));
            }),
            ("update a unique key", |orders, id| {
                assert!(commit(
                    |tx| orders.update(tx, id, |order| order.receipt ^= 2 * FRESH)
                ));
            }),
        ]
    }
}

pub struct InTable {
    rows: MvTable<u64, Order>,
    by_customer: MvIndex<u64, u64, Order>,
    by_receipt: MvIndex<u64, u64, Order>,
}

impl Orders for InTable {
    const NAME: &str = "MvTable";

    fn new() -> Self {
        let mut rows = MvTable::<u64, Order>::builder();
        Self {
            by_customer: rows.index("customer", |order| order.customer),
            by_receipt: rows.unique_index("receipt", |order| order.receipt),
            rows: rows.build(),
        }
    }

    fn insert(&self, tx: &mut Txn, id: u64, order: Order) -> bool {
        self.rows.insert(tx, id, order).is_ok()
    }

    fn update(&self, tx: &mut Txn, id: u64, change: impl FnOnce(&mut Order)) -> bool {
        self.rows.update(tx, &id, change).unwrap_or(false)
    }

    fn remove(&self, tx: &mut Txn, id: u64) -> bool {
        self.rows.remove(tx, &id)
    }

    fn total_of_customer(&self, tx: &Txn, customer: u64) -> u64 {
        self.by_customer
            .get(tx, &customer)
            .map(|(_, order)| order.total)
            .sum()
    }

    fn total_of_receipt(&self, tx: &Txn, receipt: u64) -> Option<u64> {
        Some(self.by_receipt.get(tx, &receipt).next()?.1.total)
    }
}

/// It does no more than it must. Unlike a table, it is right only at `Serializable`, and if nothing panics.
#[derive(Default)]
pub struct ByHand {
    rows: MvOrderedMap<u64, Order>,
    by_customer: MvOrderedSet<(u64, u64)>,
    by_receipt: MvOrderedMap<u64, u64>,
}

impl Orders for ByHand {
    const NAME: &str = "maps kept by hand";

    fn new() -> Self {
        Self::default()
    }

    fn insert(&self, tx: &mut Txn, id: u64, order: Order) -> bool {
        if self.rows.contains_key(tx, &id) {
            return self.update(tx, id, |old| *old = order);
        } else if self.by_receipt.contains_key(tx, &order.receipt) {
            return false;
        }
        self.by_customer.insert(tx, (order.customer, id));
        self.by_receipt.insert(tx, order.receipt, id);
        self.rows.insert(tx, id, order);
        true
    }

    fn update(&self, tx: &mut Txn, id: u64, change: impl FnOnce(&mut Order)) -> bool {
        let Some(order) = self.rows.get_mut(tx, &id) else {
            return false;
        };
        let old = order.clone();
        change(order);
        let Order {
            customer, receipt, ..
        } = *order;
        if receipt != old.receipt {
            if self.by_receipt.contains_key(tx, &receipt) {
                self.rows.insert(tx, id, old);
                return false;
            }
            self.by_receipt.remove(tx, &old.receipt);
            self.by_receipt.insert(tx, receipt, id);
        }
        if customer != old.customer {
            self.by_customer.remove(tx, &(old.customer, id));
            self.by_customer.insert(tx, (customer, id));
        }
        true
    }

    fn remove(&self, tx: &mut Txn, id: u64) -> bool {
        let Some(order) = self.rows.take(tx, &id) else {
            return false;
        };
        self.by_customer.remove(tx, &(order.customer, id));
        self.by_receipt.remove(tx, &order.receipt)
    }

    fn total_of_customer(&self, tx: &Txn, customer: u64) -> u64 {
        let entries = self
            .by_customer
            .range(tx, (customer, 0)..=(customer, u64::MAX));
        entries
            .filter_map(|(_, id)| self.rows.get(tx, id))
            .map(|order| order.total)
            .sum()
    }

    fn total_of_receipt(&self, tx: &Txn, receipt: u64) -> Option<u64> {
        Some(self.rows.get(tx, self.by_receipt.get(tx, &receipt)?)?.total)
    }
}
