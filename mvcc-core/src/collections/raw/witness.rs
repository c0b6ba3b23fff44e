//! What a scan makes of each entry that it passes, and whether it would make the same of it later.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ptr::NonNull;

use super::intervals::Intervals;
use crate::Txn;
use crate::chain::{Chain, Version};
use crate::clock::Timestamp;
use crate::reclaim::Pin;
use crate::support::{Address, PoolBox, pool_box};
use crate::txn::{GroupRef, Own, Probe, Purpose, Question};

/// What a scan tells its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::collections) enum Aspect {
    Keys,
    Values,
}

/// A transaction's look at one collection, at one time.
#[derive(Clone, Copy)]
pub(super) struct Look<'a> {
    pub(super) tx: &'a Txn,
    pub(super) group: GroupRef,
    pub(super) time: Timestamp,
    pub(super) aspect: Aspect,
}

impl<'a> Look<'a> {
    /// The version for a [`Found`](super::Found), if the transaction sees a value in the entry.
    #[inline]
    pub(super) fn at(
        &self,
        entry: Chain,
        witness: Option<&Witness>,
        pin: &Pin<'_>,
    ) -> Option<Version> {
        let Some(own) = self.tx.own(entry) else {
            return Some(entry.read_below(self.time.next(), pin))
                .filter(|version| version.is_live());
        };
        // Where the value of an update is lent, that is recorded as a read of its own.
        if let Some(witness) = witness {
            witness.hidden.borrow_mut().push(entry.address().bits());
        }
        (!matches!(own, Own::Deleted)).then_some(Version::ORIGIN)
    }

    /// Begins a record, for the scan to extend as it goes. `None` if reads are not recorded.
    #[inline]
    pub(super) fn record<Q: Question + 'static>(
        &self,
        make: impl FnOnce(Witness) -> Q,
    ) -> Option<&'a Q> {
        let binding = self.tx.binding(Purpose::Read)?;
        let question: PoolBox<dyn Question> = pool_box!(make(Witness {
            time: self.time,
            aspect: self.aspect,
            hidden: RefCell::default(),
            sorted: Cell::new(0),
        }));
        let record = NonNull::from(&*question).cast::<Q>();
        self.tx.ask(self.group, binding, question);
        // SAFETY: it was just made with this type, and stays put while the transaction is borrowed.
        Some(unsafe { record.as_ref() })
    }

    /// No fewer than the entries in which it can find a value.
    pub(super) fn size_limit(&self) -> usize {
        self.tx.size_limit(self.time, self.group)
    }

    /// Whoever has to pass removed entries helps to clear them away.
    #[inline]
    pub(super) fn passed_empty(&self, entries: usize) {
        self.tx.seat().add_debt(entries);
    }
}

/// The part of a scan's record that is the same for both indexes.
pub(super) struct Witness {
    time: Timestamp,
    pub(super) aspect: Aspect,
    /// The addresses of the entries at which the transaction's own write hid the committed state, and
    /// how many there were when they were last sorted.
    hidden: RefCell<Vec<usize>>,
    sorted: Cell<usize>,
}

impl Witness {
    /// Whether the committed state of this entry looks different at the probe's time.
    #[inline]
    pub(super) fn has_changed(&self, entry: Chain, probe: &Probe<'_>) -> bool {
        let (then, now) = (
            self.time_for(probe),
            entry.read_below(probe.bound, probe.pin).stamp(),
        );
        now.wts() > then
            && match (
                entry.read_below(then.next(), probe.pin).is_live(),
                now.is_live(),
            ) {
                (false, false) => false,
                (true, true) => self.aspect == Aspect::Values,
                _ => true,
            }
    }

    /// Whether the scan saw the transaction's own write here, and so is indifferent to a change.
    #[cold]
    pub(super) fn was_hidden(&self, entry: Chain) -> bool {
        let mut hidden = self.hidden.borrow_mut();
        if self.sorted.replace(hidden.len()) != hidden.len() {
            hidden.sort_unstable();
        }
        hidden.binary_search(&entry.address().bits()).is_ok()
    }

    /// Lends the parts of a collection in which this probe has found that nothing
    /// [has changed](Self::has_changed).
    ///
    /// Many records may cover the same keys: each look for the last key, say, covers all that the
    /// transaction appends later. Checking each in full would take quadratic time.
    pub(super) fn with_unchanged<P: 'static, R>(
        &self,
        collection: Address,
        probe: &Probe<'_>,
        check: impl FnOnce(&mut Intervals<P>) -> R,
    ) -> R {
        type Notes = HashMap<(Address, Timestamp, Aspect), Box<dyn Any>>;
        let notes = probe.notes.take().and_then(|notes| notes.downcast().ok());
        let mut notes: Box<Notes> = notes.unwrap_or_default();
        let unchanged = notes
            .entry((collection, self.time_for(probe), self.aspect))
            .or_insert_with(|| Box::new(Intervals::<P>::default()));
        let result = check(
            unchanged
                .downcast_mut()
                .expect("a collection has one type of key"),
        );
        probe.notes.set(Some(notes));
        result
    }

    /// The latest time at which the scan's answers are known to be right.
    #[inline]
    fn time_for(&self, probe: &Probe<'_>) -> Timestamp {
        self.time.max(probe.start)
    }
}
