//! Reading several maps as of one time, even at `ReadCommitted`.

#![forbid(unsafe_code)]

use std::marker::PhantomData;

use super::kind::{Kind, Query, Search};
use super::{Map, Occupied};
use crate::clock::Timestamp;
use crate::txn::{Purpose, Txn};
use crate::typed::Stored;

/// A time at which a transaction has read. Its slot covers that for as long as it is borrowed (I5).
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub(super) tx: &'a Txn,
    pub(super) time: Timestamp,
}

impl<'a> Moment<'a> {
    /// That of the transaction's next read.
    #[inline(always)]
    pub(crate) fn now(tx: &'a Txn) -> Self {
        let time = tx.read_time();
        Self { tx, time }
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// Reads a value, and lends it with the key that the map holds.
    #[inline(always)]
    pub(crate) fn get_key_value<'a, Q: Query + ?Sized>(
        &'a self,
        Moment { tx, time }: Moment<'a>,
        key: &Q,
    ) -> Option<(&'a K, &'a V)>
    where
        I: Search<K, V, Q>,
    {
        let lookup = self.find_at(tx, time, key, Purpose::Read)?;
        let value = tx.lend(lookup, Purpose::Read)?;
        Some((Occupied::<K, V>(lookup, PhantomData).key(tx), value))
    }
}
