//! Operations on a table and its indexes.

use std::ops::Bound::Included;
use std::ops::RangeBounds;

use mvcc_core::Isolation;
use mvcc_tests::Payload;

use super::{Engine, Operation};
use crate::arguments::{Bounds, Walk};
use crate::data::Number;
use crate::reference::Aspect::{Presence, Value};
use crate::reference::Purpose::{Read, Update};
use crate::reference::Table::{RowsByGroup, RowsByTag};
use crate::reference::{EVERYTHING, Key, Table, Verdict, View, group, inclusive, tag, updated};

/// In the reference, a row's entry by group lies at `group * ROWS + key`, and its entry by tag at the tag. The
/// value of either is the row's key.
const ROWS: Key = 1 << 12;

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let reads = operations! { Reads Rows, table, |table, tx, view|
        get(key): table.rows.get(tx, &key) => view.get(key, Read);
        contains_key(key): table.rows.contains_key(tx, &key) => view.contains(key, Read);
        len(): table.rows.len(tx) => view.len();
        is_empty(): table.rows.is_empty(tx) => view.is_empty();
        iter(walk): walk.over(table.rows.iter(tx)) => view.pairs(EVERYTHING, walk);
        range(bounds, walk): walk.over(table.rows.range(tx, bounds)) => view.pairs(bounds, walk);
        get_by_group(key, walk): walk.over(table.by_group.get(tx, &key))
            => find(view, RowsByGroup, (Included(key), Included(key)), walk);
        get_by_tag(key, walk): walk.over(table.by_tag.get(tx, &key))
            => find(view, RowsByTag, (Included(key), Included(key)), walk);
        range_by_group(bounds, walk): walk.over(table.by_group.range(tx, bounds))
            => find(view, RowsByGroup, bounds, walk);
        range_by_tag(bounds, walk): walk.over(table.by_tag.range(tx, bounds))
            => find(view, RowsByTag, bounds, walk);
    };
    let writes = operations! { Writes Rows, table, |table, tx, view|
        insert(key, value): table.rows.insert(tx, key, Number::of(value)).map_err(|error| error.index)
            => write(view, key, |_| Some(value)).map(drop);
        update(key, value):
            table.rows.update(tx, &key, |number| _ = number.update(value)).map_err(|error| error.index)
            => write(view, key, |old| Some(updated(old?, value)));
        remove(key): table.rows.remove(tx, &key) => write(view, key, |_| None).unwrap();
        extend(run, value): {
            let rows = run.map(|key| (key, Number::of(value + 2 * key as i64)));
            table.rows.extend(tx, rows).map_err(|error| error.index)
        } => {
            let start = view.tx.checkpoint();
            let insert = |key| write(view, key, |_| Some(value + 2 * key as i64)).map(drop);
            run.into_iter().try_for_each(insert).inspect_err(|_| view.tx.undo(&start))
        };
        clear(): table.rows.clear(tx) => {
            let keys = view.scan(EVERYTHING, Walk::ALL, Presence).into_iter();
            keys.for_each(|key| _ = write(view, key, |_| None))
        };
    };
    [reads, writes].concat()
}

/// Gives whether there was a row, or the index that refuses the new one.
fn write(
    view: &mut View<'_>,
    key: Key,
    change: impl Fn(Option<i64>) -> Option<i64>,
) -> Result<bool, &'static str> {
    let old = view.get(key, Update);
    let new = change(old);
    let tags = [old, new].map(|row| row.map(tag));
    let groups = [old, new].map(|row| row.map(|row| group(row) * ROWS + key));
    let holder = tags[1]
        .filter(|_| tags[0] != tags[1])
        .and_then(|tag| view.of(RowsByTag).get(tag, Update));
    if holder.is_some_and(|holder| holder != key as i64) {
        return Err("tag");
    }
    for (index, [from, to]) in [(RowsByGroup, groups), (RowsByTag, tags)] {
        if from != to {
            from.map(|entry| view.of(index).remove(entry));
            to.into_iter()
                .for_each(|entry| view.of(index).put(entry, key as i64));
        }
    }
    match (old, new) {
        (_, Some(new)) => view.put(key, new),
        (Some(_), None) => view.delete(key),
        (None, None) => {}
    }
    Ok(old.is_some())
}

/// The rows that a walk over an index meets.
fn find(view: &mut View<'_>, index: Table, bounds: Bounds, walk: Walk) -> Vec<(Key, i64)> {
    let (key_of, width, aspect): (fn(i64) -> Key, _, _) = match index {
        RowsByGroup => (group, ROWS, Presence),
        _ => (tag, 1, Value),
    };
    let Some(keys) = inclusive(bounds) else {
        return Vec::new();
    };
    let last = keys.end().saturating_mul(width).saturating_add(width - 1);
    let entries = (Included(keys.start() * width), Included(last));
    for entry in view.of(index).scan(entries, walk, aspect) {
        let row = view.of(index).look(entry).unwrap() as Key;
        view.get(row, Read);
    }

    let rows = view
        .keys()
        .into_iter()
        .map(|key| (key, view.look(key).unwrap()));
    let mut rows: Vec<_> = rows.filter(|row| bounds.contains(&key_of(row.1))).collect();
    rows.sort_by_key(|row| key_of(row.1));
    // One that can no longer commit may miss a row.
    if view.tx.level == Isolation::ReadCommitted && view.tx.verdict(view.history).0 != Verdict::Wins
    {
        let entry = |key, row| key_of(row) * width + key % width;
        rows.retain(|&(key, row)| view.of(index).look(entry(key, row)) == Some(key as i64));
    }
    walk.over(rows.into_iter())
}
