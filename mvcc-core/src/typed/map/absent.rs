//! What a transaction records of a key that it did not find. Nothing is stored in the map for it.

#![forbid(unsafe_code)]

use std::any::Any;
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::Bound::Included;

use super::MapRef;
use super::kind::{Position, Query, Search};
use crate::support::TimedOut;
use crate::txn::{OwnWrites, Predicate, Purpose, Subscription, Txn, Validation};
use crate::typed::Stored;
use crate::waiting::Aspect;

pub(super) struct AbsentKey<K, V, I, Q: Query + ?Sized> {
    map: MapRef<K, V, I>,
    key: Q::Owned,
}

impl<K: Stored, V: Stored, I: Search<K, V, Q>, Q: Query + ?Sized> AbsentKey<K, V, I, Q> {
    #[inline(never)]
    pub(super) fn record(map: MapRef<K, V, I>, tx: &Txn, key: &Q, purpose: Purpose) {
        tx.record_predicate(map.0, purpose, false, || Self {
            map,
            key: key.to_owned(),
        });
    }
}

impl<K: Stored, V: Stored, I: Search<K, V, Q>, Q: Query + ?Sized> Predicate
    for AbsentKey<K, V, I, Q>
{
    fn holds(&self, validation: &mut Validation<'_>, _: &OwnWrites) -> Result<bool, TimedOut> {
        let (view, key) = (validation.view(), self.key.borrow());
        let guard = view.slot.enter_index();
        I::find(self.map.index(), key, &guard)
            .map_or(Ok(true), |entry| Ok(!view.read(entry.chain())?.is_live()))
    }

    fn subscribe(&self, subscription: &mut Subscription) {
        let end = || Included(I::point(self.map.index(), self.key.borrow()));
        subscription.add_keys::<K, Position<K, V, I>, _>(
            self.map.0,
            (end(), end()),
            Aspect::Presence,
        );
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        let by_key =
            |other: &Self| I::compare(self.map.index(), self.key.borrow(), other.key.borrow());
        other.downcast_ref().map_or(Ordering::Less, by_key)
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
