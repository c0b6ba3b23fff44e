//! Operations on both sets. In the reference, each member has the value 0.

use mvcc_tests::Payload;

use super::unordered::{sorted, take, taken};
use super::{Engine, Operation, not_self_contained};
use crate::arguments::Walk;
use crate::reference::Aspect::Presence;
use crate::reference::Purpose::{Read, Update};
use crate::reference::{EVERYTHING, Key, Table, View};

macro_rules! common {
    ($table:ident, $field:ident) => {{
        let reads = operations! { Reads $table, $field, |set, tx, view|
            contains(key): set.contains(tx, &key) => view.contains(key, Read);
            len(): set.len(tx) => view.len();
            is_empty(): set.is_empty(tx) => view.is_empty();
        };
        let writes = operations! { Writes $table, $field, |set, tx, view|
            insert(key): set.insert(tx, key) => view.put(key, 0);
            try_insert(key): set.try_insert(tx, key) => view.try_insert(key, 0);
            remove(key): set.remove(tx, &key) => view.remove(key);
            remove_run(run): run.filter(|key| set.remove(tx, key)).count()
                => run.filter(|&key| view.remove(key)).count();
            extend(run): set.extend(tx, run) => run.for_each(|key| view.put(key, 0));
            retain(unwanted): set.retain(tx, |&key| !unwanted.include(key as i64)) => {
                let keys = view.scan(EVERYTHING, Walk::ALL, Presence).into_iter();
                keys.filter(|&key| unwanted.include(key as i64)).for_each(|key| view.delete(key))
            };
            clear(): set.clear(tx) => _ = view.remove_range(EVERYTHING);
        };
        [reads, writes].concat()
    }};
}

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let hashed = operations! { Reads HashSet, hash_set, |set, tx, view|
        iter(): sorted(set.iter(tx)) => view.scan(EVERYTHING, Walk::ALL, Presence);
    };
    let partial = operations! { Reads HashSet, hash_set, |set, tx, view|
        iter_partly(count): take(set.iter(tx), count, |&&key| key) => taken(view, count, Presence);
    };
    let ordered = operations! { Reads OrderedSet, ordered_set, |set, tx, view|
        iter(walk): walk.over(set.iter(tx)) => view.scan(EVERYTHING, walk, Presence);
        range(bounds, walk): walk.over(set.range(tx, bounds)) => view.scan(bounds, walk, Presence);
        range_by(bounds, walk): walk.over(set.range_by::<Key>(tx, bounds))
            => view.scan(bounds, walk, Presence);
        first(): set.first(tx) => view.scan(EVERYTHING, Walk::FIRST, Presence).pop();
        last(): set.last(tx) => view.scan(EVERYTHING, Walk::LAST, Presence).pop();
    };
    let pops = operations! { Writes OrderedSet, ordered_set, |set, tx, view|
        remove_range(bounds): set.remove_range(tx, bounds) => view.remove_range(bounds);
        pop_first(): set.pop_first(tx) => pop(view, Walk::FIRST).pop();
        pop_last(): set.pop_last(tx) => pop(view, Walk::LAST).pop();
        pop_run(walk): walk.repeat(|from_back| match from_back {
            true => set.pop_last(tx),
            false => set.pop_first(tx),
        }) => pop(view, walk);
    };
    [
        common!(HashSet, hash_set),
        common!(OrderedSet, ordered_set),
        hashed,
        not_self_contained(partial),
        ordered,
        pops,
    ]
    .concat()
}

fn pop(view: &mut View<'_>, walk: Walk) -> Vec<Key> {
    let members = view.scan(EVERYTHING, walk, Presence);
    for &member in &members {
        view.contains(member, Update);
        view.delete(member);
    }
    members
}
