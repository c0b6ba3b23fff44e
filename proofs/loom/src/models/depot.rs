//! The shipped pool's depot, whose pages here are blocks of the models' pool. That reports a page which is
//! used after it has gone back, or never goes back, and a header that two threads change in no order.

#[path = "../../../../mvcc-core/src/pool/class.rs"]
mod class;
#[path = "../../../../mvcc-core/src/pool/depot.rs"]
mod shipped;

use std::alloc::Layout;
use std::collections::BTreeSet;
use std::ptr::NonNull;

use crate::checker::{preemptions, race};
use crate::sync::{Mutex, MutexGuard, will_write};
use class::Class;
use shipped::Depot;

mod chunk {
    use super::{Layout, NonNull};
    use crate::pool;

    pub(super) const PAGE: usize = 16 << 10;

    fn layout() -> Layout {
        Layout::from_size_align(PAGE, PAGE).expect("it is a power of two")
    }

    pub(super) struct Taken {
        pub(super) memory: NonNull<u8>,
        pub(super) will_fault: bool,
    }

    pub(super) struct Chunks;

    impl Chunks {
        pub(super) const fn new() -> Self {
            Self
        }

        pub(super) fn take_page(&mut self) -> Taken {
            let (memory, will_fault) = (pool::alloc(layout()), false);
            Taken { memory, will_fault }
        }

        pub(super) fn give_page(&mut self, page: NonNull<u8>) {
            // SAFETY: this pool checks.
            unsafe { pool::free(page, layout()) };
        }
    }
}

mod os {
    pub(super) fn populate(_start: super::NonNull<u8>, _size: usize) {}
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock()
}

type Blocks = Vec<NonNull<u8>>;

/// A page has 15 of these, and a batch of fresh ones is at most 8.
fn class() -> Class {
    Class::of(Layout::new::<[u8; 1024]>()).expect("it is pooled")
}

fn take(depot: &Depot) -> Blocks {
    let (mut list, count) = depot.take(class());
    let blocks: Blocks = std::iter::from_fn(|| list.pop()).collect();
    assert_eq!(blocks.len(), count);
    blocks.iter().for_each(|block| will_write(block.as_ptr()));
    blocks
}

fn give(depot: &Depot, blocks: Blocks) {
    blocks.iter().for_each(|block| will_write(block.as_ptr()));
    // SAFETY: they came from `take`, and the list is used up.
    unsafe { depot.give(class(), blocks.into_iter()) };
}

/// Gives the sizes of the first two batches, which are smaller where a page is shared.
pub fn two_threads_take_and_give_back() {
    preemptions(3).check_cold([(8, 8), (8, 7), (7, 8)], || {
        let depot = Depot::new();
        let take_twice = || {
            let first = take(&depot);
            let size = first.len();
            give(&depot, first);
            (size, take(&depot))
        };
        let ((one, mut held), (other, more)) = race(take_twice, take_twice);
        held.extend(more);
        let distinct = BTreeSet::from_iter(&held);
        assert_eq!(distinct.len(), held.len(), "a block was lent twice");
        give(&depot, held);
        (one, other)
    });
}

/// A page that has lent all its blocks gets them back in two parts, and goes. Gives how many the taker got:
/// the first part, or a batch of a new page.
pub fn a_page_empties_against_a_taker() {
    preemptions(3).check_cold([7, 8], || {
        let depot = Depot::new();
        let (last, first) = (take(&depot), take(&depot));
        let (_, taken) = race(
            || (give(&depot, first), give(&depot, last)),
            || take(&depot),
        );
        let size = taken.len();
        give(&depot, taken);
        size
    });
}
