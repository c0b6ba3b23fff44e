//! What only some chains have: validators, watchers, a history, a name, listeners.
//!
//! These live in tables beside the chains. A flag in the chain says when to look there, so a plain
//! object pays nothing for them.

mod label;
mod listener;
mod record;
mod watcher;

pub(crate) use label::{Label, labels};
pub(crate) use listener::{
    Cover, Interest, Lease, Listener, Sleeper, Trigger, interests, register, unregister,
};
pub(crate) use record::{Record, Validator, edit, forget, record};
pub(crate) use watcher::{Change, Watcher};

use crate::support::{Address, AddressMap};
use crate::sync::{CachePadded, Mutex, MutexGuard};
use crate::tuning::{KEPT_CAPACITY, STRIPES};

/// A table by address, locked a part at a time.
struct Table<V>([CachePadded<Mutex<AddressMap<V>>>; STRIPES]);

impl<V> Table<V> {
    fn new() -> Self {
        Self(std::array::from_fn(|_| CachePadded::default()))
    }

    fn lock(&self, address: Address) -> MutexGuard<'_, AddressMap<V>> {
        let mut part = self.0[address.bucket() % STRIPES].lock();
        if part.capacity() > KEPT_CAPACITY.max(8 * part.len()) {
            part.shrink_to_fit();
        }
        part
    }
}
