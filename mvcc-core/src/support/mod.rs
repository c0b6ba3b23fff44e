//! Small tools that know nothing of transactions.

mod address;
mod pool_box;

pub(crate) use address::{Address, AddressMap, AddressSet, Positions};
pub(crate) use pool_box::{PoolBox, pool_box};

/// Empties a buffer that will be used again, without keeping the memory of one huge use.
#[inline]
pub(crate) fn reset<T>(buffer: &mut Vec<T>) {
    buffer.clear();
    if buffer.capacity() > crate::tuning::KEPT_CAPACITY {
        *buffer = Vec::new();
    }
}
