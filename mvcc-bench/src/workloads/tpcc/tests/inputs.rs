//! The random data and inputs have the shapes that the specification gives them.

use super::{DATE, SEED, loaded};
use crate::workload::{Loading, Rng};
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random::{Skew, last_name};
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::Plain;
use crate::workloads::tpcc::transactions::{Origin, Who, new_order, payment};

fn origin(warehouses: WarehouseId) -> (Rng, Origin) {
    let mut rng = Loading::hidden(SEED).rng(0);
    let skew = Skew::draw(&mut rng);
    (
        rng,
        Origin {
            home: warehouses.div_ceil(2),
            warehouses,
            skew,
        },
    )
}

/// Asserts that the share of `true` is within four standard deviations of `expected`.
#[track_caller]
fn assert_share(samples: impl Iterator<Item = bool>, expected: f64) {
    let (hits, all) = samples.fold((0.0, 0.0), |(hits, all), hit| {
        (hits + f64::from(hit), all + 1.0)
    });
    let deviation = (expected * (1.0 - expected) / all).sqrt();
    assert!(
        (hits / all - expected).abs() <= 4.0 * deviation,
        "{hits} of {all}"
    );
}

#[test]
fn last_names_are_spelled_as_in_the_specification() {
    assert_eq!(last_name(371).as_bytes(), b"PRICALLYOUGHT");
    assert_eq!(last_name(40).as_bytes(), b"BARPRESBAR");
}

#[test]
fn nurand_stays_in_range_and_has_its_skew() {
    let (mut rng, origin) = origin(1);
    let mut counts = [0; LAST_NAMES as usize];
    for _ in 0..400_000 {
        counts[usize::from(origin.skew.name(&mut rng))] += 1;
        assert!((1..=CUSTOMERS).contains(&origin.skew.customer(&mut rng)));
        assert!((1..=ITEMS).contains(&origin.skew.item(&mut rng)));
    }
    // A value with all of its low 8 bits set comes from 3^8 of the 256 * 1000 pairs.
    let hottest = counts.into_iter().max().unwrap();
    assert!((9_800..10_800).contains(&hottest), "{hottest}");
}

#[test]
fn inputs_are_remote_by_name_and_invalid_as_often_as_specified() {
    for (warehouses, remote) in [(1, 0.0), (3, 1.0)] {
        let (mut rng, origin) = origin(warehouses);
        let orders: Vec<_> = (0..50_000)
            .map(|_| new_order::Input::draw(&mut rng, &origin, DATE))
            .collect();
        let lines = || orders.iter().flat_map(|order| order.lines());
        assert_share(
            orders
                .iter()
                .map(|order| order.lines().last().unwrap().item > ITEMS),
            0.01,
        );
        for count in 5..=15 {
            assert_share(
                orders.iter().map(|order| order.line_count == count),
                1.0 / 11.0,
            );
        }
        assert_share(
            lines().map(|line| line.supplier < origin.home),
            0.005 * remote,
        );
        assert_share(
            lines().map(|line| line.supplier > origin.home),
            0.005 * remote,
        );

        let key = HistoryKey::new(1, 1);
        let payments: Vec<_> = (0..50_000)
            .map(|_| payment::Input::draw(&mut rng, &origin, DATE, key))
            .collect();
        assert_share(
            payments
                .iter()
                .map(|input| input.customer_warehouse != origin.home),
            0.15 * remote,
        );
        assert_share(
            payments
                .iter()
                .map(|input| matches!(input.who, Who::LastName(_))),
            0.6,
        );
    }
}

#[test]
fn the_tables_are_loaded_at_full_size() {
    let db = loaded::<Plain>(1);
    let tables = db.partition(1);
    let (items, stock) = (db.items.borrow(), tables.stock.borrow());
    assert_eq!((items.len(), stock.len()), (100_000, 100_000));
    assert_share(items.values().map(|row| row.data.contains(ORIGINAL)), 0.1);
    assert_share(stock.values().map(|row| row.data.contains(ORIGINAL)), 0.1);
    assert_eq!(db.warehouse_ytd.borrow()[&1], 30_000_000);
    assert_eq!(tables.districts.borrow().len(), 10);
    assert_eq!(tables.history.borrow().len(), 30_000);

    let customers = tables.customers.borrow();
    assert_eq!(customers.len(), 30_000);
    assert_share(customers.values().map(|row| row.credit == BAD_CREDIT), 0.1);
    for district in DISTRICT_IDS {
        let orders = OrderKey::starting_at(district, 0);
        assert_eq!(tables.orders.borrow().range(orders.clone()).count(), 3000);
        assert_eq!(tables.new_orders.borrow().range(orders).count(), 900);
        let lines = LineKey::of_orders(district, 1, 3000);
        assert!((29_000..31_000).contains(&tables.order_lines.borrow().range(lines).count()));

        let mut indexed = 0;
        for last in (0..LAST_NAMES).map(last_name) {
            let names: Vec<_> = tables.customers_by_name.borrow()[&NameKey(district, last)]
                .iter()
                .map(|&id| customers[&CustomerKey(district, id)].name)
                .collect();
            assert!(!names.is_empty() && names.is_sorted_by_key(|name| name.first));
            assert!(names.iter().all(|name| name.last == last));
            indexed += names.len();
        }
        assert_eq!(indexed, 3000);
    }
}
