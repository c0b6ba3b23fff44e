//! What the transactions ask of a store, so that the engine and the baseline run the same code.

mod engine;
#[cfg(any(test, feature = "peers"))]
mod plain;

use std::ops::{Deref, DerefMut, RangeBounds};

pub use engine::Engine;
#[cfg(any(test, feature = "peers"))]
pub use plain::Plain;

use super::transactions::Abort;

pub trait Row: Clone + Send + Sync + 'static {}
impl<T: Clone + Send + Sync + 'static> Row for T {}

pub trait Key: Row + Copy + Ord {}
impl<T: Row + Copy + Ord> Key for T {}

pub trait Store: 'static {
    type Tx;
    type Slot<T: Row>: Slot<Self::Tx, T>;
    type Table<K: Key, V: Row>: Table<Self::Tx, K, V>;

    /// Whether a body's writes are undone when it fails.
    const ROLLS_BACK: bool;

    fn update<R>(body: impl FnMut(&mut Self::Tx) -> Result<R, Abort>) -> Result<R, Abort>;
    fn view<R>(body: impl FnOnce(&Self::Tx) -> R) -> R;
}

/// Some columns of a row that always exists.
pub trait Slot<Tx, T>: Send + Sized {
    fn holding(value: T) -> Self;
    /// Names it in the engine's conflict reports.
    fn labelled(self, name: &'static str) -> Self;
    /// A hint that it is about to be used, so that the cache misses of several rows overlap.
    fn prefetch(&self);
    fn read<'a>(&'a self, tx: &'a Tx) -> impl Deref<Target = T>;
    fn modify<'a>(&'a self, tx: &'a mut Tx) -> impl DerefMut<Target = T>;
    fn commute(&self, tx: &mut Tx, update: impl Fn(&mut T) + Send + Sync + 'static);
}

/// Rows that come and go, in the order of their keys.
pub trait Table<Tx, K, V>: Send + Sized {
    fn holding(name: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self;
    fn get(&self, tx: &Tx, key: K) -> Option<V>;
    fn update<R>(&self, tx: &mut Tx, key: K, change: impl FnOnce(&mut V) -> R) -> Option<R>;
    fn insert(&self, tx: &mut Tx, key: K, row: V);
    fn remove(&self, tx: &mut Tx, key: K) -> bool;
    fn first_key(&self, tx: &Tx, range: impl RangeBounds<K>) -> Option<K>;
    fn last_key(&self, tx: &Tx, range: impl RangeBounds<K>) -> Option<K>;
    fn scan(&self, tx: &Tx, range: impl RangeBounds<K>, visit: impl FnMut(K, &V));
}
