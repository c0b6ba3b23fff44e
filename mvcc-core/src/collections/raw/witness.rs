//! What a scan makes of each entry that it passes, and whether it would make the same of it later.

use std::cell::RefCell;

use crate::Txn;
use crate::chain::{Chain, Version};
use crate::clock::Timestamp;
use crate::reclaim::Pin;
use crate::support::Address;
use crate::txn::{Own, Probe};

/// What a scan tells its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::collections) enum Aspect {
    Keys,
    Values,
}

/// The part of a scan's record that is the same for both indexes.
pub(super) struct Witness {
    time: Timestamp,
    pub(super) aspect: Aspect,
    /// Entries at which the transaction's own write hid the committed state.
    hidden: RefCell<Vec<Address>>,
}

impl Witness {
    pub(super) fn new(time: Timestamp, aspect: Aspect) -> Self {
        Self {
            time,
            aspect,
            hidden: RefCell::default(),
        }
    }

    /// Whether the scan would have found the same at this entry, at the probe's time.
    pub(super) fn agrees(&self, entry: Chain, probe: &Probe<'_>) -> bool {
        let then = self.time.max(probe.start);
        let now = entry.read_below(probe.bound, probe.pin).stamp();
        now.wts() <= then
            || match (
                entry.read_below(then.next(), probe.pin).is_live(),
                now.is_live(),
            ) {
                (false, false) => true,
                (true, true) if self.aspect == Aspect::Keys => true,
                _ => self.hidden.borrow().contains(&entry.address()),
            }
    }
}

/// The version for a [`Found`](super::Found), if `tx` sees a value in the entry at `time`.
#[inline]
pub(super) fn sight(
    tx: &Txn,
    entry: Chain,
    time: Timestamp,
    witness: Option<&Witness>,
    pin: &Pin<'_>,
) -> Option<Version> {
    let Some(own) = tx.own(entry) else {
        return Some(entry.read_below(time.next(), pin)).filter(|version| version.is_live());
    };
    // Where the value of an update is lent, that is recorded as a read of its own.
    if let Some(witness) = witness {
        witness.hidden.borrow_mut().push(entry.address());
    }
    (!matches!(own, Own::Deleted)).then_some(Version::ORIGIN)
}
