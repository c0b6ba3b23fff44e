//! What the chains of one collection have in common.

use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::{Arc, Weak};

use crate::chain::{Chain, Shape, Value};
use crate::clock::Timestamp;
use crate::hooks::{self, Label};
use crate::reclaim::{self, Directory, Pin};
use crate::support::Address;
use crate::sync::Ordering::{AcqRel, Acquire};
use crate::sync::{AtomicBool, AtomicPtr, Mutex};
use crate::tuning::STRIPES;

/// As a stripe's key, it gives the stripe cache lines of its own.
#[repr(align(64))]
struct OwnLine;

pub(crate) struct Group {
    directory: Weak<dyn Directory>,
    /// As a chain's `WANTED`. The clock orders it, so it is relaxed.
    pub(super) wanted: AtomicBool,
    /// The number of live entries is the sum of these chains. Each seat adds to one of them at commit
    /// time, so writers of different keys neither conflict nor share a line. Made on first use, which
    /// comes before the timestamp of the commit that uses it.
    stripes: [AtomicPtr<u8>; STRIPES],
    label: Mutex<Option<Arc<Label>>>,
}

impl Group {
    pub(crate) fn new(directory: Weak<dyn Directory>) -> Self {
        Self {
            directory,
            wanted: AtomicBool::new(false),
            stripes: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            label: Mutex::default(),
        }
    }

    #[inline]
    pub(crate) fn address(&self) -> Address {
        Address::of(self)
    }

    pub(crate) fn weak_directory(&self) -> Weak<dyn Directory> {
        self.directory.clone()
    }

    pub(super) fn directory(&self) -> &dyn Directory {
        // SAFETY: the group is a part of its directory.
        unsafe { &*self.directory.as_ptr() }
    }

    pub(crate) fn set_name(&self, name: String) {
        *self.label.lock() = Some(Label::new(name));
    }

    pub(crate) fn label(&self) -> Option<Arc<Label>> {
        self.label.lock().clone()
    }

    /// Sets the count that every snapshot sees.
    ///
    /// # Safety
    /// No other thread knows of the group, and no transaction has used it.
    pub(crate) unsafe fn initialize(&self, count: usize) {
        // SAFETY: the stripe is new, and holds `isize`.
        unsafe { self.stripe(0).initialize(Value::new(count as isize)) };
    }

    #[inline]
    fn made_stripe(&self, index: usize) -> Option<Chain> {
        // Acquire, from `stripe`.
        let raw = NonNull::new(self.stripes[index].load(Acquire))?;
        // SAFETY: `stripe` made it with this shape, and the group has a reference to it.
        Some(unsafe { Chain::from_raw(raw, Shape::of::<OwnLine, isize>()) })
    }

    #[inline]
    pub(super) fn stripe(&self, seat_number: usize) -> Chain {
        let index = seat_number % STRIPES;
        self.made_stripe(index).unwrap_or_else(|| {
            let made = Chain::new::<OwnLine, isize>(OwnLine, 1);
            let raw = made.into_raw().as_ptr();
            if self.stripes[index]
                .compare_exchange(ptr::null_mut(), raw, AcqRel, Acquire)
                .is_err()
            {
                reclaim::destroy(made.release());
            }
            self.made_stripe(index)
                .expect("one of the racing threads has set it")
        })
    }

    /// The number of live entries just below `bound`, by final reads. A commit that links entries
    /// always writes a stripe, so after this call all those below `bound` are in the index.
    pub(crate) fn count_below(&self, bound: Timestamp, pin: &Pin<'_>) -> isize {
        (0..STRIPES)
            .filter_map(|index| self.made_stripe(index))
            .map(|stripe| share_below(stripe, bound, pin))
            .sum()
    }
}

/// What one stripe adds to the count.
#[inline]
pub(super) fn share_below(stripe: Chain, bound: Timestamp, pin: &Pin<'_>) -> isize {
    let value = stripe.read_below(bound, pin).value(stripe.shape());
    // SAFETY: a stripe holds `isize`, and the caller's seat covers the time (I5).
    value.map_or(0, |place| unsafe { place.cast::<isize>().read() })
}

impl Drop for Group {
    fn drop(&mut self) {
        (0..STRIPES)
            .filter_map(|index| self.made_stripe(index))
            .for_each(|stripe| reclaim::destroy(stripe.release()));
    }
}

/// A plain pointer to a group. A transaction keeps one only while it has a hazard on the group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct GroupRef(NonNull<Group>);

// SAFETY: `Group` is `Sync`.
unsafe impl Send for GroupRef {}

impl GroupRef {
    #[inline]
    pub(super) fn new(group: &Group) -> Self {
        Self(NonNull::from(group))
    }
}

impl Deref for GroupRef {
    type Target = Group;

    #[inline]
    fn deref(&self) -> &Group {
        // SAFETY: `Txn::protect_group` made it, with a hazard or for a reader that keeps no record.
        unsafe { self.0.as_ref() }
    }
}

/// An object's chain, or an entry's chain with its group.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(crate) chain: Chain,
    pub(crate) group: Option<GroupRef>,
}

impl Target {
    pub(super) fn label(self) -> Option<Arc<Label>> {
        match self.group {
            Some(group) => group.label(),
            None => hooks::record(self.chain)?.label.clone(),
        }
    }
}
