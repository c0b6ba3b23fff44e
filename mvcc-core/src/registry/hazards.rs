//! The objects and collections that a transaction points to, and that must outlive their handles.
//!
//! No fence is needed. A hazard is published while a handle is borrowed, so it happens before that
//! handle's drop, and so before the search by whoever drops the last one.

use crate::support::{Address, AddressSet};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicUsize, Mutex};
use crate::tuning::HAZARDS;

/// Written by the slot's holder alone. Each store releases to the loads of [`Hazards::contains`]:
/// a hazard is in the spill before it is overwritten, and out of use before it is cleared.
#[repr(C)]
pub(crate) struct Hazards {
    len: AtomicUsize,
    has_spill: AtomicBool,
    recent: [AtomicUsize; HAZARDS],
    spill: Mutex<AddressSet>,
}

impl Hazards {
    pub(super) fn new() -> Self {
        Self {
            len: AtomicUsize::new(0),
            has_spill: AtomicBool::new(false),
            recent: std::array::from_fn(|_| AtomicUsize::new(0)),
            spill: Mutex::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn add(&self, address: Address) {
        let len = self.len.load(Relaxed);
        if len < HAZARDS {
            self.add_at(len, address);
        } else {
            self.spill_and_add(address);
        }
    }

    #[inline(always)]
    fn add_at(&self, position: usize, address: Address) {
        self.recent[position].store(address.bits(), Release);
        self.len.store(position + 1, Release);
    }

    #[cold]
    #[inline(never)]
    fn spill_and_add(&self, address: Address) {
        self.spill.lock().extend(
            self.recent
                .iter()
                .map(|hazard| Address::from_bits(hazard.load(Relaxed))),
        );
        self.has_spill.store(true, Release);
        self.add_at(0, address);
    }

    #[inline(always)]
    pub(crate) fn clear(&self) {
        self.len.store(0, Release);
        if self.has_spill.load(Relaxed) {
            self.clear_spill();
        }
    }

    #[cold]
    #[inline(never)]
    fn clear_spill(&self) {
        self.has_spill.store(false, Release);
        let mut spill = self.spill.lock();
        spill.clear();
        spill.shrink_to(HAZARDS);
    }

    pub(crate) fn contains(&self, address: Address) -> bool {
        self.recent[..self.len.load(Acquire)]
            .iter()
            .any(|hazard| hazard.load(Acquire) == address.bits())
            || (self.has_spill.load(Acquire) && self.spill.lock().contains(&address))
    }
}
