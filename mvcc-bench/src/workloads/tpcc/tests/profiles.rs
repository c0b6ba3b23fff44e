//! Each transaction, on inputs whose results are worked out here. Both stores run the same code, so
//! their agreement alone would not show that it is right.

use super::{DATE, loaded};
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Plain, Table};
use crate::workloads::tpcc::text::Text;
use crate::workloads::tpcc::transactions::new_order::Wanted;
use crate::workloads::tpcc::transactions::*;

fn change<K, V>(table: &impl Table<(), K, V>, key: K, change: impl FnOnce(&mut V)) {
    change(&mut table.get_mut(&mut (), key).unwrap());
}

/// Customer 5 of district 2 orders `(item, quantity)` pairs.
fn place(db: &Database<Plain>, wanted: &[(ItemId, u8)]) -> new_order::Output {
    let mut lines = [Wanted::default(); MAX_LINES];
    for (line, &(item, quantity)) in lines.iter_mut().zip(wanted) {
        *line = Wanted {
            item,
            supplier: 1,
            quantity,
        };
    }
    let input = new_order::Input {
        warehouse: 1,
        district: 2,
        customer: 5,
        date: DATE,
        line_count: wanted.len() as u8,
        lines,
    };
    input.run(&mut (), db).unwrap()
}

#[test]
fn an_order_is_priced_taken_from_stock_and_found_again() {
    let db = loaded::<Plain>(1);
    let tables = db.partition(1);
    change(&db.warehouses, 1, |row| row.tax = 1500);
    change(&tables.districts, 2, |row| row.tax = 500);
    change(&tables.customers, CustomerKey(2, 5), |row| {
        row.discount = 2500
    });
    for (item, price, data) in [(7, 1000, "anORIGINALone"), (8, 200, "ORIGINA")] {
        change(&db.items, item, |row| {
            (row.price, row.data) = (price, Text::join(&[b"ORIGINAL"]))
        });
        change(&tables.stock, item, |row| {
            row.data = Text::join(&[data.as_bytes()])
        });
        change(&tables.stock_counts, item, |row| row.quantity = 14);
    }

    let output = place(&db, &[(7, 4), (8, 5), (7, 1)]);
    assert_eq!((output.order, output.total), (3001, 5400));
    let shown = [0, 1, 2]
        .map(|index| output.lines[index])
        .map(|line| (line.stock_left, line.brand, line.amount));
    assert_eq!(
        shown,
        [(10, true, 4000), (100, false, 1000), (100, true, 1000)]
    );

    let input = order_status::Input {
        warehouse: 1,
        district: 2,
        who: Who::Id(5),
    };
    let status = input.run(&(), &db).unwrap();
    assert_eq!(
        (status.id, status.order.line_count, status.order.carrier),
        (3001, 3, None)
    );
    assert_eq!(
        status.lines[1].district_info,
        tables.stock.borrow()[&8].district_info[1]
    );
}

#[test]
fn a_payment_by_name_goes_to_the_middle_namesake_and_notes_bad_credit() {
    let db = loaded::<Plain>(1);
    let (tables, name) = (db.partition(1), Text::join(&[b"BARBAREING"]));
    change(&db.warehouses, 1, |row| row.name = Text::join(&[b"North"]));
    change(&tables.districts, 2, |row| {
        row.name = Text::join(&[b"Docks"])
    });
    for (namesakes, middle) in [
        (&[11][..], 11),
        (&[21, 22], 21),
        (&[31, 32, 33], 32),
        (&[41, 42, 43, 44], 42),
    ] {
        let customer = CustomerKey(4, middle);
        change(&tables.customers_by_name, NameKey(4, name), |ids| {
            *ids = namesakes.into()
        });
        change(&tables.customers, customer, |row| row.credit = BAD_CREDIT);
        change(&tables.customer_data, customer, |data| data.0.fill(b'x'));
        let input = payment::Input {
            warehouse: 1,
            district: 2,
            customer_warehouse: 1,
            customer_district: 4,
            who: Who::LastName(name),
            amount: 1205,
            date: DATE,
            key: HistoryKey::new(1, middle.into()),
        };
        let output = input.run(&mut (), &db, Updates::AtCommit).unwrap();
        assert_eq!((output.customer, output.balance), (middle, -2205));
        let note = format!("{middle} 4 1 2 1 12.05 ");
        assert_eq!(
            tables.customer_data.borrow()[&customer].0,
            format!("{note:x<500}").as_bytes()
        );
        assert_eq!(output.data.unwrap().0, format!("{note:x<200}").as_bytes());
        let row = tables.history.borrow()[&input.key];
        assert_eq!(
            (row.district, row.data.as_bytes()),
            (2, &b"North    Docks"[..])
        );
    }
}

#[test]
fn a_delivery_takes_each_districts_oldest_order_and_skips_a_district_with_none() {
    let db = loaded::<Plain>(1);
    let new_orders = &db.partition(1).new_orders;
    let of = |district| OrderKey::starting_at(district, 0);
    new_orders
        .borrow_mut()
        .retain(|key, _| !of(2).contains(key));
    let input = delivery::Input {
        warehouse: 1,
        carrier: CarrierId::MIN,
        date: DATE,
        known_delivered: [0; DISTRICTS],
    };
    for oldest in [2101, 2102] {
        let mut expected = [Some(oldest); DISTRICTS];
        expected[1] = None;
        assert_eq!(
            input.run(&mut (), &db, Updates::AtCommit).unwrap(),
            expected
        );
    }
    assert_eq!(new_orders.borrow().range(of(10)).count(), 898);
}

#[test]
fn stock_level_counts_distinct_low_items_of_the_last_twenty_orders() {
    let db = loaded::<Plain>(1);
    for item in 1..=21 {
        place(&db, &[(item, 1), (100, 1), (101, 1)]);
    }
    for (&item, counts) in &mut *db.partition(1).stock_counts.borrow_mut() {
        counts.quantity = if item == 101 { 15 } else { 14 };
    }
    let input = stock_level::Input {
        warehouse: 1,
        district: 2,
        threshold: 15,
    };
    // Items 2 to 21, and item 100 once.
    assert_eq!(input.run(&(), &db).unwrap(), 21);
}

#[test]
fn a_last_name_that_nobody_bears_is_a_missing_row() {
    let input = order_status::Input {
        warehouse: 1,
        district: 2,
        who: Who::LastName(Text::join(&[b"BARBAR"])),
    };
    let result = input.run(&(), &loaded::<Plain>(1));
    assert!(matches!(result, Err(Abort::MissingRow("CUSTOMER by name"))));
}
