//! Tables. The model of the API checks their answers and conflicts at random; these are the promises by name.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::task::Poll;

use mvcc_core::{
    Duplicate, Error, Isolation, MvIndex, MvTable, Options, Snapshot, TableBuilder, Txn,
    atomically, hot_spots, read_only, stats, wait_for_async,
};
use mvcc_tests::{Rng, Task, alone, in_threads, scaled, together};
use rayon::prelude::*;
use serde::de::DeserializeSeed;

use crate::stage::{LEVELS, loses_at};

/// A customer, a receipt and a total.
type Order = (u32, u32, u32);
type Index = MvIndex<u32, u32, Order>;

struct Shop {
    orders: MvTable<u32, Order>,
    by_customer: Index,
    by_receipt: Index,
}

fn declare() -> (TableBuilder<u32, Order>, Index, Index) {
    let mut orders = MvTable::<u32, Order>::builder();
    let by_customer = orders.index("customer", |order| order.0);
    let by_receipt = orders.unique_index("receipt", |order| order.1);
    (orders, by_customer, by_receipt)
}

fn ids<'a>(rows: impl Iterator<Item = (&'a u32, &'a Order)>) -> Vec<u32> {
    rows.map(|(&id, _)| id).collect()
}

impl Shop {
    fn new() -> Self {
        let (orders, by_customer, by_receipt) = declare();
        let orders = orders.build();
        let rows = [(1, (8, 30, 0)), (2, (7, 20, 0)), (3, (8, 10, 0))];
        atomically(|tx| orders.extend(tx, rows).unwrap()).unwrap();
        Self {
            orders,
            by_customer,
            by_receipt,
        }
    }

    fn change(&self, tx: &mut Txn, id: u32, change: fn(&mut Order)) {
        assert_eq!(self.orders.update(tx, &id, change), Ok(true));
    }

    #[track_caller]
    fn assert_agrees(&self, tx: &Txn) {
        let mut rows: Vec<_> = self.orders.iter(tx).collect();
        rows.sort_by_key(|(_, order)| order.0);
        assert_eq!(self.by_customer.range(tx, ..).collect::<Vec<_>>(), rows);
        rows.sort_by_key(|(_, order)| order.1);
        assert_eq!(self.by_receipt.range(tx, ..).collect::<Vec<_>>(), rows);
    }
}

#[test]
fn a_duplicate_names_its_index_and_changes_nothing() {
    together(|| {
        let (shop, mut tx) = (Shop::new(), Txn::begin());
        let refusals: [Result<(), Duplicate>; 4] = [
            shop.orders.insert(&mut tx, 4, (9, 10, 0)),
            shop.orders.insert(&mut tx, 1, (9, 10, 0)),
            shop.orders
                .update(&mut tx, &1, |order| *order = (9, 20, 5))
                .map(drop),
            shop.orders
                .extend(&mut tx, [(4, (9, 40, 0)), (5, (9, 40, 0))]),
        ];
        for refusal in refusals {
            assert_eq!(refusal.unwrap_err().index, "receipt");
        }
        shop.assert_agrees(&tx);
        assert_eq!(ids(shop.by_customer.range(&tx, ..)), [2, 1, 3]);
        // Only a transaction that has written nothing survives this.
        atomically(|other| shop.orders.clear(other)).unwrap();
        assert_eq!(tx.commit(), Ok(()));
    });
}

#[test]
fn writes_to_different_rows_conflict_only_over_a_unique_key() {
    together(|| {
        for level in LEVELS {
            for (receipt, loses) in [(40, true), (41, false)] {
                let shop = Shop::new();
                let ours = |tx: &mut Txn| shop.orders.insert(tx, 4, (8, 40, 0)).unwrap();
                let theirs = |tx: &mut Txn| {
                    assert_eq!(
                        shop.orders.update(tx, &2, |order| *order = (8, receipt, 0)),
                        Ok(true)
                    );
                    assert!(shop.orders.remove(tx, &3));
                };
                assert_eq!(loses_at(level, ours, theirs), loses, "{level:?}");
                read_only(|tx| shop.assert_agrees(tx));
            }
        }
    });
}

#[test]
fn an_update_writes_only_the_indexes_whose_key_it_changes() {
    alone(|| {
        let shop = Shop::new();
        let made = || stats().versions_live + stats().versions_reclaimed;
        let versions_of = |change| {
            let before = made();
            atomically(|tx| shop.change(tx, 1, change)).unwrap();
            made() - before
        };
        assert_eq!(versions_of(|order| order.2 += 1), 1);
        assert_eq!(versions_of(|order| order.0 += 1), 3);
        assert_eq!(versions_of(|order| order.1 += 1), 3);
    });
}

#[test]
fn at_read_committed_an_iterator_is_of_one_moment() {
    together(|| {
        let shop = Shop::new();
        let tx = Options::new().isolation(Isolation::ReadCommitted).begin();
        let (shared, unique) = (shop.by_customer.get(&tx, &8), shop.by_receipt.get(&tx, &30));
        atomically(|other| shop.orders.clear(other)).unwrap();
        assert!(shop.orders.is_empty(&tx));
        assert_eq!((ids(shared), ids(unique)), (vec![1, 3], vec![1]));
    });
}

