//! The queue.

use super::Subject;
use crate::key::Key;
use crate::matrix::operation::{read, write};

pub(super) static QUEUE: Subject = Subject {
    name: "queue",
    fill: |w| w.queue = w.members().collect(),
    add: |w, tx, key| w.queue.push_back(tx, key),
    remove: |w, tx, _| _ = w.queue.pop_front(tx),
    read_present: |w, tx, _| _ = w.queue.front(tx),
    read_absent: |w, tx, _| _ = w.queue.is_empty(tx),
    read_range: |w, tx, _| _ = w.queue.len(tx),
    operations: &[&[
        read("front", |w, tx, _| _ = w.queue.front(tx)),
        read("back", |w, tx, _| _ = w.queue.back(tx)),
        read("len", |w, tx, _| _ = w.queue.len(tx)),
        read("is_empty", |w, tx, _| _ = w.queue.is_empty(tx)),
        read("iter.next", |w, tx, _| _ = w.queue.iter(tx).next()),
        read("iter", |w, tx, _| _ = w.queue.iter(tx).count()).linear(),
        write("push_back", |w, tx, i| w.queue.push_back(tx, Key(i))).accumulating(),
        write("extend", |w, tx, i| w.queue.extend(tx, [Key(i)])).accumulating(),
        write("pop_front", |w, tx, _| _ = w.queue.pop_front(tx)),
        write("push_back+len", |w, tx, i| {
            w.queue.push_back(tx, Key(i));
            w.queue.len(tx);
        })
        .accumulating(),
        write("push_back+back", |w, tx, i| {
            w.queue.push_back(tx, Key(i));
            w.queue.back(tx);
        })
        .accumulating(),
        write("clear+push_back", |w, tx, i| {
            w.queue.clear(tx);
            w.queue.push_back(tx, Key(i));
        })
        .linear(),
        write("drain+push_back", |w, tx, i| {
            w.queue.drain(tx);
            w.queue.push_back(tx, Key(i));
        })
        .linear(),
    ]],
};
