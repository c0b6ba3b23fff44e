//! `MvObject`: one shared value, with its validator, watchers and history.

mod access;
mod history;
mod observe;
mod record;
#[cfg(feature = "serde")]
mod serde;

use std::fmt;
use std::marker::PhantomData;
use std::ptr::NonNull;

pub use history::VersionInfo;
pub use observe::Watch;
#[cfg(feature = "serde")]
pub(crate) use serde::in_view;

use crate::chain::{Chain, Shape, Value};
use crate::hooks::{self, Label};
use crate::{read_only, reclaim};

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
pub struct MvObject<T> {
    /// A chain of shape `<(), T>`, to which this handle has a reference.
    raw: NonNull<u8>,
    value: PhantomData<fn(T) -> T>,
}

// SAFETY: only `new` makes one, and it requires `T: Send + Sync`.
unsafe impl<T> Send for MvObject<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for MvObject<T> {}

impl<T> MvObject<T> {
    #[inline]
    fn chain(&self) -> Chain {
        // SAFETY: `new` made it with this shape, and the handle keeps it.
        unsafe { Chain::from_raw(self.raw, Shape::of::<(), T>()) }
    }

    /// Whether both handles share one value.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.raw == other.raw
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
        hooks::edit(self.chain(), |record| record.label = Some(label));
        self
    }
}

impl<T: Send + Sync + 'static> MvObject<T> {
    /// An object that holds `value`. Every transaction and snapshot sees that value until a write
    /// replaces it, also those that began earlier.
    pub fn new(value: T) -> Self {
        let value = Value::new(value);
        let chain = Chain::new::<(), T>((), 1);
        // SAFETY: the chain is new, and of this type.
        unsafe { chain.initialize(value) };
        Self {
            raw: chain.into_raw(),
            value: PhantomData,
        }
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
}

impl<T> Clone for MvObject<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.chain().add_reference();
        Self {
            raw: self.raw,
            value: PhantomData,
        }
    }
}

impl<T> Drop for MvObject<T> {
    #[inline]
    fn drop(&mut self) {
        reclaim::release_object(self.chain());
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
        let label = hooks::record(self.chain()).and_then(|record| record.label.clone());
        let mut debug = f.debug_struct("MvObject");
        if let Some(label) = label {
            debug.field("name", &label.name);
        }
        debug.field("id", &self.raw).finish()
    }
}

// A panic leaves no transaction half done.
impl<T> std::panic::UnwindSafe for MvObject<T> {}
impl<T> std::panic::RefUnwindSafe for MvObject<T> {}
