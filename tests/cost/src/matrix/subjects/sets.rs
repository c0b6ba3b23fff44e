//! Both sets.

use super::{Subject, add_members};
use crate::Snapshot;
use crate::matrix::operation::{Operation, outside, read, write};

macro_rules! set {
    ($name:literal, $set:ident, $read_range:expr, $more:expr) => {
        Subject {
            name: $name,
            fill: add_members,
            add: |w, tx, key| w.$set.insert(tx, key),
            remove: |w, tx, key| _ = w.$set.remove(tx, &key),
            read_present: |w, tx, i| _ = w.$set.contains(tx, &w.member(i)),
            read_absent: |w, tx, i| _ = w.$set.contains(tx, &w.stranger(i)),
            read_range: $read_range,
            operations: &[
                &[
                    read("contains", |w, tx, i| _ = w.$set.contains(tx, &w.member(i))),
                    read("len", |w, tx, _| _ = w.$set.len(tx)),
                    read("is_empty", |w, tx, _| _ = w.$set.is_empty(tx)),
                    read("iter", |w, tx, _| _ = w.$set.iter(tx).count()).linear(),
                    write("insert", |w, tx, i| w.$set.insert(tx, w.absent(i))),
                    write("try_insert", |w, tx, i| {
                        _ = w.$set.try_insert(tx, w.absent(i))
                    }),
                    outside("iter_at", |w| _ = w.$set.iter_at(&Snapshot::now()).count()),
                    write("remove", |w, tx, i| _ = w.$set.remove(tx, &w.member(i))),
                    write("extend", |w, tx, i| w.$set.extend(tx, [w.absent(i)])),
                    write("retain", |w, tx, _| w.$set.retain(tx, |key| key.0 % 8 != 0)).linear(),
                    write("clear", |w, tx, _| w.$set.clear(tx)).linear(),
                ],
                $more,
            ],
        }
    };
}

pub(super) static HASH_SET: Subject = set!(
    "hash set",
    hash_set,
    |w, tx, _| _ = w.hash_set.is_empty(tx),
    &[]
);

pub(super) static ORDERED_SET: Subject = set!(
    "ordered set",
    ordered_set,
    |w, tx, i| _ = w.ordered_set.range(tx, w.stranger(i)..w.visitor(i)).count(),
    ORDERED
);

const ORDERED: &[Operation] = &[
    read("range", |w, tx, i| {
        _ = w.ordered_set.range(tx, w.member(i)..w.absent(i)).count()
    }),
    read("range_by", |w, tx, i| {
        _ = w.ordered_set.range_by(tx, w.member(i)..w.absent(i)).count()
    }),
    outside("range_at", |w| {
        _ = w
            .ordered_set
            .range_at(&Snapshot::now(), w.member(0)..)
            .count()
    }),
    write("remove_range", |w, tx, i| {
        _ = w.ordered_set.remove_range(tx, w.member(i)..w.absent(i))
    }),
    read("first", |w, tx, _| _ = w.ordered_set.first(tx)),
    read("last", |w, tx, _| _ = w.ordered_set.last(tx)),
    write("pop_first", |w, tx, _| _ = w.ordered_set.pop_first(tx)),
    write("pop_last", |w, tx, _| _ = w.ordered_set.pop_last(tx)),
];
