//! The settings of one object.

use std::ptr::NonNull;
use std::sync::Arc;

use super::{Label, Table, Watcher};
use crate::chain::{Chain, Flags};
use crate::phase;
use crate::sync::lazy_global;

/// Takes a pointer to a value of the object's type.
pub(crate) type Validator = Arc<dyn Fn(NonNull<u8>) -> Result<(), String> + Send + Sync>;

/// Replaced whole on each change, so that users' code can run from a copy with no lock held.
#[derive(Clone, Default)]
pub(crate) struct Record {
    pub(crate) validator: Option<Validator>,
    /// Validators that are being tried on the current value. Commits must satisfy them meanwhile.
    pub(crate) candidates: Vec<Validator>,
    pub(crate) watchers: Vec<Arc<Watcher>>,
    pub(crate) history: usize,
    /// How many threads are reading the history, which keeps all of it.
    pub(crate) historians: usize,
    pub(crate) label: Option<Arc<Label>>,
}

impl Record {
    pub(crate) fn validators(&self) -> impl Iterator<Item = &Validator> {
        self.validator.iter().chain(&self.candidates)
    }

    /// How many values pruning must leave.
    pub(crate) fn values_to_keep(&self) -> usize {
        if self.historians > 0 {
            usize::MAX
        } else {
            self.history
        }
    }
}

lazy_global! {
    static RECORDS: Table<Arc<Record>> = Table::new();
}

pub(crate) fn record(chain: Chain) -> Option<Arc<Record>> {
    let address = chain.address();
    chain
        .state()
        .has(Flags::RECORDED)
        .then(|| RECORDS.lock(address).get(&address).cloned())?
}

/// Changes the record, and the chain's flags to match. `change` runs under a lock.
pub(crate) fn edit(chain: Chain, change: impl FnOnce(&mut Record)) {
    let address = chain.address();
    let mut records = RECORDS.lock(address);
    let old = records.remove(&address);
    let mut new = old.as_deref().cloned().unwrap_or_default();
    change(&mut new);

    let hooked = new.validators().next().is_some() || !new.watchers.is_empty();
    let keeping = new.values_to_keep() > 0;
    let recorded = hooked || keeping || new.label.is_some();
    for (flag, on) in [
        (Flags::RECORDED, recorded),
        (Flags::HOOKED, hooked),
        (Flags::KEEPING, keeping),
    ] {
        if on {
            chain.set(flag)
        } else {
            chain.unset(flag)
        }
    }
    if recorded {
        records.insert(address, Arc::new(new));
    }
    drop(records);
    phase::quietly(|| drop(old));
}

/// Drops the record of a chain that is being destroyed.
#[inline]
pub(crate) fn forget(chain: Chain) {
    if chain.state().has(Flags::RECORDED) {
        edit(chain, |record| *record = Record::default());
    }
}
