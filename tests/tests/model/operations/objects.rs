//! Operations on objects.

use mvcc_tests::Payload;

use super::panics::or_panic;
use super::{Engine, Operation};
use crate::data::Number;
use crate::reference::Purpose::{Ensure, Peek, Read};
use crate::reference::Table;

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let reads = operations! { Reads Objects, objects, |objects, tx, view|
        read(key): tx.read(&objects[key]) => or_panic(view.get(key, Read));
        try_read(key): tx.try_read(&objects[key]) => view.get(key, Read);
        peek(key): tx.peek(&objects[key]) => or_panic(view.get(key, Peek));
        ensure(key): tx.ensure(&objects[key]) => or_panic(view.get(key, Ensure));
    };
    let writes = operations! { Writes Objects, objects, |objects, tx, view|
        write(key, value): tx.write(&objects[key], Number::of(value)) => view.put(key, value);
        prefetch_and_write(key, other, value): {
            objects[other].prefetch();
            tx.write(&objects[key], Number::of(value))
        } => view.put(key, value);
        modify(key, value): tx.modify(&objects[key]).update(value)
            => or_panic(view.modify(key, value));
        delete(key): tx.delete(&objects[key]) => view.delete(key);
        commute(key, value): tx.commute(&objects[key], move |number| _ = number.update(value))
            => view.commute(key, value);
    };
    [reads, writes].concat()
}
