//! The end of an object or a collection whose last handle is gone.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::Arc;

use super::backlog::{Backlog, Chore};
use super::{Directory, roster};
use crate::chain::{Chain, Corpse};
use crate::hooks;
use crate::phase::{self, Phase};
use crate::support::Address;
use crate::sync::local;

/// The last reference to something that an open transaction may still point to.
pub(crate) enum Grave {
    Object(Chain),
    Collection(Address, Arc<dyn Directory>),
}

impl Grave {
    /// Destroys it, or gives it back if a transaction has a hazard on it.
    pub(super) fn close(self) -> Option<Self> {
        let address = match &self {
            Self::Object(chain) => chain.address(),
            Self::Collection(address, _) => *address,
        };
        let mut haunted = false;
        roster::each_awake(|seat| haunted = haunted || seat.hazards.contains(address));
        match self {
            _ if haunted => return Some(self),
            Self::Object(chain) => destroy(chain.release()),
            Self::Collection(_, collection) => demolish(Remains::Collection(collection)),
        }
        None
    }
}

/// Drops one handle of an object.
#[inline]
pub(crate) fn release_object(chain: Chain) {
    if !chain.release_unless_last() {
        bury(Grave::Object(chain));
    }
}

/// Destroys it now if that is possible, and otherwise in a later sweep.
pub(crate) fn bury(grave: Grave) {
    // Inside a commit, the values' `Drop` could not run transactions.
    let postponed = if phase::current() == Phase::Commit {
        Some(grave)
    } else {
        grave.close()
    };
    if let Some(grave) = postponed {
        Backlog::orphan(|backlog| backlog.fresh.push(Chore::Bury(grave)));
    }
}

#[inline]
pub(crate) fn destroy(corpse: Option<Corpse>) {
    if let Some(corpse) = corpse {
        demolish(Remains::Chain(corpse));
    }
}

enum Remains {
    Chain(Corpse),
    Collection(Arc<dyn Directory>),
}

local! {
    /// The list of the outermost `demolish` on this thread.
    static PILE: Cell<Option<NonNull<Cell<Vec<Remains>>>>> = Cell::new(None);
}

/// A value may own the next object of a million, so what is released meanwhile goes on a list, not
/// on the stack.
fn demolish(remains: Remains) {
    if let Some(pile) = PILE.with(Cell::get) {
        // SAFETY: the outermost call clears `PILE` before its list ends, and never unwinds.
        let pile = unsafe { pile.as_ref() };
        let mut list = pile.take();
        list.push(remains);
        return pile.set(list);
    }
    let pile = Cell::new(Vec::new());
    PILE.with(|current| current.set(Some(NonNull::from(&pile))));
    let mut next = Some(remains);
    while let Some(remains) = next {
        phase::quietly(|| match remains {
            Remains::Chain(corpse) => {
                hooks::forget(corpse.chain());
                corpse.destroy();
            }
            Remains::Collection(collection) => drop(collection),
        });
        let mut list = pile.take();
        next = list.pop();
        pile.set(list);
    }
    PILE.with(|current| current.set(None));
}
