//! Operations that read a key's entry, and write it on the strength of that.

#![forbid(unsafe_code)]

use std::marker::PhantomData;

use super::kind::{Kind, Query, Search};
use super::{Map, Occupied};
use crate::support;
use crate::txn::{Purpose, Txn};
use crate::typed::Stored;
use crate::waiting::Aspect;

impl<K, V> Clone for Occupied<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Occupied<'_, K, V> {}

impl<'a, K: Stored, V: Stored> Occupied<'a, K, V> {
    #[inline(always)]
    pub(crate) fn key_value<'t>(self, tx: &'t Txn) -> (&'t K, &'t V)
    where
        'a: 't,
    {
        let value = tx.lend_covered(self.0, Purpose::Update);
        let value = value.expect("it was found with a value");
        (self.key(tx), value)
    }

    #[inline(always)]
    pub(crate) fn record(self, tx: &Txn) {
        tx.record(self.0, Aspect::Value, Purpose::Update);
    }

    /// Runs `work`, which looks at the value and ends by [replacing](Self::replace) it. If it fails or panics
    /// before that, the read is recorded, as the caller may go on with what it has learned.
    #[inline(always)]
    pub(crate) fn update<R, E>(
        self,
        tx: &mut Txn,
        work: impl FnOnce(&mut Txn) -> Result<R, E>,
    ) -> Result<R, E> {
        support::on_failure(tx, work, move |tx| self.record(tx))
    }

    /// It cannot panic.
    #[inline(always)]
    pub(crate) fn replace(self, tx: &mut Txn, value: V) {
        tx.put_over(self.0, value);
    }

    /// The caller has [recorded](Self::record) the read. It cannot panic.
    #[inline]
    pub(crate) fn remove(self, tx: &mut Txn) {
        tx.put_deletion(self.0.chain());
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// If the key is absent, that counts as a read for update.
    #[inline(always)]
    pub(crate) fn occupied<Q: Query + ?Sized>(
        &self,
        tx: &Txn,
        key: &Q,
    ) -> Option<Occupied<'_, K, V>>
    where
        I: Search<K, V, Q>,
    {
        let lookup = self.find(tx, key, Purpose::Update)?;
        Some(Occupied(lookup, PhantomData))
    }

    /// Removes one key and inserts another, provided that `first` succeeds. That may write to other maps, and
    /// ends no block that was open. Nothing can panic after it, so writes that are chained in this way are all
    /// made or none is, without the cost of a block.
    #[inline]
    pub(crate) fn move_entry<E>(
        &self,
        tx: &mut Txn,
        from: Option<K>,
        to: Option<(K, V)>,
        first: impl FnOnce(&mut Txn) -> Result<(), E>,
    ) -> Result<(), E>
    where
        I: Search<K, V, K>,
        K: Clone,
    {
        let from = from.and_then(|key| self.probe::<K>(tx, &key));
        match to {
            Some((key, value)) => {
                let entry = self.claim(tx, key);
                support::on_failure(tx, first, move |tx| tx.retain_entry(entry))?;
                tx.put(entry, value);
            }
            None => first(tx)?,
        }
        if let Some(entry) = from {
            tx.put_deletion(entry);
        }
        Ok(())
    }

    /// Gives the value back if the key is there, and then relies only on that.
    #[inline]
    pub(crate) fn try_insert(&self, tx: &mut Txn, key: K, value: V) -> Result<(), V>
    where
        I: Search<K, V, K>,
        K: Clone,
    {
        let Some(Occupied(lookup, _)) = self.occupied::<K>(tx, &key) else {
            self.insert(tx, key, value);
            return Ok(());
        };
        tx.record(lookup, Aspect::Presence, Purpose::Read);
        // Not left until the return, where a panic in the key's `Drop` would leak the result.
        drop(key);
        Err(value)
    }
}
