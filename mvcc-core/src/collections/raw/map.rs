//! Operations on one key.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use super::absent::Absent;
use super::entry::Entry;
use super::handle::CoreRef;
use super::kind::{Kind, Search};
use super::witness::Look;
use super::{Aspect, Found, Map, Stored};
use crate::chain::{Value, Version};
use crate::index::{Claimed, Index};
use crate::support::pool_box;
use crate::txn::{Arrival, GroupRef, Own, Purpose, Size};
use crate::{Txn, reclaim};

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// Looks for a key. If it is absent, that is recorded. If not, nothing is yet.
    #[inline]
    pub(in crate::collections) fn find<Q>(
        &self,
        tx: &Txn,
        key: &Q,
        purpose: Purpose,
    ) -> Option<Found<K, V>>
    where
        I: Search<K, V, Q>,
        Q: ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        let (group, bound, pin) = (
            tx.protect_group(self.group()),
            tx.read_time().next(),
            tx.pin(),
        );
        if let Some(entry) = I::find(self.index(), key, &pin) {
            let chain = entry.chain();
            let version = match tx.own(chain) {
                Some(Own::Deleted) => return None,
                Some(_) => {
                    return Some(Found {
                        entry,
                        group,
                        version: Version::ORIGIN,
                    });
                }
                None => chain.read_below(bound, &pin),
            };
            if version.is_live() {
                return Some(Found {
                    entry,
                    group,
                    version,
                });
            }
        }
        drop(pin);
        self.record_absent(tx, group, key, purpose);
        None
    }

    #[inline(never)]
    fn record_absent<Q>(&self, tx: &Txn, group: GroupRef, key: &Q, purpose: Purpose)
    where
        I: Search<K, V, Q>,
        Q: ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        if let Some(binding) = tx.binding(purpose) {
            tx.ask(
                group,
                binding,
                pool_box!(Absent::<K, V, I, Q> {
                    core: CoreRef::new(self),
                    key: key.to_owned()
                }),
            );
        }
    }

    /// Looks for a key, and records only whether it is there.
    #[inline]
    pub(in crate::collections) fn probe<Q>(
        &self,
        tx: &Txn,
        key: &Q,
        purpose: Purpose,
    ) -> Option<Found<K, V>>
    where
        I: Search<K, V, Q>,
        Q: ToOwned<Owned: Send + Sync> + ?Sized + 'static,
    {
        let found = self.find(tx, key, purpose)?;
        found.record_presence(tx, purpose);
        Some(found)
    }

    #[inline]
    pub(in crate::collections) fn insert(&self, tx: &mut Txn, key: K, value: V) -> Found<K, V> {
        let (found, position) = self.claim(tx, key);
        // SAFETY: the chain holds `V`.
        unsafe {
            match position {
                Some(position) => tx.put(position, Some(Value::new(value))),
                None => _ = tx.put_new(found.target(), Arrival::Blind, value, Version::ORIGIN),
            }
        }
        found
    }

    pub(in crate::collections) fn commute(
        &self,
        tx: &mut Txn,
        key: K,
        update: impl Fn(&mut V) + Send + 'static,
    ) where
        V: Clone + Default,
    {
        let (found, position) = self.claim(tx, key);
        let position = position.unwrap_or_else(|| tx.enlist(found.target(), Arrival::Blind));
        // SAFETY: the chain holds `V`.
        unsafe { tx.commute_at(position, update, || Some(V::default())) };
    }

    pub(in crate::collections) fn size(&self, tx: &Txn, asked: Size) -> usize {
        tx.size(tx.protect_group(self.group()), asked)
    }

    /// Fixes the time of a scan.
    #[inline]
    pub(super) fn look<'a>(&self, tx: &'a Txn, aspect: Aspect) -> Look<'a> {
        Look {
            tx,
            group: tx.protect_group(self.group()),
            time: tx.read_time(),
            aspect,
        }
    }

    /// Finds or makes the key's entry, and gives its position in the buffer. If it has none, the caller
    /// has a reference to it, and puts it there at once.
    #[inline]
    fn claim(&self, tx: &mut Txn, key: K) -> (Found<K, V>, Option<usize>) {
        let group = tx.protect_group(self.group());
        // The entry to which we have taken a reference.
        let taken: Cell<Option<Entry<K, V>>> = Cell::new(None);
        let claim = || {
            let pin = tx.pin();
            let accept = |entry: Entry<K, V>| {
                tx.position(entry.chain()).is_some()
                    || entry
                        .chain()
                        .try_occupy()
                        .then(|| taken.set(Some(entry)))
                        .is_some()
            };
            let discard =
                |entry: Entry<K, V>| (0..2).for_each(|_| reclaim::destroy(entry.chain().release()));
            match self
                .index()
                .claim(key, accept, |key| Entry::new(key, 2), discard, &pin)
            {
                Claimed::Found(entry) => entry,
                Claimed::Inserted { entry, replaced } => {
                    replaced
                        .into_iter()
                        .for_each(|old| pin.retire_entry(old.chain()));
                    taken.set(Some(entry));
                    entry
                }
            }
        };
        // The key's `Drop` may panic after the reference is taken, which must reach the buffer even so.
        let found = |entry: Entry<K, V>| Found {
            entry,
            group,
            version: Version::ORIGIN,
        };
        let entry = panic::catch_unwind(AssertUnwindSafe(claim)).unwrap_or_else(|panic| {
            if let Some(entry) = taken.get() {
                tx.enlist(found(entry).target(), Arrival::Blind);
            }
            panic::resume_unwind(panic)
        });
        let position = taken.get().is_none().then(|| {
            tx.position(entry.chain())
                .expect("it was accepted for being in the buffer")
        });
        (found(entry), position)
    }
}
