//! The settings of one object.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Attachment, Label, Lender, Validator, Watcher};
use crate::chain::{Chain, Flags};
use crate::clock::{self, Timestamp};
use crate::support::{Address, Striped};
use crate::sync::lazy_global;
use crate::user_code;

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) validator: Option<Arc<Validator>>,
    /// Validators that are being tried on the current value.
    pub(crate) candidates: Vec<Arc<Validator>>,
    /// In the order in which they were added, each with the time after which it hears of commits.
    pub(crate) watchers: BTreeMap<u64, (Timestamp, Arc<Watcher>)>,
    pub(crate) history: usize,
    /// How many threads are reading the history, which keeps all of it.
    pub(crate) history_readers: usize,
    pub(crate) label: Option<Arc<Label>>,
    pub(crate) durable_sink: Option<(Arc<Attachment>, Lender)>,
}

/// What one commit has to call for one object. It is a copy, so that no lock is held meanwhile (I9).
pub(crate) struct Hooks {
    pub(crate) validator: Option<Arc<Validator>>,
    pub(crate) candidates: Vec<Arc<Validator>>,
    pub(crate) watchers: Vec<Arc<Watcher>>,
    pub(crate) durable_sink: Option<(Arc<Attachment>, Lender)>,
}

impl Settings {
    fn values_being_read(&self) -> usize {
        if self.history_readers > 0 {
            usize::MAX
        } else {
            0
        }
    }
}

lazy_global! {
    static SETTINGS: Striped<Settings> = Striped::default();
}

fn look<R>(chain: Chain, look: impl FnOnce(&Settings) -> R) -> Option<R> {
    let address: Address = chain.address();
    let has_settings = chain.state().has(Flags::HAS_SETTINGS);
    has_settings.then(|| SETTINGS.lock(address).get(&address).map(look))?
}

/// Those for a commit at `ts`.
pub(crate) fn hooks_of(chain: Chain, ts: Timestamp) -> Option<Hooks> {
    look(chain, |settings| {
        let listening = settings.watchers.values().filter(|(since, _)| *since < ts);
        Hooks {
            validator: settings.validator.clone(),
            candidates: settings.candidates.clone(),
            watchers: listening.map(|(_, watcher)| Arc::clone(watcher)).collect(),
            durable_sink: settings.durable_sink.clone(),
        }
    })
}

pub(crate) fn label_of(chain: Chain) -> Option<Arc<Label>> {
    look(chain, |settings| settings.label.clone())?
}

/// How many values pruning must leave.
pub(crate) fn values_to_keep(chain: Chain) -> usize {
    look(chain, |settings| {
        settings.history.max(settings.values_being_read())
    })
    .unwrap_or(0)
}

/// How many it must leave even when the history is trimmed.
pub(crate) fn values_being_read(chain: Chain) -> usize {
    look(chain, Settings::values_being_read).unwrap_or(0)
}

/// Changes the settings, and the chain's flags to match. `change` runs under a lock, so it hands back
/// whatever it takes out.
pub(crate) fn edit<R>(chain: Chain, change: impl FnOnce(&mut Settings) -> R) -> R {
    let address = chain.address();
    let mut table = SETTINGS.lock(address);
    let settings = table.entry(address).or_default();
    let result = change(settings);
    let is_hooked = settings.validator.is_some()
        || settings.durable_sink.is_some()
        || !(settings.candidates.is_empty() && settings.watchers.is_empty());
    let keeps_history = settings.history > 0 || settings.history_readers > 0;
    let is_needed = is_hooked || keeps_history || settings.label.is_some();
    for (flag, is_on) in [
        (Flags::HAS_SETTINGS, is_needed),
        (Flags::HOOKED, is_hooked),
        (Flags::KEEPS_HISTORY, keeps_history),
    ] {
        if is_on {
            chain.set(flag)
        } else {
            chain.unset(flag)
        }
    }
    if !is_needed {
        table.remove(&address);
    }
    result
}

/// Gives the watcher's number. It hears of exactly the commits after some timestamp. One that is still in
/// progress before that may be older than a commit which has been and gone.
pub(crate) fn add_watcher(chain: Chain, watcher: &Arc<Watcher>) -> u64 {
    edit(chain, |settings| {
        // A commit that misses these flags has a timestamp no later than the clock below.
        chain.set(Flags::HAS_SETTINGS | Flags::HOOKED);
        let number = settings
            .watchers
            .keys()
            .next_back()
            .map_or(0, |last| last + 1);
        settings
            .watchers
            .insert(number, (clock::now(), Arc::clone(watcher)));
        number
    })
}

/// Drops the settings of a chain that is being destroyed.
#[inline]
pub(crate) fn forget(chain: Chain) {
    if chain.state().has(Flags::HAS_SETTINGS) {
        let settings = edit(chain, std::mem::take);
        user_code::quietly(|| drop(settings));
    }
}
