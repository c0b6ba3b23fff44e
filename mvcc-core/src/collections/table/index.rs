//! A secondary index, and how it follows the writes to rows.
//!
//! Every write to a row reads that row for update, and so is validated at every isolation level. A row's
//! entries are written by nobody who does not write the row too. So a commit finds them as it saw them, and
//! only the taking of a unique key needs a check of its own.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Duplicate;
use crate::Txn;
use crate::index::Tree;
use crate::txn::{Handle, Purpose};
use crate::typed::{Map, Occupied, Ordered, Stored};

/// A place among the rows that share a key. Entries are at rows, and the bounds of a scan at the ends.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Among<K> {
    Start,
    Row(K),
    End,
}

pub(super) enum Entries<I, K> {
    Unique(Map<I, K, Ordered>),
    /// One for each row, so that rows which share a key do not conflict.
    Shared(Map<(I, Among<K>), (), Ordered>),
}

impl<I: Stored + Ord + Clone, K: Stored + Ord + Clone> Entries<I, K> {
    pub(super) fn unique() -> Self {
        Self::Unique(Map::new(Tree::new(), []))
    }

    pub(super) fn shared() -> Self {
        Self::Shared(Map::new(Tree::new(), []))
    }
}

pub(super) struct Index<I, K, V> {
    pub(super) name: String,
    pub(super) key: Box<dyn Fn(&V) -> I + Send + Sync>,
    pub(super) entries: Entries<I, K>,
}

impl<I, K, V> Index<I, K, V> {
    pub(super) fn new(name: &str, key: impl Fn(&V) -> I + Stored, entries: Entries<I, K>) -> Self {
        let (name, key) = (name.to_owned(), Box::new(key));
        Self { name, key, entries }
    }
}

// A panic in the key function leaves nothing half done.
impl<I, K, V> UnwindSafe for Index<I, K, V> {}
impl<I, K, V> RefUnwindSafe for Index<I, K, V> {}

/// A write to a row that is about to be made.
pub(super) enum RowWrite<'a, K, V> {
    Add(&'a K, &'a V),
    Replace(Occupied<'a, K, V>, &'a V),
    Remove(Occupied<'a, K, V>),
}

impl<K: Stored, V: Stored> RowWrite<'_, K, V> {
    /// The row's key, and its values before and after.
    #[inline]
    fn sides<'t>(&'t self, tx: &'t Txn) -> (&'t K, Option<&'t V>, Option<&'t V>) {
        let (old, new) = match *self {
            Self::Add(key, new) => return (key, None, Some(new)),
            Self::Replace(old, new) => (old, Some(new)),
            Self::Remove(old) => (old, None),
        };
        let (key, old) = old.key_value(tx);
        (key, Some(old), new)
    }
}

/// An index, whatever the type of its keys.
pub(super) trait AnyIndex<K, V>: Send + Sync + RefUnwindSafe {
    fn name(&self) -> &str;
    fn handle(&self) -> &Handle;
    /// Whether the two have different keys.
    fn tells_apart(&self, old: &V, new: &V) -> bool;
    /// Moves the row's entry. After an error or a panic, the caller undoes what it has written.
    fn follow(&self, tx: &mut Txn, write: &RowWrite<'_, K, V>) -> Result<(), Duplicate>;
}

impl<I: Stored + Ord + Clone, K: Stored + Ord + Clone, V: Stored> AnyIndex<K, V>
    for Index<I, K, V>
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
        (self.key)(old) != (self.key)(new)
    }

    fn follow(&self, tx: &mut Txn, write: &RowWrite<'_, K, V>) -> Result<(), Duplicate> {
        let (row, old, new) = write.sides(tx);
        let (old, new) = (old.map(&self.key), new.map(&self.key));
        if old == new {
            return Ok(());
        }
        match &self.entries {
            Entries::Unique(entries) => {
                // At `ReadCommitted` the holder may be a newer version of this very row. That is a conflict.
                let holder = new
                    .as_ref()
                    .and_then(|key| entries.get(tx, key, Purpose::Update));
                if holder.is_some_and(|holder| holder != row) {
                    return Err(Duplicate {
                        index: self.name.clone(),
                    });
                }
                let new = new.map(|key| (key, row.clone()));
                move_entry(entries, tx, old, new);
            }
            Entries::Shared(entries) => {
                let entry = |key| (key, Among::Row(row.clone()));
                let (old, new) = (old.map(entry), new.map(|key| (entry(key), ())));
                move_entry(entries, tx, old, new);
            }
        }
        Ok(())
    }
}

#[inline]
fn move_entry<K: Stored + Ord + Clone, V: Stored>(
    entries: &Map<K, V, Ordered>,
    tx: &mut Txn,
    old: Option<K>,
    new: Option<(K, V)>,
) {
    if let Some(key) = old {
        entries.remove(tx, &key);
    }
    if let Some((key, value)) = new {
        entries.insert(tx, key, value);
    }
}

/// A table's indexes, in the order of their declaration.
pub(super) struct Indexes<K, V>(pub(super) Vec<Arc<dyn AnyIndex<K, V>>>);

impl<K, V> Default for Indexes<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K, V> Indexes<K, V> {
    /// The number of the first in which the row's key changes.
    #[inline]
    pub(super) fn first_to_move(&self, old: &V, new: &V) -> Option<usize> {
        self.0.iter().position(|index| index.tells_apart(old, new))
    }

    /// Has those from number `first` on follow a write.
    #[inline]
    pub(super) fn follow(
        &self,
        tx: &mut Txn,
        first: usize,
        write: &RowWrite<'_, K, V>,
    ) -> Result<(), Duplicate> {
        self.0[first..]
            .iter()
            .try_for_each(|index| index.follow(tx, write))
    }
}
