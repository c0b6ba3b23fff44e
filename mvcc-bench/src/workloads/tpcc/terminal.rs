//! One thread's stream of transactions, with no keying or think time.

use std::hint::black_box;
use std::ops::Deref;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use rand::Rng as _;

use super::checks::Reported;
use super::database::Database;
use super::keys::HistoryKey;
use super::rows::{DISTRICTS, Date, OrderId, WarehouseId};
use super::store::Store;
use super::transactions::*;
use crate::failure::Failure;
use crate::workload::{Outcome, Rng, Seat, Totals, Worker};

pub const OPERATIONS: &[&str] = &[
    "new_order",
    "payment",
    "order_status",
    "delivery",
    "stock_level",
];
const NEW_ORDER: usize = 0;
const PAYMENT: usize = 1;
const ORDER_STATUS: usize = 2;
const DELIVERY: usize = 3;
const STOCK_LEVEL: usize = 4;

pub fn writes(operation: usize) -> bool {
    matches!(operation, NEW_ORDER | PAYMENT | DELIVERY)
}

/// What the terminals of one database share. The counters are `Relaxed`: the first only has to give
/// distinct numbers, and the second is read after the threads have been joined.
pub struct Shared {
    updates: Updates,
    /// What earlier runs had committed to the same store.
    earlier: Reported,
    terminals: AtomicU32,
    delivered: AtomicU64,
}

impl Shared {
    pub fn new(updates: Updates) -> Self {
        Self::after(updates, (Reported::default(), 0))
    }

    pub fn after(updates: Updates, (earlier, last_terminal): (Reported, u32)) -> Self {
        Self {
            updates,
            earlier,
            terminals: AtomicU32::new(last_terminal),
            delivered: AtomicU64::new(earlier.delivered_orders),
        }
    }

    /// What the terminals were told had committed, once all of them have been dropped.
    pub fn reported(&self, totals: &Totals) -> Reported {
        Reported {
            new_orders: self.earlier.new_orders + totals.committed[NEW_ORDER],
            payments: self.earlier.payments + totals.committed[PAYMENT],
            delivered_orders: self.delivered.load(Ordering::Relaxed),
        }
    }
}

/// A warehouse that a terminal serves.
struct Home {
    id: WarehouseId,
    known_delivered: [OrderId; DISTRICTS],
}

pub struct Terminal<'a, D> {
    db: D,
    shared: &'a Shared,
    number: u32,
    rng: Rng,
    homes: Vec<Home>,
    payments: u64,
    delivered: u64,
}

/// What a transaction displays.
#[derive(Debug, PartialEq)]
pub enum Screen<'a> {
    NewOrder(&'a new_order::Output),
    Payment(&'a payment::Output),
    OrderStatus(&'a order_status::Output),
    Delivery(&'a delivery::Output),
    StockLevel(&'a usize),
}

impl<'a, S: Store, D: Deref<Target = Database<S>>> Terminal<'a, D> {
    /// Warehouses are dealt out to threads, or threads to warehouses if those are fewer.
    pub fn new(db: D, shared: &'a Shared, seat: Seat) -> Self {
        let count = db.partitions.len();
        let homes = (seat.index % count..count)
            .step_by(seat.threads)
            .map(|index| Home {
                id: index as WarehouseId + 1,
                known_delivered: [0; DISTRICTS],
            });
        Self {
            homes: homes.collect(),
            db,
            shared,
            number: shared.terminals.fetch_add(1, Ordering::Relaxed) + 1,
            rng: seat.rng(),
            payments: 0,
            delivered: 0,
        }
    }

    /// Runs the next transaction of the mix.
    pub fn step(&mut self, date: Date, show: impl FnOnce(Screen)) -> Result<Outcome, Failure> {
        let (db, rng, updates) = (&*self.db, &mut self.rng, self.shared.updates);
        let home = rng.random_range(0..self.homes.len());
        let home = &mut self.homes[home];
        let origin = Origin {
            home: home.id,
            warehouses: db.partitions.len() as WarehouseId,
            skew: db.skew,
        };
        let mut attempts = 0;
        let (operation, result) = match rng.random_range(0..100) {
            0..45 => {
                let input = new_order::Input::draw(rng, &origin, date);
                let result = counted::<S, _>(&mut attempts, |tx| input.run(tx, db));
                (
                    NEW_ORDER,
                    result.map(|output| show(Screen::NewOrder(&output))),
                )
            }
            45..88 => {
                self.payments += 1;
                let key = HistoryKey::new(self.number, self.payments);
                let input = payment::Input::draw(rng, &origin, date, key);
                let result = counted::<S, _>(&mut attempts, |tx| input.run(tx, db, updates));
                (PAYMENT, result.map(|output| show(Screen::Payment(&output))))
            }
            88..92 => {
                let input = order_status::Input::draw(rng, &origin);
                let result = S::view(|tx| input.run(tx, db));
                (
                    ORDER_STATUS,
                    result.map(|output| show(Screen::OrderStatus(&output))),
                )
            }
            92..96 => {
                let input = delivery::Input::draw(rng, &origin, date, home.known_delivered);
                let result = counted::<S, _>(&mut attempts, |tx| input.run(tx, db, updates));
                if let Ok(orders) = &result {
                    for (known, order) in home.known_delivered.iter_mut().zip(orders) {
                        *known = order.unwrap_or(*known);
                        self.delivered += u64::from(order.is_some());
                    }
                }
                (
                    DELIVERY,
                    result.map(|output| show(Screen::Delivery(&output))),
                )
            }
            _ => {
                let input = stock_level::Input::draw(rng, &origin);
                let result = S::view(|tx| input.run(tx, db));
                (
                    STOCK_LEVEL,
                    result.map(|low| show(Screen::StockLevel(&low))),
                )
            }
        };
        let mut outcome = Outcome::committed(operation, attempts.max(1));
        match result {
            Ok(()) => {}
            Err(Abort::UnusedItem) => outcome.rolled_back = true,
            Err(Abort::Engine(error)) => return Err(error.into()),
            Err(Abort::OutOfOrderNumbers) => {
                return Err(Failure::Run("a district ran out of order numbers".into()));
            }
            Err(Abort::MissingRow(table)) => {
                let name = OPERATIONS[operation];
                return Err(Failure::Run(format!("{name} missed a row of {table}")));
            }
        }
        Ok(outcome)
    }
}

fn counted<S: Store, R>(
    attempts: &mut u32,
    mut body: impl FnMut(&mut S::Tx) -> Result<R, Abort>,
) -> Result<R, Abort> {
    S::update(|tx| {
        *attempts += 1;
        body(tx)
    })
}

impl<S: Store, D: Deref<Target = Database<S>>> Worker for Terminal<'_, D> {
    fn transact(&mut self) -> Result<Outcome, Failure> {
        // Nobody looks at the screen, but the compiler must not skip the work of filling it.
        self.step(Date::now(), |screen| {
            black_box(screen);
        })
    }
}

impl<D> Drop for Terminal<'_, D> {
    fn drop(&mut self) {
        self.shared
            .delivered
            .fetch_add(self.delivered, Ordering::Relaxed);
    }
}
