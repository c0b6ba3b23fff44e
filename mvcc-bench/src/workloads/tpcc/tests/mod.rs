mod inputs;
mod profiles;

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::num::NonZeroU32;

use mvcc_core::{MvHashMap, RandomState, Txn};

use super::checks::check;
use super::database::Database;
use super::rows::{Date, WarehouseId};
use super::store::{Engine, Key, OrderedTable, Plain, Row, Store};
use super::terminal::{OPERATIONS, Shared, Terminal};
use super::transactions::Updates;
use crate::workload::{Loading, Outcome, Seat, Totals, Worker};

const SEED: u64 = 7;
pub(super) const DATE: Date = Date(NonZeroU32::new(1_000_000_000).unwrap());

pub(super) fn loaded<S: Store>(warehouses: WarehouseId) -> Database<S> {
    super::load::load(warehouses, DATE, &Loading::hidden(SEED))
}

fn seat(index: usize, threads: usize) -> Seat {
    Seat {
        index,
        threads,
        seed: SEED,
    }
}

fn totals(outcomes: &[Outcome]) -> Totals {
    let count = |rolled_back| {
        let mut counts = vec![0; OPERATIONS.len()];
        for outcome in outcomes {
            counts[outcome.operation] += u64::from(outcome.rolled_back == rolled_back);
        }
        counts
    };
    Totals {
        committed: count(false),
        rolled_back: count(true),
    }
}

fn assert_consistent<S: Store>(db: &Database<S>, shared: &Shared, totals: &Totals) {
    for check in S::view(|tx| check(tx, db, shared.reported(totals))) {
        assert!(check.passed, "{check:?}");
    }
}

fn rows<Tx, K: Key, V: Row>(tx: &Tx, table: &impl OrderedTable<Tx, K, V>) -> Vec<(K, V)> {
    let mut rows = Vec::new();
    table.scan(tx, .., |key, row| rows.push((key, row.clone())));
    rows
}

fn assert_same<T: PartialEq + Debug>(ours: Vec<T>, plain: Vec<T>) {
    assert_eq!(ours.len(), plain.len());
    ours.iter().zip(&plain).for_each(|(a, b)| assert_eq!(a, b));
}

fn assert_same_entries<K: Key + Hash, V: Row + PartialEq + Debug>(
    tx: &Txn,
    ours: &MvHashMap<K, V>,
    plain: &RefCell<HashMap<K, V, RandomState>>,
) {
    assert_eq!(ours.len(tx), plain.borrow().len());
    for (key, row) in &*plain.borrow() {
        assert_eq!(ours.get(tx, key), Some(row));
    }
}

/// Compares every row that a transaction can change.
fn assert_same_state(tx: &Txn, ours: &Database<Engine>, plain: &Database<Plain>) {
    assert_same_entries(tx, &ours.warehouse_ytd, &plain.warehouse_ytd);
    for (a, b) in ours.partitions.iter().zip(&plain.partitions) {
        assert_same_entries(tx, &a.district_ytd, &b.district_ytd);
        assert_same_entries(tx, &a.next_order, &b.next_order);
        assert_same_entries(tx, &a.accounts, &b.accounts);
        assert_same_entries(tx, &a.customer_data, &b.customer_data);
        assert_same_entries(tx, &a.stock_counts, &b.stock_counts);
        assert_same(rows(tx, &a.history), rows(&(), &b.history));
        assert_same(rows(tx, &a.orders), rows(&(), &b.orders));
        assert_same(
            rows(tx, &a.orders_by_customer),
            rows(&(), &b.orders_by_customer),
        );
        assert_same(rows(tx, &a.new_orders), rows(&(), &b.new_orders));
        assert_same(rows(tx, &a.order_lines), rows(&(), &b.order_lines));
    }
}

#[test]
fn the_engine_and_plain_collections_show_the_same_screens_and_end_in_the_same_state() {
    const STEPS: u64 = 20_000;
    let (ours, plain) = (loaded::<Engine>(2), loaded::<Plain>(2));
    let shared = [(); 2].map(|()| Shared::new(Updates::AtCommit));
    let mut a = Terminal::new(&ours, &shared[0], seat(0, 1));
    let mut b = Terminal::new(&plain, &shared[1], seat(0, 1));
    let outcomes: Vec<_> = (0..STEPS as u32)
        .map(|step| {
            let date = Date(DATE.0.saturating_add(step));
            let mut expected = None;
            let outcome = a.step(date, |ours| {
                expected = Some(b.step(date, |plain| assert_eq!(ours, plain)));
            });
            // A rollback shows no screen.
            assert_eq!(outcome, expected.unwrap_or_else(|| b.step(date, |_| ())));
            outcome.unwrap()
        })
        .collect();
    drop((a, b));

    let totals = totals(&outcomes);
    for (operation, percent) in [45, 43, 4, 4, 4].into_iter().enumerate() {
        let count = totals.committed[operation] + totals.rolled_back[operation];
        assert!(
            count.abs_diff(STEPS * percent / 100) < STEPS / 150,
            "{totals:?}"
        );
    }
    assert!((60..120).contains(&totals.rolled_back[0]), "{totals:?}");
    Engine::view(|tx| assert_same_state(tx, &ours, &plain));
    assert_consistent(&ours, &shared[0], &totals);
}

#[test]
fn many_threads_leave_the_database_consistent() {
    const THREADS: usize = 8;
    for (warehouses, updates) in [(2, Updates::AtCommit), (1, Updates::ReadModifyWrite)] {
        let (db, shared) = (&loaded::<Engine>(warehouses), &Shared::new(updates));
        let run = |index| {
            let mut terminal = Terminal::new(db, shared, seat(index, THREADS));
            (0..1000)
                .map(|_| terminal.transact().unwrap())
                .collect::<Vec<_>>()
        };
        let outcomes = std::thread::scope(|scope| {
            let threads: [_; THREADS] =
                std::array::from_fn(|index| scope.spawn(move || run(index)));
            threads.map(|thread| thread.join().unwrap()).concat()
        });
        assert_consistent(db, shared, &totals(&outcomes));
    }
}
