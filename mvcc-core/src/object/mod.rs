//! `MvObject`: one shared value, with its validator, watchers and history.

#![forbid(unsafe_code)]

mod access;
mod history;
mod observe;
#[cfg(feature = "serde")]
mod serde;
#[cfg(test)]
mod tests;

use std::fmt;

pub use history::VersionInfo;
pub use observe::Watch;
#[cfg(feature = "serde")]
pub(crate) use serde::in_view;
#[cfg(feature = "store")]
pub(crate) use serde::without_handles;

use crate::chain::Chain;
use crate::hooks::{self, Label};
use crate::typed::Var;
use crate::{Error, atomically, read_only};

/// A shared value that transactions read and write. Cloning the handle is cheap, and shares the value.
///
/// Read and write it through a [`Txn`](crate::Txn). Outside one, [`load`](MvObject::load) gives the
/// latest committed value.
///
/// ```
/// use mvcc_core::{MvObject, atomically};
///
/// let visits = MvObject::new(0);
/// let shared = visits.clone();
/// std::thread::spawn(move || atomically(|tx| *tx.modify(&shared) += 1)).join().unwrap()?;
/// assert_eq!(visits.load(), 1);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
///
/// Any thread may read or drop the value, so it must be `Send` and `Sync`:
///
/// ```compile_fail,E0277
/// mvcc_core::MvObject::new(std::rc::Rc::new(0));
/// ```
///
/// ```compile_fail,E0277
/// mvcc_core::MvObject::new(std::cell::Cell::new(0));
/// ```
pub struct MvObject<T>(pub(crate) Var<T>);

impl<T> MvObject<T> {
    #[inline]
    fn chain(&self) -> Chain {
        self.0.chain()
    }

    /// Whether both handles share one value.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.chain().address() == other.chain().address()
    }

    /// Starts loading the object into the processor's cache, and returns at once. This is no read.
    ///
    /// A transaction over many objects that are seldom used spends most of its time waiting for
    /// memory, one object after the other. Prefetching them all first lets those waits overlap.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically};
    ///
    /// let stock: Vec<_> = (0..1000).map(|_| MvObject::new(10)).collect();
    /// let basket = [17, 512, 940];
    /// basket.iter().for_each(|&item| stock[item].prefetch());
    /// atomically(|tx| basket.iter().for_each(|&item| *tx.modify(&stock[item]) -= 1))?;
    /// assert_eq!(stock[512].load(), 9);
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    #[inline]
    pub fn prefetch(&self) {
        self.chain().prefetch();
    }

    /// Names the object for [`hot_spots`](crate::hot_spots).
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        let label = Label::new(name.into());
        hooks::edit(self.chain(), |settings| settings.label = Some(label));
        self
    }
}

impl<T: Send + Sync + 'static> MvObject<T> {
    /// An object that holds `value`. Every transaction and snapshot sees that value until a write
    /// replaces it, also those that began earlier.
    pub fn new(value: T) -> Self {
        Self(Var::new(value))
    }

    /// A copy of the latest committed value. It joins no transaction, even inside one's body.
    ///
    /// # Panics
    /// If the object is deleted, or if it is called from code that a commit runs.
    #[track_caller]
    pub fn load(&self) -> T
    where
        T: Clone,
    {
        match read_only(|tx| tx.try_read(self).cloned()) {
            Some(value) => value,
            None => access::deleted(),
        }
    }

    /// Replaces the value, in a transaction of its own that only [writes](crate::Txn::write), and so meets
    /// no conflict.
    ///
    /// # Errors
    /// [`Error::Rejected`] from a validator, [`Error::AlreadyInTransaction`] inside a body,
    /// [`Error::Storage`] from a store, and [`Error::TimedOut`] if a stuck [watcher](Self::watch) has no room
    /// for the change.
    ///
    /// ```
    /// let open = mvcc_core::MvObject::new(true);
    /// open.store(false)?;
    /// assert!(!open.load());
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn store(&self, value: T) -> Result<(), Error> {
        let mut value = Some(value);
        atomically(|tx| tx.write(self, value.take().expect("a blind write meets no conflict")))
    }
}

impl<T> Clone for MvObject<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Default + Send + Sync + 'static> Default for MvObject<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Send + Sync + 'static> From<T> for MvObject<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Shows which object it is. The value is left out, as objects may form cycles.
impl<T> fmt::Debug for MvObject<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = hooks::label_of(self.chain());
        let mut debug = f.debug_struct("MvObject");
        if let Some(label) = label {
            debug.field("name", &label.name);
        }
        debug.field("id", &self.chain().into_raw()).finish()
    }
}
