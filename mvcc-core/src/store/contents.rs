//! What the store needs of a handle, whatever its types, and loading one.

use std::any::Any;
use std::fmt::Display;
use std::sync::Arc;

use super::channel::{Schema, describe_place};
use super::codec::Fault;
use super::compaction::Source;
use super::error::{Result, StoreError, StoreErrorKind};
use super::format::{Action, Kind, Operation};
use crate::hooks::{Attachment, Part};
use crate::{Error, Snapshot, Txn, read_only};

/// The writes of one of the transactions that load a handle.
const WRITES_PER_BATCH: usize = 512;

pub(super) type VisitPart<'a> = &'a mut dyn FnMut(Part<'_>, &dyn Any) -> Result;

pub(super) trait Contents: Send {
    fn schema(&self) -> Schema;
    /// Gives false if it is being kept already.
    fn attach(&self, attachment: &Arc<Attachment>) -> bool;
    fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result;
    /// Replaces the contents, in transactions of its own.
    fn load(&self, source: Source<'_>) -> Result<Keys>;
}

/// Whether the handle's type encodes the keys that it has loaded as they are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keys {
    AsStored,
    /// Operations on one key would now have two encodings, which only this very type could tell for the same.
    Converted,
}

/// Many writes, committed a few at a time so that their write sets stay small.
pub(super) struct Loader<'a> {
    source: Source<'a>,
    tx: Txn,
    writes: usize,
}

impl<'a> Loader<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        let (tx, writes) = (Txn::begin(), 0);
        Self { source, tx, writes }
    }

    /// The transaction for one more write.
    #[inline]
    pub(super) fn next(&mut self) -> Result<&mut Txn> {
        if self.writes == WRITES_PER_BATCH {
            self.commit()?;
        }
        self.writes += 1;
        Ok(&mut self.tx)
    }

    pub(super) fn commit(&mut self) -> Result {
        // The next one has to begin after this commit, to see it.
        let full = std::mem::replace(&mut self.tx, Txn::begin());
        let committed = full.commit();
        (self.tx, self.writes) = (Txn::begin(), 0);
        let name = self.source.name;
        committed.map_err(|error| match error {
            Error::Rejected { message } => StoreError::new(
                StoreErrorKind::Mismatch,
                format_args!(
                    "the validator refuses the stored value of {name:?}: {message}; keep it without that \
                     validator, and correct the value"
                ),
            ),
            error => StoreError::new(
                StoreErrorKind::Misuse,
                format_args!("{name:?} cannot be loaded into a handle that is in use ({error}); make a new one"),
            ),
        })
    }
}

impl Source<'_> {
    #[cold]
    pub(super) fn misfit(self, key: &[u8], cause: &dyn Display) -> StoreError {
        StoreError::new(
            StoreErrorKind::Mismatch,
            format_args!(
                "{} does not fit the handle: {cause}; keep it as the type that it was stored as, and copy it to \
                 a new name",
                describe_place(self.name, self.history.kind, key)
            ),
        )
    }

    #[cold]
    pub(super) fn duplicate(self, key: &[u8], index: &str) -> StoreError {
        StoreError::new(
            StoreErrorKind::Mismatch,
            format_args!(
                "{} has the same key as another row in the unique index {index:?}; keep the table without that \
                 index, and change or remove one of them",
                describe_place(self.name, self.history.kind, key)
            ),
        )
    }
}

/// A map or a set that is being loaded.
pub(super) trait Entries {
    fn clear(&self, tx: &mut Txn);
    fn len(&self, tx: &Txn) -> usize;
    fn contains(&self, tx: &Txn, key: &[u8]) -> std::result::Result<bool, Fault>;
    /// With no value, it removes the key. It appends its own encoding of the key to `echo`.
    fn write(
        &self,
        tx: &mut Txn,
        key: &[u8],
        value: Option<&[u8]>,
        echo: &mut Vec<u8>,
    ) -> std::result::Result<(), Fault>;
}

/// Replaying every operation takes the least time and memory. But a value that has long been replaced need not
/// fit the type any more, and two keys may have become one. So if anything is amiss, it goes over the survivors.
pub(super) fn load_entries(entries: &dyn Entries, source: Source<'_>) -> Result<Keys> {
    let Source {
        folder, history, ..
    } = source;
    let replayed = fill(entries, source, false, &|visit| {
        history.replay(folder, visit)
    });
    let len = read_only(|tx| entries.len(tx)) as u64;
    match replayed {
        Ok(keys) if len + history.removals == history.inserts => Ok(keys),
        Err(error) if error.kind() != StoreErrorKind::Mismatch => Err(error),
        _ => fill(entries, source, true, &|visit| source.survivors(visit)),
    }
}

fn fill(
    entries: &dyn Entries,
    source: Source<'_>,
    finds_twins: bool,
    operations: &dyn Fn(super::history::Visit<'_>) -> Result,
) -> Result<Keys> {
    let (mut loader, mut keys, mut echo) = (Loader::new(source), Keys::AsStored, Vec::new());
    entries.clear(loader.next()?);
    operations(&mut |Operation {
                         action, key, value, ..
                     }| {
        let (tx, misfit) = (loader.next()?, |fault| source.misfit(key, &fault));
        if finds_twins && action == Action::Insert && entries.contains(tx, key).map_err(misfit)? {
            return Err(source.misfit(key, &"the type takes another stored key for the same"));
        }
        let value = if source.history.kind == Kind::Set {
            super::codec::UNIT
        } else {
            value
        };
        let value = (action != Action::Remove).then_some(value);
        echo.clear();
        entries.write(tx, key, value, &mut echo).map_err(misfit)?;
        if echo != key {
            keys = Keys::Converted;
        }
        Ok(())
    })?;
    loader.commit().map(|()| keys)
}
