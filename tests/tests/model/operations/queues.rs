//! Operations on queues.

use mvcc_tests::Payload;

use super::{Engine, Operation, not_self_contained};
use crate::arguments::Walk;
use crate::data::Number;
use crate::reference::{Aspect, EVERYTHING, OWN_ITEMS, Purpose, Table, View};

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let reads = operations! { Reads Queue, queue, |queue, tx, view|
        front(): queue.front(tx) => view.values(Walk::FIRST).pop();
        back(): queue.back(tx) => match view.keys().pop() {
            Some(own @ OWN_ITEMS..) => view.look(own),
            _ => view.values(Walk::LAST).pop(),
        };
        len(): queue.len(tx) => view.len();
        is_empty(): queue.is_empty(tx) => view.is_empty();
        iter(count): queue.iter(tx).take(count).collect::<Vec<_>>()
            => view.values(Walk::forward(count));
        iter_all(): queue.iter(tx).collect::<Vec<_>>() => view.values(Walk::ALL);
    };
    let writes = operations! { Writes Queue, queue, |queue, tx, view|
        push_back(value): queue.push_back(tx, Number::of(value)) => view.push_item(value);
        extend(value, count): queue.extend(tx, (value..).take(count).map(Number::of))
            => (value..).take(count).for_each(|item| view.push_item(item));
        pop_front(): queue.pop_front(tx) => pop(view, Walk::FIRST).pop();
        pop_run(count): Walk::forward(count).repeat(|_| queue.pop_front(tx))
            => pop(view, Walk::forward(count));
        clear(): queue.clear(tx) => _ = pop(view, Walk::ALL);
        drain(): queue.drain(tx).collect::<Vec<_>>() => pop(view, Walk::ALL);
    };
    let hints = operations! { Reads Queue, queue, |queue, tx, view|
        size_hint(): queue.iter(tx).size_hint() => view.size_hint();
    };
    [reads, writes, not_self_contained(hints)].concat()
}

fn pop(view: &mut View<'_>, walk: Walk) -> Vec<i64> {
    let keys = view.scan(EVERYTHING, walk, Aspect::Presence);
    view.tx.found_queue_empty |= keys.iter().filter(|&&key| key < OWN_ITEMS).count() < walk.steps;
    let take = |key| {
        let item = view.get(key, Purpose::Claim).unwrap();
        view.delete(key);
        item
    };
    keys.into_iter().map(take).collect()
}
