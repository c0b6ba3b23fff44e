//! Small tools that know nothing of transactions.

mod address;
mod pool_box;
mod positions;

use std::time::Instant;

pub(crate) use address::{Address, AddressMap, AddressSet};
pub(crate) use pool_box::{PoolBox, pool_box};
pub(crate) use positions::Positions;

/// 2^64 divided by the golden ratio. Multiplying by it spreads a number over the high bits.
pub(crate) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

pub(crate) fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

/// Empties a buffer that will be used again, without keeping the memory of one huge use.
#[inline]
pub(crate) fn reset<T>(buffer: &mut Vec<T>) {
    buffer.clear();
    if buffer.capacity() > crate::tuning::KEPT_CAPACITY {
        let_go(buffer);
    }
}

#[cold]
fn let_go<T>(buffer: &mut Vec<T>) {
    *buffer = Vec::new();
}

/// Like `Vec::push`, but the element is built where it belongs. `push` builds it on the stack in case
/// growing fails, and reading it back at once stalls the processor.
#[inline(always)]
pub(crate) fn push<T>(buffer: &mut Vec<T>, make: impl FnOnce() -> T) -> &mut T {
    let len = buffer.len();
    if len == buffer.capacity() {
        grow(buffer);
    }
    // SAFETY: there is room, and the length grows only once the element is there.
    unsafe {
        let place = buffer.as_mut_ptr().add(len);
        place.write(make());
        buffer.set_len(len + 1);
        &mut *place
    }
}

#[cold]
fn grow<T>(buffer: &mut Vec<T>) {
    buffer.reserve(1);
}
