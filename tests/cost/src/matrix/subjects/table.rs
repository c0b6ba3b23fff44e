//! The table. What only reads its rows is the ordered map's.

use super::{Subject, add_members, feeds};
use crate::Txn;
use crate::key::Key;
use crate::matrix::operation::{read, write};
use crate::matrix::world::World;

pub(super) static TABLE: Subject = Subject {
    name: "table",
    fill: add_members,
    add,
    remove: |w, tx, key| _ = w.table.remove(tx, &key),
    read_present: |w, tx, i| _ = w.by_number.get(tx, &w.member(i)).next(),
    read_absent: |w, tx, i| _ = w.by_number.get(tx, &w.stranger(i)).next(),
    read_range: |w, tx, i| _ = w.by_eighth.get(tx, &Key(w.stranger(i).0 / 8)).count(),
    operations: &[
        &[
            read("unique get", |w, tx, i| {
                _ = w.by_number.get(tx, &w.member(i)).count()
            }),
            read("unique range.next_back", |w, tx, _| {
                _ = w.by_number.range(tx, ..).next_back()
            }),
            read("index get", |w, tx, i| {
                _ = w.by_eighth.get(tx, &Key(w.member(i).0 / 8)).count()
            }),
            read("index range.next", |w, tx, _| {
                _ = w.by_eighth.range(tx, ..).next()
            }),
            write("insert", |w, tx, i| add(w, tx, w.absent(i))),
            write("insert a duplicate", |w, tx, i| {
                _ = w.table.insert(tx, w.absent(i), w.member(i).0)
            }),
            write("update", |w, tx, i| {
                _ = w.table.update(tx, &w.member(i), |row| *row ^= 3)
            }),
            write("remove", |w, tx, i| _ = w.table.remove(tx, &w.member(i))),
            write("clear+extend", |w, tx, i| {
                w.table.clear(tx);
                _ = w.table.extend(tx, [(w.absent(i), w.absent(i).0)]);
            })
            .linear(),
        ],
        feeds::TABLE,
    ],
};

fn add(w: &World, tx: &mut Txn, Key(row): Key) {
    w.table
        .insert(tx, Key(row), row)
        .expect("no other row has its number");
}
