//! The end of an object or a collection whose last handle is gone.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::local::REGISTRY;
use super::parked::{Obstacle, PARKED, Parked};
use super::task::{Orphan, Owner, Task, URGENT};
use crate::chain::{Chain, Unreferenced};
use crate::hooks;
use crate::support::Address;
use crate::sync::local;
use crate::tuning::NESTED_DESTRUCTORS;
use crate::user_code::{self, Phase};

/// Drops one handle of an object.
#[inline]
pub(crate) fn release_object(chain: Chain) {
    if !chain.release_unless_last() {
        release_owner(Orphan::Object(chain));
    }
}

/// Destroys it now if that is possible, and otherwise leaves that to the collector.
pub(crate) fn release_owner(orphan: Orphan) {
    // Inside a commit, the values' `Drop` could not run transactions.
    if user_code::phase() == Phase::Commit || has_hazard(&orphan) {
        release_later(orphan);
    } else {
        destroy_orphan(orphan);
    }
}

/// Leaves it to whichever transaction ends next.
pub(crate) fn release_later(orphan: Orphan) {
    URGENT.put([Task::Destroy(orphan)]);
}

pub(super) fn has_hazard(orphan: &Orphan) -> bool {
    let address = match orphan {
        Orphan::Object(chain) => chain.address(),
        Orphan::Collection(address, _) => *address,
        Orphan::Array(array) => array.address(),
    };
    is_protected(address)
}

/// Whether a transaction has a hazard on it.
pub(crate) fn is_protected(address: Address) -> bool {
    let mut found = false;
    REGISTRY.scan(|slot| found = found || slot.hazards.contains(address));
    found
}

/// No transaction has a hazard on it.
pub(super) fn destroy_orphan(orphan: Orphan) {
    match orphan {
        Orphan::Object(chain) => destroy(chain.release()),
        Orphan::Collection(_, collection) => drop_collection(collection),
        Orphan::Array(array) => {
            array.chains().for_each(|chain| destroy(chain.release()));
            if let Some(array) = array.try_free() {
                PARKED.put([Parked::new(Task::FreeArray(array), Obstacle::Other)]);
            }
        }
    }
}

#[inline]
pub(crate) fn destroy(chain: Option<Unreferenced>) {
    if let Some(chain) = chain {
        destroy_of_any_shape(chain);
    }
}

#[inline(never)]
fn destroy_of_any_shape(chain: Unreferenced) {
    destroy_of_known_shape(Some(chain));
}

/// The same for a caller that knows the shape at compile time, which settles most of the steps.
#[inline(always)]
pub(crate) fn destroy_of_known_shape(chain: Option<Unreferenced>) {
    match chain {
        Some(chain) if chain.is_plain() => chain.destroy(),
        Some(chain) => destroy_within_stack(Doomed::Chain(chain)),
        None => {}
    }
}

pub(super) fn drop_collection(collection: Arc<dyn Owner>) {
    destroy_within_stack(Doomed::Collection(collection));
}

enum Doomed {
    Chain(Unreferenced),
    Collection(Arc<dyn Owner>),
}

local! {
    /// How many calls of `destroy_within_stack` are running on this thread.
    static DEPTH: Cell<usize> = Cell::new(0);
}

local! {
    /// What the innermost of them is to destroy next. With no destructor, other thread-locals' can use it.
    static WAITING: RefCell<ManuallyDrop<Vec<Doomed>>> = RefCell::new(ManuallyDrop::new(Vec::new()));
}

/// A value may own the next object of a million, so beyond some depth what is released goes on a list.
fn destroy_within_stack(doomed: Doomed) {
    let depth = DEPTH.with(Cell::get);
    if depth == NESTED_DESTRUCTORS {
        return WAITING.with(|waiting| waiting.borrow_mut().push(doomed));
    }
    DEPTH.with(|cell| cell.set(depth + 1));
    let mut next = Some(doomed);
    while let Some(doomed) = next {
        user_code::quietly(|| match doomed {
            Doomed::Chain(chain) => {
                hooks::forget(chain.chain());
                chain.destroy();
            }
            Doomed::Collection(collection) => drop(collection),
        });
        next = (depth + 1 == NESTED_DESTRUCTORS)
            .then(next_waiting)
            .flatten();
    }
    DEPTH.with(|cell| cell.set(depth));
}

fn next_waiting() -> Option<Doomed> {
    WAITING.with(|waiting| {
        let mut waiting = waiting.borrow_mut();
        waiting.pop().or_else(|| {
            waiting.shrink_to_fit();
            None
        })
    })
}