#[test]
fn at_read_committed_an_overtaken_writer_gets_no_row_under_a_wrong_key() {
    together(|| {
        let shop = Shop::new();
        let mut tx = Options::new().isolation(Isolation::ReadCommitted).begin();
        shop.change(&mut tx, 1, |order| order.2 += 1);
        atomically(|other| shop.change(other, 1, |order| *order = (7, 31, 0))).unwrap();
        assert_eq!(ids(shop.by_customer.get(&tx, &7)), [2]);
        // The row itself holds that key, so this is no duplicate.
        shop.change(&mut tx, 1, |order| order.1 = 31);
        assert_eq!(tx.commit(), Err(Error::Conflict));
    });
}

#[test]
fn indexes_agree_beside_writers_at_every_level() {
    together(|| {
        let (shop, rng) = (Shop::new(), Rng::seeded());
        in_threads(LEVELS.len(), |thread| {
            let (mut rng, options) = (rng.fork(thread), Options::new().isolation(LEVELS[thread]));
            for _ in 0..scaled(500) {
                let [kind, id, customer, receipt] =
                    [8, 4, 3, 5].map(|bound| rng.below(bound) as u32);
                let write = |tx: &mut Txn| match kind {
                    0 => shop.orders.clear(tx),
                    1 => _ = shop.orders.remove(tx, &id),
                    2 | 3 => _ = shop.orders.update(tx, &id, |order| order.1 = receipt),
                    _ => _ = shop.orders.insert(tx, id, (customer, receipt, 0)),
                };
                options.atomically(write).unwrap();
                read_only(|tx| shop.assert_agrees(tx));
            }
        });
    });
}

#[test]
fn an_index_is_empty_before_its_table_is_built_and_may_be_waited_on() {
    together(|| {
        let (orders, by_customer, _) = declare();
        let mut waiter = Task::new(wait_for_async(|tx| ids(by_customer.get(tx, &7)).pop()));
        assert_eq!(waiter.run(), Poll::Pending);
        let orders = orders.build();
        atomically(|tx| orders.insert(tx, 1, (8, 10, 0)).unwrap()).unwrap();
        assert!(!waiter.is_woken());
        atomically(|tx| orders.insert(tx, 1, (7, 10, 0)).unwrap()).unwrap();
        assert_eq!(waiter.run(), Poll::Ready(Ok(1)));

        let (abandoned, _, by_receipt) = declare();
        drop((abandoned, orders));
        read_only(|tx| {
            assert_eq!(by_receipt.range(tx, ..).count(), 0);
            assert_eq!(ids(by_customer.get(tx, &7)), [1]);
        });
    });
}

#[test]
fn two_indexes_of_one_name_are_two() {
    together(|| {
        let (mut orders, by_customer, _) = declare();
        let (by_total, mut tx) = (orders.index("customer", |order| order.2), Txn::begin());
        orders
            .build()
            .extend(&mut tx, [(1, (7, 1, 6)), (2, (8, 2, 5))])
            .unwrap();
        assert_eq!(ids(by_customer.range(&tx, ..)), [1, 2]);
        assert_eq!(ids(by_total.range(&tx, ..)), [2, 1]);
    });
}

#[test]
fn a_table_is_serialized_as_a_map_and_its_builder_indexes_what_is_read() {
    together(|| {
        let (shop, snapshot) = (Shop::new(), Snapshot::now());
        atomically(|tx| shop.orders.clear(tx)).unwrap();
        assert_eq!(shop.orders.par_iter(&snapshot).count(), 3);
        let json = serde_json::to_string(&snapshot.serializable(&shop.orders)).unwrap();
        assert_eq!(json, r#"{"1":[8,30,0],"2":[7,20,0],"3":[8,10,0]}"#);
        let bare: MvTable<u32, Order> = serde_json::from_str(&json).unwrap();
        assert_eq!(read_only(|tx| bare.len(tx)), 3);

        let load = |json: &str| {
            let (orders, _, by_receipt) = declare();
            let outcome = orders.deserialize(&mut serde_json::Deserializer::from_str(json));
            let refusal = outcome
                .err()
                .map(|error| error.to_string().contains("receipt"));
            (refusal, read_only(|tx| ids(by_receipt.range(tx, ..))))
        };
        assert_eq!(load(&json), (None, vec![3, 2, 1]));
        assert_eq!(load(&json.replace("20", "30")), (Some(true), vec![]));
    });
}

#[test]
fn a_name_covers_the_indexes() {
    fn describe(handle: impl std::fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe) -> String {
        format!("{handle:?}")
    }
    together(|| {
        let Shop {
            orders, by_receipt, ..
        } = Shop::new();
        let orders = orders.named("shop's orders");
        let take_40 = |id, tx: &mut Txn| orders.insert(tx, id, (8, 40, 0)).unwrap();
        assert!(loses_at(
            Isolation::Serializable,
            |tx| take_40(4, tx),
            |tx| take_40(5, tx)
        ));
        assert!(hot_spots().iter().any(|spot| spot.name == "shop's orders"));
        assert!(describe(orders).starts_with(r#"MvTable { name: "shop's orders""#));
        assert_eq!(
            describe(by_receipt),
            r#"MvIndex { name: "receipt", unique: true, .. }"#
        );
        assert_eq!(
            describe(declare().0),
            r#"TableBuilder { indexes: ["customer", "receipt"] }"#
        );
    });
}

#[test]
fn an_update_that_panics_still_counts_as_a_read() {
    together(|| {
        let shop = Shop::new();
        let ours = |tx: &mut Txn| {
            let update = || shop.orders.update(tx, &1, |_| mvcc_tests::fault::inject());
            assert!(mvcc_tests::fault::caught(update).is_err());
        };
        assert!(loses_at(Isolation::Serializable, ours, |tx| shop.change(
            tx,
            1,
            |order| order.2 += 1
        )));
    });
}
