//! Operations on vectors.

use mvcc_tests::Payload;
use mvcc_tests::fault::inject;

use super::{Engine, Operation};
use crate::arguments::{Multiples, Walk};
use crate::data::Number;
use crate::reference::Purpose::{Claim, Ensure, Read, Update};
use crate::reference::{Key, Table, VECTOR_END, View};

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let reads = operations! { Reads Vector, vector, |vector, tx, view|
        len(): vector.len(tx) => view.len();
        is_empty(): vector.is_empty(tx) => view.is_empty();
        get(key): vector.get(tx, key) => view.get(key, Read);
        first(): vector.first(tx) => view.get(0, Read);
        last(): vector.last(tx) => view.values(Walk::LAST).pop();
        iter(walk): walk.over(vector.iter(tx)) => view.values(walk);
        range(bounds, walk): walk.over(vector.range(tx, bounds))
            => view.pairs(bounds, walk).into_iter().map(|pair| pair.1).collect::<Vec<_>>();
        to_vec(): vector.to_vec(tx) => view.values(Walk::ALL);
        contains(value): vector.contains(tx, &Number::of(value))
            => find(view, |element| element == value).is_some();
    };
    let writes = operations! { Writes Vector, vector, |vector, tx, view|
        get_mut(key, value): vector.get_mut(tx, key).map(|number| number.update(value))
            => view.modify(key, value);
        last_mut(value): vector.last_mut(tx).map(|number| number.update(value))
            => view.len().checked_sub(1).and_then(|last| view.modify(last, value));
        for_each_mut(value): vector.for_each_mut(tx, |index, number| _ = number.update(value + index as i64))
            => (0..view.len()).for_each(|index| _ = view.modify(index, value + index as i64));
        set(key, value): vector.set(tx, key, Number::of(value)) => {
            check_bounds(view, key);
            view.contains(key, Claim);
            view.put(key, value)
        };
        swap(key, other): vector.swap(tx, key, other) => {
            check_bounds(view, key);
            check_bounds(view, other);
            let values = [key, other].map(|index| view.get(index, Update).unwrap());
            view.put(key, values[1]);
            view.put(other, values[0])
        };
        push(value): vector.push(tx, Number::of(value)) => append(view, vec![value]);
        extend(value, count): vector.extend(tx, (value..).take(count).map(Number::of))
            => append(view, (value..).take(count).collect());
        truncate(key): vector.truncate(tx, key) => truncate(view, key);
        clear(): vector.clear(tx) => truncate(view, 0);
        pop(): vector.pop(tx) => pop(view, 1).pop();
        pop_run(count): Walk::forward(count).repeat(|_| vector.pop(tx)) => pop(view, count);
        insert(key, value): vector.insert(tx, key, Number::of(value)) => {
            key.checked_sub(1).into_iter().for_each(|before| check_bounds(view, before));
            let moved = take_from(view, key);
            replace_from(view, key, [vec![value], moved].concat())
        };
        remove(key): vector.remove(tx, key) => {
            check_bounds(view, key);
            let mut moved = take_from(view, key);
            let removed = moved.remove(0);
            replace_from(view, key, moved);
            removed
        };
        swap_remove(key): vector.swap_remove(tx, key) => {
            check_bounds(view, key);
            let (removed, last) = (view.get(key, Update).unwrap(), view.vector_end() - 1);
            let moved = take_from(view, last);
            view.put(key, moved[0]);
            replace_from(view, last, Vec::new());
            removed
        };
        retain(unwanted): vector.retain(tx, |number| !unwanted.include(number.get()))
            => retain(view, unwanted);
    };
    [reads, writes].concat()
}

/// The panic tells the length, so it may rely on that.
fn check_bounds(view: &mut View<'_>, index: Key) {
    if view.look(index).is_none() {
        view.contains(index, Read);
        view.perhaps(|view| view.of(VECTOR_END.0).get(VECTOR_END.1, Ensure));
        inject();
    }
}

/// Reads as far as the first element that is `wanted`.
fn find(view: &mut View<'_>, wanted: impl Fn(i64) -> bool) -> Option<Key> {
    let index = (0..view.vector_end()).find(|&index| wanted(view.look(index).unwrap()));
    view.values(index.map_or(Walk::ALL, |index| Walk::forward(index + 1)));
    index
}

/// The elements from `start` on, read in order to move them.
fn take_from(view: &mut View<'_>, start: Key) -> Vec<i64> {
    let places = start..view.vector_end();
    let values = places.map(|index| view.get(index, Update).unwrap());
    values.collect()
}

/// Puts `values` in place of the elements from `start` on, without reading those.
fn replace_from(view: &mut View<'_>, start: Key, values: Vec<i64>) {
    let (old, new) = (view.vector_end(), start + values.len());
    let mut end = view.of(VECTOR_END.0);
    end.get(VECTOR_END.1, Claim);
    end.put(VECTOR_END.1, new as i64);
    (new..old).for_each(|index| view.delete(index));
    for (index, value) in (start..).zip(values) {
        view.put(index, value);
    }
}

fn append(view: &mut View<'_>, values: Vec<i64>) {
    let end = view.vector_end();
    replace_from(view, end, values);
}

fn truncate(view: &mut View<'_>, length: usize) {
    if view.contains(length, Read) {
        replace_from(view, length, Vec::new());
    }
}

fn pop(view: &mut View<'_>, count: usize) -> Vec<i64> {
    if view.is_empty() {
        return Vec::new();
    }
    let start = view.vector_end().saturating_sub(count);
    let taken = take_from(view, start);
    replace_from(view, start, Vec::new());
    taken.into_iter().rev().collect()
}

fn retain(view: &mut View<'_>, unwanted: Multiples) {
    if let Some(first) = find(view, |element| unwanted.include(element)) {
        let mut moved = take_from(view, first);
        moved.retain(|&element| !unwanted.include(element));
        replace_from(view, first, moved);
    }
}
