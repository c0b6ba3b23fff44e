//! `TableBuilder`.

use std::fmt;
use std::sync::Arc;

use super::index::{AnyIndex, Entries, Index};
use super::{MvIndex, MvOrderedMap, MvTable};

/// Declares the indexes of an [`MvTable`]. [`MvTable::builder`] gives one.
///
/// An index may be read at once. It is empty until the table is built and given rows, and for good if the
/// builder is dropped.
///
/// A key function should give equal keys whenever it is shown the same row. It is called again whenever the
/// key is needed, and never in a commit. If its answer depends on anything else, such as the time or a
/// `Mutex` in the row, the index may miss rows, list them under old keys, or refuse or admit a duplicate
/// wrongly. As with an inconsistent `Ord` in `std`, nothing worse follows.
#[must_use = "a table is made by `build`"]
pub struct TableBuilder<K, V> {
    rows: MvOrderedMap<K, V>,
    indexes: Vec<Box<dyn AnyIndex<K, V>>>,
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> TableBuilder<K, V> {
    pub(super) fn new(rows: MvOrderedMap<K, V>) -> Self {
        Self {
            rows,
            indexes: Vec::new(),
        }
    }

    /// Adds an index in which rows may share a key. The name is only a label, for `Debug` and for
    /// [`Duplicate`](crate::Duplicate), so two indexes of one name are still two.
    pub fn index<I: Ord + Clone + Send + Sync + 'static>(
        &mut self,
        name: &str,
        key: impl Fn(&V) -> I + Send + Sync + 'static,
    ) -> MvIndex<I, K, V> {
        self.add(name, key, Entries::shared())
    }

    /// Adds an index in which no two rows have the same key. A write that would break that gives
    /// [`Duplicate`](crate::Duplicate). `None` is a key like any other.
    pub fn unique_index<I: Ord + Clone + Send + Sync + 'static>(
        &mut self,
        name: &str,
        key: impl Fn(&V) -> I + Send + Sync + 'static,
    ) -> MvIndex<I, K, V> {
        self.add(name, key, Entries::unique())
    }

    /// The table, which is empty.
    #[must_use]
    pub fn build(self) -> MvTable<K, V> {
        MvTable {
            rows: self.rows,
            indexes: self.indexes.into(),
        }
    }

    fn add<I: Ord + Clone + Send + Sync + 'static>(
        &mut self,
        name: &str,
        key: impl Fn(&V) -> I + Send + Sync + 'static,
        entries: Entries<I, K>,
    ) -> MvIndex<I, K, V> {
        let (name, key) = (Arc::from(name), Arc::new(key));
        self.indexes.push(Box::new(Index {
            name: Arc::clone(&name),
            key: Arc::clone(&key),
            entries: entries.clone(),
        }));
        MvIndex {
            rows: self.rows.clone(),
            index: Index { name, key, entries },
        }
    }
}

impl<K, V> fmt::Debug for TableBuilder<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.indexes.iter().map(|index| index.name()).collect();
        f.debug_struct("TableBuilder")
            .field("indexes", &names)
            .finish()
    }
}
