//! What the transactions ask of a store, so that the engine and the baseline run the same code.

mod engine;
#[cfg(any(test, feature = "peers"))]
mod plain;

use std::hash::Hash;
use std::ops::{Deref, DerefMut, RangeBounds};

pub use engine::Engine;
#[cfg(any(test, feature = "peers"))]
pub use plain::Plain;

use super::transactions::Abort;

pub trait Row: Clone + Send + Sync + 'static {}
impl<T: Clone + Send + Sync + 'static> Row for T {}

pub trait Key: Row + Copy + Eq {}
impl<T: Row + Copy + Eq> Key for T {}

pub trait Store: 'static {
    type Tx;
    type Hashed<K: Key + Hash, V: Row>: Table<Self::Tx, K, V>;
    type Ordered<K: Key + Ord, V: Row>: OrderedTable<Self::Tx, K, V>;

    /// Whether a body's writes are undone when it fails.
    const ROLLS_BACK: bool;

    fn update<R>(body: impl FnMut(&mut Self::Tx) -> Result<R, Abort>) -> Result<R, Abort>;
    fn view<R>(body: impl FnOnce(&Self::Tx) -> R) -> R;
}

/// Rows, or some of their columns, by key.
pub trait Table<Tx, K, V>: Send + Sized {
    /// `name` stands for it in the engine's conflict reports.
    fn holding(name: &'static str, rows: impl IntoIterator<Item = (K, V)>) -> Self;
    fn get<'a>(&'a self, tx: &'a Tx, key: K) -> Option<impl Deref<Target = V>>;
    fn get_mut<'a>(&'a self, tx: &'a mut Tx, key: K) -> Option<impl DerefMut<Target = V>>;
    /// Changes a row at commit time, without reading it.
    fn commute(&self, tx: &mut Tx, key: K, update: impl Fn(&mut V) + Send + Sync + 'static)
    where
        V: Default;
    fn insert(&self, tx: &mut Tx, key: K, row: V);
    fn remove(&self, tx: &mut Tx, key: K) -> bool;

    fn copied(&self, tx: &Tx, key: K) -> Option<V>
    where
        V: Copy,
    {
        self.get(tx, key).map(|row| *row)
    }
}

pub trait OrderedTable<Tx, K, V>: Table<Tx, K, V> {
    fn first_key(&self, tx: &Tx, range: impl RangeBounds<K>) -> Option<K>;
    fn last_key(&self, tx: &Tx, range: impl RangeBounds<K>) -> Option<K>;
    fn scan(&self, tx: &Tx, range: impl RangeBounds<K>, visit: impl FnMut(K, &V));
}
