//! Operations that read a key's entry, and write it on the strength of that.

use std::marker::PhantomData;

use super::kind::{Kind, Query, Search};
use super::{Map, key_of};
use crate::txn::{Lookup, Purpose, Txn};
use crate::typed::{Invariant, Stored};
use crate::waiting::Aspect;

/// An entry in which a transaction has found a value, which it is about to replace or remove. It is for that
/// transaction, which may write other chains meanwhile, and ends no block that was open.
///
/// The read is not recorded yet, as a commit checks it more cheaply along with the write. Whoever learns
/// anything from the value calls [`record`](Self::record), unless [`replace`](Self::replace) is sure to follow.
pub(crate) struct Occupied<'a, K, V>(Lookup<'a, V>, Invariant<K>);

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
        // SAFETY: it is an entry of these types, in which the borrowed transaction sees a value (I8).
        (unsafe { key_of::<K, V>(self.0.chain().chain()) }, value)
    }

    #[inline(always)]
    pub(crate) fn record(self, tx: &Txn) {
        tx.record(self.0, Aspect::Value, Purpose::Update);
    }

    /// Shows the value to users' code. If that panics, the read is recorded, as the panic may be caught.
    #[inline(always)]
    pub(crate) fn inspect<R>(self, tx: &Txn, inspect: impl FnOnce(&V) -> R) -> R {
        struct RecordOnPanic<'t, 'a, K: Stored, V: Stored>(&'t Txn, Occupied<'a, K, V>);

        impl<K: Stored, V: Stored> Drop for RecordOnPanic<'_, '_, K, V> {
            fn drop(&mut self) {
                self.1.record(self.0);
            }
        }

        let guard = RecordOnPanic(tx, self);
        let result = inspect(self.key_value(tx).1);
        std::mem::forget(guard);
        result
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
