//! The vector.

use super::Subject;
use crate::Txn;
use crate::key::Key;
use crate::matrix::operation::{Operation, read, write};
use crate::matrix::world::World;
use crate::tuning::SHORTEST_SEGMENT;

pub(super) static VEC: Subject = Subject {
    name: "vector",
    fill: |w| w.vec = w.members().collect(),
    add: |w, tx, key| w.vec.push(tx, key),
    remove: |w, tx, _| _ = w.vec.pop(tx),
    read_present: |w, tx, i| _ = w.vec.get(tx, i % w.len),
    read_absent: |w, tx, i| _ = w.vec.get(tx, 4 * w.n + i),
    read_range: |w, tx, _| _ = w.vec.is_empty(tx),
    operations: &[&[
        read("len", |w, tx, _| _ = w.vec.len(tx)),
        read("is_empty", |w, tx, _| _ = w.vec.is_empty(tx)),
        read("get", |w, tx, i| _ = w.vec.get(tx, i)),
        read("get absent", |w, tx, i| _ = w.vec.get(tx, w.len + i)),
        read("first", |w, tx, _| _ = w.vec.first(tx)),
        read("last", |w, tx, _| _ = w.vec.last(tx)),
        read("iter.next_back", |w, tx, _| _ = w.vec.iter(tx).next_back()),
        read("range", |w, tx, i| _ = w.vec.range(tx, i..i + 2).count()),
        read("iter", |w, tx, _| _ = w.vec.iter(tx).count()).linear(),
        read("contains", |w, tx, i| _ = w.vec.contains(tx, &w.absent(i))).linear(),
        read("to_vec", |w, tx, _| _ = w.vec.to_vec(tx)).linear(),
        write("get_mut", |w, tx, i| _ = w.vec.get_mut(tx, i)),
        write("last_mut", |w, tx, _| _ = w.vec.last_mut(tx)),
        write("for_each_mut", |w, tx, _| {
            w.vec.for_each_mut(tx, |_, key| key.0 += 1)
        })
        .linear(),
        write("set", |w, tx, i| w.vec.set(tx, i, Key(i))),
        write("swap", |w, tx, i| w.vec.swap(tx, 0, i)),
        write("push", |w, tx, i| w.vec.push(tx, Key(i))).accumulating(),
        write("extend", |w, tx, i| w.vec.extend(tx, [Key(i)])).accumulating(),
        write("pop", |w, tx, _| _ = w.vec.pop(tx)),
        write("truncate", |w, tx, _| {
            let shorter = w.vec.len(tx).saturating_sub(1);
            w.vec.truncate(tx, shorter);
        }),
        write("push+swap_remove", |w, tx, i| {
            w.vec.push(tx, Key(i));
            w.vec.swap_remove(tx, 0);
        }),
        write("insert+remove at the end", |w, tx, _| {
            insert_and_remove(w, tx, w.len - 1)
        }),
        write("insert+remove at the start", |w, tx, _| {
            insert_and_remove(w, tx, 0)
        })
        .linear(),
        write("retain", |w, tx, _| w.vec.retain(tx, |key| key.0 % 8 != 0)).linear(),
        write("clear+push", |w, tx, i| {
            w.vec.clear(tx);
            w.vec.push(tx, Key(i));
        })
        .linear(),
    ]],
};

/// Its first push makes a segment.
pub(super) static EMPTY_VEC: Subject = Subject {
    name: "empty vector",
    fill: |_| (),
    operations: &[ACROSS_THE_END],
    ..VEC
};

/// So does this one's, as a segment ends at each power of two from the shortest's length on.
pub(super) static FULL_VEC: Subject = Subject {
    name: "vector with full segments",
    fill: |w| {
        w.vec = (0..w.len.next_power_of_two().max(SHORTEST_SEGMENT))
            .map(Key)
            .collect()
    },
    operations: &[ACROSS_THE_END],
    ..VEC
};

const ACROSS_THE_END: &[Operation] = &[
    write("push+pop", |w, tx, i| {
        w.vec.push(tx, Key(i));
        w.vec.pop(tx);
    }),
    write("pop+push", |w, tx, i| {
        w.vec.pop(tx);
        w.vec.push(tx, Key(i));
    }),
];

fn insert_and_remove(w: &World, tx: &mut Txn, index: usize) {
    w.vec.insert(tx, index, Key(index));
    w.vec.remove(tx, index);
}
