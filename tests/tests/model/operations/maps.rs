//! Operations on both maps.

use mvcc_core::Txn;
use mvcc_tests::Payload;

use super::unordered::{sorted, take, taken};
use super::{Engine, Operation, not_self_contained};
use crate::arguments::{Multiples, Walk};
use crate::data::Number;
use crate::reference::Aspect::{Presence, Value};
use crate::reference::Purpose::{Ensure, Peek, Read, Update};
use crate::reference::{EVERYTHING, Key, Table, View, updated};

macro_rules! common {
    ($table:ident, $field:ident) => {{
        let reads = operations! { Reads $table, $field, |map, tx, view|
            get(key): map.get(tx, &key) => view.get(key, Read);
            get_key_value(key): map.get_key_value(tx, &key)
                => view.get(key, Read).map(|value| (key, value));
            peek(key): map.peek(tx, &key) => view.get(key, Peek);
            ensure(key): map.ensure(tx, &key) => view.get(key, Ensure);
            contains_key(key): map.contains_key(tx, &key) => view.contains(key, Read);
            len(): map.len(tx) => view.len();
            is_empty(): map.is_empty(tx) => view.is_empty();
        };
        let writes = operations! { Writes $table, $field, |map, tx, view|
            insert(key, value): map.insert(tx, key, Number::of(value)) => view.put(key, value);
            try_insert(key, value): map.try_insert(tx, key, Number::of(value))
                => view.try_insert(key, value).then_some(()).ok_or(value);
            replace(key, value): map.replace(tx, key, Number::of(value)) => {
                let old = view.get(key, Update);
                view.put(key, value);
                old
            };
            take(key): map.take(tx, &key) => view.get(key, Update).inspect(|_| view.delete(key));
            for_each_mut(value): map.for_each_mut(tx, |&key, number| _ = number.update(value + key as i64)) => {
                let keys = view.scan(EVERYTHING, Walk::ALL, Presence).into_iter();
                keys.for_each(|key| _ = view.modify(key, value + key as i64))
            };
            remove(key): map.remove(tx, &key) => view.remove(key);
            remove_run(run): run.filter(|key| map.remove(tx, key)).count()
                => run.filter(|&key| view.remove(key)).count();
            get_mut(key, value): map.get_mut(tx, &key).map(|number| number.update(value))
                => view.modify(key, value);
            get_or_insert_with(key, value):
                map.get_or_insert_with(tx, key, || Number::of(7)).update(value) => {
                let new = updated(view.get(key, Update).unwrap_or(7), value);
                view.put(key, new);
                new
            };
            commute(key, value): map.commute(tx, key, move |number| _ = number.update(value))
                => view.commute(key, value);
            extend(run, value): map.extend(tx, run.map(|key| (key, Number::of(value))))
                => run.for_each(|key| view.put(key, value));
            retain(unwanted): map.retain(tx, |_, number| !unwanted.include(number.get()))
                => retain(view, unwanted);
            clear(): map.clear(tx) => _ = view.remove_range(EVERYTHING);
        };
        let meddling = operations! { Writes $table, $field, |map, tx, view|
            retain_beside_a_write(unwanted, key, value): map.retain(tx, |&judged, number| {
                if judged == key {
                    let mut other = Txn::begin();
                    map.insert(&mut other, key, Number::of(value));
                    other.commit().expect("a blind write meets no conflict");
                }
                !unwanted.include(number.get())
            }) => {
                view.tx.write_from_callback = view.look(key).map(|_| ((view.table, key), value));
                retain(view, unwanted)
            };
        };
        let hints = operations! { Reads $table, $field, |map, tx, view|
            size_hint(): map.iter(tx).size_hint() => view.size_hint();
        };
        [reads, writes, not_self_contained(meddling), not_self_contained(hints)].concat()
    }};
}

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let hashed = operations! { Reads HashMap, hash_map, |map, tx, view|
        keys(): sorted(map.keys(tx)) => view.scan(EVERYTHING, Walk::ALL, Presence);
        iter(): sorted(map.iter(tx).map(|(key, number)| (key, number.get())))
            => view.pairs(EVERYTHING, Walk::ALL);
        values(): sorted(map.values(tx).map(Number::get))
            => sorted(view.values(Walk::ALL).into_iter());
    };
    let partial = operations! { Reads HashMap, hash_map, |map, tx, view|
        keys_partly(count): take(map.keys(tx), count, |&&key| key) => taken(view, count, Presence);
        iter_partly(count):
            take(map.iter(tx).map(|(&key, number)| (key, number.get())), count, |pair| pair.0) => {
            let keys = taken(view, count, Value).into_iter();
            keys.map(|key| (key, view.look(key).unwrap())).collect::<Vec<_>>()
        };
    };
    let ordered = operations! { Reads OrderedMap, ordered_map, |map, tx, view|
        keys(walk): walk.over(map.keys(tx)) => view.scan(EVERYTHING, walk, Presence);
        iter(walk): walk.over(map.iter(tx)) => view.pairs(EVERYTHING, walk);
        values(walk): walk.over(map.values(tx)) => view.values(walk);
        range(bounds, walk): walk.over(map.range(tx, bounds)) => view.pairs(bounds, walk);
        range_by(bounds, walk): walk.over(map.range_by::<Key>(tx, bounds)) => view.pairs(bounds, walk);
        first_key_value(): map.first_key_value(tx) => view.pairs(EVERYTHING, Walk::FIRST).pop();
        last_key_value(): map.last_key_value(tx) => view.pairs(EVERYTHING, Walk::LAST).pop();
    };
    let pops = operations! { Writes OrderedMap, ordered_map, |map, tx, view|
        remove_range(bounds): map.remove_range(tx, bounds) => view.remove_range(bounds);
        pop_first(): map.pop_first(tx) => pop(view, Walk::FIRST).pop();
        pop_last(): map.pop_last(tx) => pop(view, Walk::LAST).pop();
        pop_run(walk): walk.repeat(|from_back| match from_back {
            true => map.pop_last(tx),
            false => map.pop_first(tx),
        }) => pop(view, walk);
    };
    [
        common!(HashMap, hash_map),
        common!(OrderedMap, ordered_map),
        hashed,
        not_self_contained(partial),
        ordered,
        pops,
    ]
    .concat()
}

fn retain(view: &mut View<'_>, unwanted: Multiples) {
    for (key, value) in view.pairs(EVERYTHING, Walk::ALL) {
        if unwanted.include(value) {
            view.get(key, Update);
            view.delete(key);
        }
    }
}

fn pop(view: &mut View<'_>, walk: Walk) -> Vec<(Key, i64)> {
    let keys = view.scan(EVERYTHING, walk, Presence);
    let take = |key| {
        let value = view.get(key, Update).unwrap();
        view.delete(key);
        (key, value)
    };
    keys.into_iter().map(take).collect()
}
