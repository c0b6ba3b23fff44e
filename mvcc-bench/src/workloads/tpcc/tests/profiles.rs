//! Each transaction, on inputs whose results are worked out here. Both stores run the same code, so
//! their agreement alone would not show that it is right.

use super::{DATE, loaded, rows};
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Plain, Table};
use crate::workloads::tpcc::text::Text;
use crate::workloads::tpcc::transactions::new_order::Wanted;
use crate::workloads::tpcc::transactions::*;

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
    let (warehouse, district) = (db.warehouse(1), db.warehouse(1).district(2));
    warehouse.site.borrow_mut().tax = 1500;
    district.site.borrow_mut().tax = 500;
    district.customer(5).profile.borrow_mut().discount = 2500;
    for (item, price, data) in [(7, 1000, "anORIGINALone"), (8, 200, "ORIGINA")] {
        let mut row = db.item(item).unwrap().borrow_mut();
        (row.price, row.data) = (price, Text::join(&[b"ORIGINAL"]));
        *warehouse.stock(item).data.borrow_mut() = Text::join(&[data.as_bytes()]);
        warehouse.stock(item).counts.borrow_mut().quantity = 14;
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
        warehouse.stock(8).district_info.borrow()[1]
    );
}

#[test]
fn a_payment_by_name_goes_to_the_middle_namesake_and_notes_bad_credit() {
    let db = loaded::<Plain>(1);
    let district = db.warehouse(1).district(4);
    db.warehouse(1).site.borrow_mut().name = Text::join(&[b"North"]);
    db.warehouse(1).district(2).site.borrow_mut().name = Text::join(&[b"Docks"]);
    for (namesakes, middle) in [
        (&[11][..], 11),
        (&[21, 22], 21),
        (&[31, 32, 33], 32),
        (&[41, 42, 43, 44], 42),
    ] {
        *district.customers_by_name[9].borrow_mut() = namesakes.into();
        let customer = district.customer(middle);
        customer.profile.borrow_mut().credit = BAD_CREDIT;
        *customer.data.borrow_mut() = Text([b'x'; 500]);
        let input = payment::Input {
            warehouse: 1,
            district: 2,
            customer_warehouse: 1,
            customer_district: 4,
            who: Who::LastName(9),
            amount: 1205,
            date: DATE,
            key: HistoryKey::new(1, middle.into()),
        };
        let output = input.run(&mut (), &db, Updates::AtCommit);
        assert_eq!((output.customer, output.balance), (middle, -2205));
        let note = format!("{middle} 4 1 2 1 12.05 ");
        assert_eq!(customer.data.borrow().0, format!("{note:x<500}").as_bytes());
        assert_eq!(output.data.unwrap().0, format!("{note:x<200}").as_bytes());
        let row = db
            .warehouse(1)
            .district(2)
            .history
            .get(&(), input.key)
            .unwrap();
        assert_eq!(row.data.as_bytes(), b"North    Docks");
    }
}

#[test]
fn a_delivery_takes_each_districts_oldest_order_and_skips_a_district_with_none() {
    let db = loaded::<Plain>(1);
    db.warehouse(1).district(2).new_orders.borrow_mut().clear();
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
    assert_eq!(
        rows(&(), &db.warehouse(1).district(10).new_orders).len(),
        898
    );
}

#[test]
fn stock_level_counts_distinct_low_items_of_the_last_twenty_orders() {
    let db = loaded::<Plain>(1);
    for item in 1..=21 {
        place(&db, &[(item, 1), (100, 1), (101, 1)]);
    }
    for (item, stock) in (1..).zip(&db.warehouse(1).stock) {
        stock.counts.borrow_mut().quantity = if item == 101 { 15 } else { 14 };
    }
    let input = stock_level::Input {
        warehouse: 1,
        district: 2,
        threshold: 15,
    };
    // Items 2 to 21, and item 100 once.
    assert_eq!(input.run(&(), &db), 21);
}
