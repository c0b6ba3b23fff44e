//! Keeping objects and collections in a folder, behind the feature `store`.
//!
//! | Modules | Their job |
//! | --- | --- |
//! | `codec`, `format` | Values, operations, frames and the manifest, as bytes |
//! | `disk`, `file`, `folder` | File operations, and the lock |
//! | `frames`, `recovery`, `history`, `compaction` | Reading the files |
//! | `log` | Group commit, and making writers wait |
//! | `channel`, `record` | A commit's way into the log |
//! | `contents`, `storable` | Scanning and loading each kind of handle |
//! | `writer`, `catalog`, `checkpoint`, `salvage` | Changing the set of names and of files |
//! | `running` | The background threads, and closing |
//!
//! It waits on condition variables and files, which no loom model has. So its locks are those of `std`.

#![forbid(unsafe_code)]

mod catalog;
mod channel;
mod checkpoint;
mod codec;
mod compaction;
mod contents;
mod disk;
mod error;
mod file;
mod folder;
mod format;
mod frames;
mod history;
mod limits;
mod log;
mod record;
mod recovery;
mod running;
mod salvage;
mod storable;
#[cfg(test)]
mod tests;
mod writer;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use error::StoreError;
pub use salvage::Salvaged;
pub use storable::Storable;

use crate::run::executor;
use disk::{Disk, SystemDisk};
use limits::Limits;
use running::Running;

/// A folder in which objects and collections outlive the process. Needs the feature `store`.
///
/// [`keep`](Store::keep) ties a handle to a name. Transactions then use it as ever: a commit is visible at once,
/// and reaches the disk within about 10 ms. [`sync`](Store::sync) waits for that. After any crash the store holds
/// whole transactions only: all that a `sync` covered, and with each one all that it read from or that had
/// returned before it began.
///
/// ```
/// use mvcc_core::{MvHashMap, MvObject, Store, atomically};
///
/// # let folder = std::env::temp_dir().join(format!("mvcc-store-example-{}", std::process::id()));
/// for run in 1..=2 {
///     let store = Store::open(&folder)?;
///     let stock = store.keep("stock", MvHashMap::from([(String::from("lamp"), 10)]))?;
///     let sold = store.keep("sold", MvObject::new(0))?;
///     atomically(|tx| {
///         *stock.get_mut(tx, "lamp").unwrap() -= 1;
///         *tx.modify(&sold) += 1;
///     })?;
///     store.sync()?;
///     assert_eq!(sold.load(), run);
/// }
/// # std::fs::remove_dir_all(folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// All kept data is in memory too. A commit to it gives [`Error::Storage`](crate::Error::Storage) if a value
/// could not be read back the same, if it writes to two stores, or if the store has failed or is closed. Reads go
/// on in every case.
///
/// **Dropping the store closes it**, so hold it for as long as its handles are written. Share it with an `Arc`.
pub struct Store(Running);

// A panic in users' code leaves no call half done.
impl std::panic::UnwindSafe for Store {}
impl std::panic::RefUnwindSafe for Store {}

impl Store {
    /// Opens the store in `folder`, or creates one if that is empty or does not exist. It checks every file, and
    /// drops what a crash has left half written.
    ///
    /// # Errors
    /// If the store is open already, in any process. If the folder holds other files and no store, or a store in
    /// a newer format. If a file is damaged or missing: see [`salvage`](Self::salvage). No stored data is changed
    /// then.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        Self::open_on(Arc::new(SystemDisk), folder.as_ref(), Limits::USUAL)
    }

    fn open_on(disk: Arc<dyn Disk>, folder: &Path, limits: Limits) -> Result<Self, StoreError> {
        Running::open(disk, folder, limits).map(Self)
    }

    /// Keeps a handle that the program has just made under `name`, which is any text, and gives it back.
    ///
    /// If the name is new, the handle's contents are stored. Otherwise they are replaced by what is stored. Its
    /// validator, name and indexes stay, and judge what is loaded. A struct may have gained a field with a default,
    /// lost one or reordered them. Maps and tables load each other's data, and so do the two sets.
    ///
    /// # Errors
    /// If the name or the handle is kept already. If what is stored does not fit, or the handle's contents cannot
    /// be stored. No stored data is changed then, though the handle's contents may be.
    pub fn keep<C: Storable>(&self, name: &str, handle: C) -> Result<C, StoreError> {
        self.0.shared.keep(name, handle.erased().0)?;
        Ok(handle)
    }

    /// Returns when every commit that was visible before the call is on the disk. Calls from many threads share
    /// the disk's work.
    ///
    /// # Errors
    /// If a write or a sync has failed, now or earlier. The store then refuses commits until it is opened again,
    /// and those since the last `sync` that succeeded may or may not be there.
    pub fn sync(&self) -> Result<(), StoreError> {
        self.0.shared.log.sync()
    }

    /// [`sync`](Self::sync) on any executor, for the commits before its first poll. The future is `Send`, and
    /// may be dropped at any time.
    pub async fn sync_async(&self) -> Result<(), StoreError> {
        if executor::is_time_to_yield() {
            executor::yield_once().await;
        }
        self.0.shared.log.sync_async().await
    }

    /// Writes all data afresh from a snapshot, while writers go on, and removes the logs that led up to it.
    ///
    /// Checkpoints come by themselves, so no program needs this to keep the folder small. It shortens the next
    /// `open`.
    ///
    /// # Errors
    /// As for [`sync`](Self::sync). A checkpoint that fails loses nothing, but the store has failed then.
    pub fn checkpoint(&self) -> Result<(), StoreError> {
        self.0.shared.take_turn()?.checkpoint()
    }

    /// Makes `folder` a store with all names as of one moment, while writers go on. It has every commit that was
    /// visible before the call, and is on the disk when that returns. This works in a store that has failed too.
    ///
    /// # Errors
    /// If `folder` exists and is not empty, or cannot be written. This store is not affected.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<(), StoreError> {
        self.0.shared.take_turn()?.backup(folder.as_ref())
    }

    /// All names in the store, in order, whether this run has kept them or not.
    pub fn names(&self) -> Vec<String> {
        self.0.shared.names()
    }

    /// Removes a name with its data, and gives whether it was there. That reaches the disk as a commit does. A
    /// handle that was kept under it goes on in memory only.
    ///
    /// # Errors
    /// If the store has failed.
    pub fn remove(&self, name: &str) -> Result<bool, StoreError> {
        self.0.shared.remove(name)
    }

    /// Finishes a checkpoint that is due, syncs, and releases the folder. Its handles can still be read, and
    /// refuse commits. Dropping the store does the same, but cannot report an error.
    ///
    /// # Errors
    /// As for [`sync`](Self::sync). The folder is released even so.
    pub fn close(mut self) -> Result<(), StoreError> {
        self.0.close()
    }

    /// Makes `to` a store with all that precedes the first damage in the store `from`, whose data it leaves as it
    /// is. It needs none of the stored types.
    ///
    /// Damage to a log loses the commits from there on. Damage to a checkpoint loses more, and the result
    /// [says so](Salvaged::is_consistent).
    ///
    /// # Errors
    /// If `from` is no store or is open, if `to` exists and is not empty, or if the system fails a call.
    ///
    /// # Panics
    /// As [`read_only`](crate::read_only) does.
    pub fn salvage(from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<Salvaged, StoreError> {
        salvage::salvage(
            Arc::new(SystemDisk),
            from.as_ref(),
            to.as_ref(),
            &Limits::USUAL,
        )
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("folder", &self.0.shared.path)
            .finish_non_exhaustive()
    }
}
