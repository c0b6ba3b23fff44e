//! Statics and thread-locals that start afresh in each execution.
//!
//! Loom's own statics order their first user before all others, as the shipped ones need not.

use std::alloc::Layout;
use std::cell::RefCell;
use std::convert::Infallible;
use std::ops::Deref;
use std::ptr;

use crate::{checker, pool};

macro_rules! global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])* $vis static $name: $crate::sync::statics::Global<$type> =
            $crate::sync::statics::Global(|| $value);
    };
}

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])* static $name: $crate::sync::statics::Local<$type> =
            $crate::sync::statics::Local(|| $value);
    };
}

pub(crate) use {global, local};

/// The address of a declaration, and for a thread-local the thread.
type Key = (usize, usize);

struct Instance {
    key: Key,
    value: *mut (),
    end: unsafe fn(*mut ()),
}

thread_local! {
    static INSTANCES: RefCell<Vec<Instance>> = const { RefCell::new(Vec::new()) };
}

fn instance<'a, T>(key: Key, make: fn() -> T) -> &'a T {
    unsafe fn end<T>(value: *mut ()) {
        // SAFETY: it is the `T` written below, and this is its last use.
        unsafe { value.cast::<T>().drop_in_place() }
    }
    let found = INSTANCES.with_borrow(|all| {
        let found = all.iter().find(|instance| instance.key == key);
        found.map(|instance| instance.value)
    });
    let value = found.unwrap_or_else(|| {
        let value = pool::unwatched(Layout::new::<T>()).as_ptr().cast::<()>();
        // SAFETY: the memory is fresh, and fits a `T`.
        unsafe { value.cast::<T>().write(make()) };
        let end = end::<T>;
        INSTANCES.with_borrow_mut(|all| all.push(Instance { key, value, end }));
        value
    });
    // SAFETY: a declaration has one type, and no reference outlasts its execution.
    unsafe { &*value.cast() }
}

/// Ends an execution.
pub(crate) fn reset() {
    while let Some(Instance { value, end, .. }) = INSTANCES.with_borrow_mut(Vec::pop) {
        // SAFETY: each was listed with its own destructor, and is taken off the list once.
        unsafe { end(value) };
    }
}

pub(crate) struct Global<T>(pub(crate) fn() -> T);

impl<T> Deref for Global<T> {
    type Target = T;

    fn deref(&self) -> &T {
        instance((ptr::from_ref(self).addr(), 0), self.0)
    }
}

pub(crate) struct Local<T>(pub(crate) fn() -> T);

impl<T> Local<T> {
    pub(crate) fn with<R>(&self, visit: impl FnOnce(&T) -> R) -> R {
        let key = (ptr::from_ref(self).addr(), checker::thread());
        visit(instance(key, self.0))
    }

    pub(crate) fn try_with<R>(&self, visit: impl FnOnce(&T) -> R) -> Result<R, Infallible> {
        Ok(self.with(visit))
    }
}
