//! The record of a key that was looked for and not found. Nothing is stored in the collection for it.

use std::borrow::Borrow;

use super::Stored;
use super::handle::CoreRef;
use super::kind::Search;
use crate::hooks::Trigger;
use crate::txn::{Probe, Question};

pub(super) struct Absent<K: Stored, V: Stored, I: Search<K, V, Q>, Q: ToOwned + ?Sized> {
    pub(super) core: CoreRef<K, V, I>,
    pub(super) key: Q::Owned,
}

impl<K, V, I, Q> Question for Absent<K, V, I, Q>
where
    K: Stored,
    V: Stored,
    I: Search<K, V, Q>,
    Q: ToOwned<Owned: Send + Sync> + ?Sized + 'static,
{
    fn holds(&self, probe: &Probe<'_>) -> bool {
        let entry = I::find(self.core.index(), self.key.borrow(), probe.pin);
        entry.is_none_or(|entry| !entry.chain().read_below(probe.bound, probe.pin).is_live())
    }

    fn trigger(&self) -> Trigger {
        let key: Q::Owned = Q::to_owned(self.key.borrow());
        Trigger {
            presence_only: true,
            cover: Some(self.core.cover(move |stored| I::same(stored, key.borrow()))),
        }
    }
}
