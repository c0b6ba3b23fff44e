//! Both maps.

use super::{Subject, add_members, feeds};
use crate::Snapshot;
use crate::matrix::operation::{Operation, outside, read, write};

macro_rules! map {
    ($name:literal, $map:ident, $read_range:expr, $($more:expr),*) => {
        Subject {
            name: $name,
            fill: add_members,
            add: |w, tx, key| w.$map.insert(tx, key, 0),
            remove: |w, tx, key| _ = w.$map.remove(tx, &key),
            read_present: |w, tx, i| _ = w.$map.get(tx, &w.member(i)),
            read_absent: |w, tx, i| _ = w.$map.get(tx, &w.stranger(i)),
            read_range: $read_range,
            operations: &[
                &[
                    read("get", |w, tx, i| _ = w.$map.get(tx, &w.member(i))),
                    read("get absent", |w, tx, i| _ = w.$map.get(tx, &w.absent(i))),
                    read("get_key_value", |w, tx, i| {
                        _ = w.$map.get_key_value(tx, &w.member(i))
                    }),
                    read("peek", |w, tx, i| _ = w.$map.peek(tx, &w.member(i))),
                    read("ensure", |w, tx, i| _ = w.$map.ensure(tx, &w.member(i))),
                    read("ensure absent", |w, tx, i| {
                        _ = w.$map.ensure(tx, &w.absent(i))
                    }),
                    read("contains_key", |w, tx, i| {
                        _ = w.$map.contains_key(tx, &w.member(i))
                    }),
                    read("len", |w, tx, _| _ = w.$map.len(tx)),
                    read("is_empty", |w, tx, _| _ = w.$map.is_empty(tx)),
                    read("iter.next", |w, tx, _| _ = w.$map.iter(tx).next()),
                    read("iter", |w, tx, _| _ = w.$map.iter(tx).count()).linear(),
                    read("keys", |w, tx, _| _ = w.$map.keys(tx).count()).linear(),
                    read("values", |w, tx, _| _ = w.$map.values(tx).count()).linear(),
                    outside("iter_at", |w| {
                        let snapshot = Snapshot::now();
                        (0..w.n).for_each(|_| _ = w.$map.iter_at(&snapshot).next());
                        _ = w.$map.iter_at(&snapshot).count();
                    }),
                    write("try_insert+size_hint", |w, tx, i| {
                        _ = w.$map.try_insert(tx, w.absent(i), i);
                        _ = w.$map.iter(tx).size_hint();
                    }),
                    write("replace+take", |w, tx, i| {
                        w.$map.replace(tx, w.member(i), i);
                        w.$map.take(tx, &w.member(i));
                    }),
                    write("for_each_mut", |w, tx, _| {
                        w.$map.for_each_mut(tx, |_, n| *n += 1)
                    })
                    .linear(),
                    write("get_mut", |w, tx, i| _ = w.$map.get_mut(tx, &w.member(i))),
                    write("get_or_insert_with", |w, tx, i| {
                        *w.$map.get_or_insert_with(tx, w.absent(i), || 0) += 1;
                    }),
                    write("insert present", |w, tx, i| {
                        w.$map.insert(tx, w.member(i), i)
                    }),
                    write("insert absent", |w, tx, i| {
                        w.$map.insert(tx, w.absent(i), i)
                    }),
                    write("remove", |w, tx, i| _ = w.$map.remove(tx, &w.member(i))),
                    write("remove absent", |w, tx, i| {
                        _ = w.$map.remove(tx, &w.absent(i))
                    }),
                    write("extend", |w, tx, i| w.$map.extend(tx, [(w.absent(i), i)])),
                    write("commute", |w, tx, i| {
                        w.$map.commute(tx, w.absent(i), super::increment)
                    })
                    .accumulating(),
                    write("commute+get one key", |w, tx, _| {
                        w.$map.commute(tx, w.member(0), super::increment);
                        w.$map.get(tx, &w.member(0));
                    })
                    .accumulating(),
                    write("insert+len", |w, tx, i| {
                        w.$map.insert(tx, w.absent(i), i);
                        w.$map.len(tx);
                    }),
                    write("insert+remove one key", |w, tx, i| {
                        w.$map.insert(tx, w.absent(0), i);
                        w.$map.remove(tx, &w.absent(0));
                    }),
                    write("keys.next+remove", |w, tx, _| {
                        let any = w.$map.keys(tx).next().cloned();
                        any.map(|key| w.$map.remove(tx, &key));
                    }),
                    write("retain", |w, tx, _| {
                        w.$map.retain(tx, |key, _| key.0 % 8 != 0)
                    })
                    .linear(),
                    write("clear+insert", |w, tx, i| {
                        w.$map.clear(tx);
                        w.$map.insert(tx, w.absent(i), i);
                    })
                    .linear(),
                ],
                $($more,)*
            ],
        }
    };
}

pub(super) static HASH_MAP: Subject = map!(
    "hash map",
    hash_map,
    |w, tx, _| _ = w.hash_map.len(tx),
    feeds::HASH_MAP
);

pub(super) static ORDERED_MAP: Subject = map!(
    "ordered map",
    ordered_map,
    |w, tx, i| _ = w.ordered_map.range(tx, w.stranger(i)..w.visitor(i)).count(),
    ORDERED,
    feeds::ORDERED_MAP
);

const ORDERED: &[Operation] = &[
    read("range", |w, tx, i| {
        _ = w.ordered_map.range(tx, w.member(i)..w.absent(i)).count()
    }),
    read("range.next", |w, tx, i| {
        _ = w.ordered_map.range(tx, w.absent(i)..).next()
    }),
    read("range.next_back", |w, tx, i| {
        _ = w.ordered_map.range(tx, ..w.member(i)).next_back()
    }),
    read("range of strangers", |w, tx, i| {
        _ = w
            .ordered_map
            .range(tx, w.stranger(2 * (i / 4))..w.member(0))
            .next()
    }),
    read("range_by", |w, tx, i| {
        _ = w.ordered_map.range_by(tx, w.member(i)..w.absent(i)).count()
    }),
    outside("range_at.next_back", |w| {
        let snapshot = Snapshot::now();
        (0..w.n).for_each(|i| _ = w.ordered_map.range_at(&snapshot, ..w.member(i)).next_back());
    }),
    write("remove_range", |w, tx, i| {
        _ = w.ordered_map.remove_range(tx, w.member(i)..w.absent(i))
    }),
    read("first_key_value", |w, tx, _| {
        _ = w.ordered_map.first_key_value(tx)
    }),
    read("last_key_value", |w, tx, _| {
        _ = w.ordered_map.last_key_value(tx)
    }),
    write("pop_first", |w, tx, _| _ = w.ordered_map.pop_first(tx)),
    write("pop_last", |w, tx, _| _ = w.ordered_map.pop_last(tx)),
    write("pop_first+insert", |w, tx, i| {
        w.ordered_map.pop_first(tx);
        w.ordered_map.insert(tx, w.absent(w.len + i), i);
    }),
];
