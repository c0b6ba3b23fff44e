//! A secondary index, and how it follows the writes to rows.
//!
//! Every write to a row reads that row for update, and so is validated at every isolation level. A row's
//! entries are written by nobody who does not write the row too. So a commit finds them as it saw them, and
//! only the taking of a unique key needs a check of its own.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Duplicate;
use super::row_write::RowWrite;
use super::shared_key::{EntryKey, Row, SharedKey};
use crate::Txn;
use crate::index::Tree;
use crate::txn::{Handle, Purpose};
use crate::typed::{Map, Ordered, Stored};

/// The maps go by `Ord` alone. If a key's `Eq` disagreed, a write that asked it would leave an entry behind, or
/// remove the one that it has just made.
#[inline(always)]
pub(super) fn differ<T: Ord>(one: &T, other: &T) -> bool {
    one.cmp(other).is_ne()
}

pub(super) enum Entries<I, K> {
    Unique(Map<I, K, Ordered>),
    /// One for each row, so that rows which share a key do not conflict.
    Shared(Map<EntryKey<I, K>, (), Ordered>),
}

impl<I: Stored + Ord + Clone, K: Stored + Ord + Clone> Entries<I, K> {
    pub(super) fn unique() -> Self {
        Self::Unique(Map::new(Tree::new(), []))
    }

    pub(super) fn shared() -> Self {
        Self::Shared(Map::new(Tree::new(), []))
    }
}

impl<I, K> Clone for Entries<I, K> {
    fn clone(&self) -> Self {
        match self {
            Self::Unique(entries) => Self::Unique(entries.clone()),
            Self::Shared(entries) => Self::Shared(entries.clone()),
        }
    }
}

/// `F` is its key function.
pub(super) struct Index<I, K, F: ?Sized> {
    pub(super) name: Arc<str>,
    pub(super) key: Arc<F>,
    pub(super) entries: Entries<I, K>,
}

// A panic in the key function leaves nothing half done.
impl<I, K, F: ?Sized> UnwindSafe for Index<I, K, F> {}
impl<I, K, F: ?Sized> RefUnwindSafe for Index<I, K, F> {}

/// Some of a table's indexes, in the order of their declaration.
pub(super) type Indexes<K, V> = [Box<dyn AnyIndex<K, V>>];

/// An index, whatever the type of its keys.
pub(super) trait AnyIndex<K, V>: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn name(&self) -> &str;
    fn handle(&self) -> &Handle;
    /// Whether the two have different keys.
    fn tells_apart(&self, old: &V, new: &V) -> bool;
    /// Adds the entry of a row that has none.
    #[cfg(feature = "store")]
    fn enter(&self, tx: &mut Txn, key: &K, row: &V) -> Result<(), Duplicate>;
    /// Moves the row's entry, provided that the write can be [made](RowWrite::make) with the `later` indexes.
    fn follow(
        &self,
        tx: &mut Txn,
        write: RowWrite<'_, K, V>,
        later: &Indexes<K, V>,
    ) -> Result<(), Duplicate>;
}

impl<I, K, V, F> AnyIndex<K, V> for Index<I, K, F>
where
    I: Stored + Ord + Clone,
    K: Stored + Ord + Clone,
    V: Stored,
    F: Stored + Fn(&V) -> I,
{
    fn name(&self) -> &str {
        &self.name
    }

    fn handle(&self) -> &Handle {
        match &self.entries {
            Entries::Unique(entries) => entries.handle(),
            Entries::Shared(entries) => entries.handle(),
        }
    }

    fn tells_apart(&self, old: &V, new: &V) -> bool {
        differ(&(self.key)(old), &(self.key)(new))
    }

    #[cfg(feature = "store")]
    fn enter(&self, tx: &mut Txn, key: &K, row: &V) -> Result<(), Duplicate> {
        let index_key = (self.key)(row);
        match &self.entries {
            Entries::Unique(entries) if entries.contains(tx, &index_key) => {
                let index = self.name.to_string();
                return Err(Duplicate { index });
            }
            Entries::Unique(entries) => entries.insert(tx, index_key, key.clone()),
            Entries::Shared(entries) => {
                entries.insert(tx, SharedKey(index_key, Row(key.clone())), ())
            }
        }
        Ok(())
    }

    fn follow(
        &self,
        tx: &mut Txn,
        write: RowWrite<'_, K, V>,
        later: &Indexes<K, V>,
    ) -> Result<(), Duplicate> {
        let (row, old, new) = write.sides(tx);
        let (old, new) = (old.map(&*self.key), new.map(&*self.key));
        if !differ(&old, &new) {
            // Their `Drop` may panic, so they go before anything is written.
            drop((old, new));
            return write.make(tx, later);
        }
        match &self.entries {
            Entries::Unique(entries) => {
                // At `ReadCommitted` the holder may be a newer version of this very row. That is a conflict.
                let holder = new
                    .as_ref()
                    .and_then(|key| entries.get(tx, key, Purpose::Update));
                if holder.is_some_and(|holder| differ(holder, row)) {
                    // Not left until the return, where a panic in a `Drop` would leak the result.
                    drop((old, new, write));
                    return Err(Duplicate {
                        index: self.name.to_string(),
                    });
                }
                let new = new.map(|key| (key, row.clone()));
                entries.move_entry(tx, old, new, |tx| write.make(tx, later))
            }
            Entries::Shared(entries) => {
                let entry = |key| SharedKey(key, Row(row.clone()));
                let (old, new) = (old.map(entry), new.map(|key| (entry(key), ())));
                entries.move_entry(tx, old, new, |tx| write.make(tx, later))
            }
        }
    }
}
