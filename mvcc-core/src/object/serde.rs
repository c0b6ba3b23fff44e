//! Serializing as of one transaction or snapshot, behind the feature `serde`.
//!
//! `Serialize` takes no argument that could carry a view through a user's own types, so the outermost
//! value sets one for its thread.

use std::cell::RefCell;
use std::fmt::Debug;

use scoped_tls::scoped_thread_local;
use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::MvObject;
use crate::support::{Address, AddressSet};
use crate::{Snapshot, Txn};

scoped_thread_local!(static VIEW: Txn);
scoped_thread_local!(
    /// The objects and collections that the value being serialized is inside.
    static ENCLOSING: RefCell<AddressSet>
);

scoped_thread_local!(
    /// Set while a value is being encoded for a store.
    static IS_FOR_STORE: ()
);

/// Runs `serialize`, in which every handle gives an error.
#[cfg(feature = "store")]
#[inline]
pub(crate) fn without_handles<R>(serialize: impl FnOnce() -> R) -> R {
    IS_FOR_STORE.set(&(), serialize)
}

/// A value, and the view in which to serialize it.
struct AsOf<'a, View, T: ?Sized>(&'a View, &'a T);

impl<T: Serialize + ?Sized> Serialize for AsOf<'_, Txn, T> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        let Self(tx, value) = *self;
        ENCLOSING.set(&RefCell::default(), || {
            VIEW.set(tx, || value.serialize(serializer))
        })
    }
}

impl<T: Serialize + ?Sized> Serialize for AsOf<'_, Snapshot, T> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        self.0.view(|tx| AsOf(tx, self.1).serialize(serializer))
    }
}

impl Snapshot {
    /// Wraps `value` so that every object and collection in it, at any depth, is serialized as this
    /// snapshot sees it. That makes a consistent backup while writers go on. Needs the feature `serde`.
    ///
    /// An object takes the form of its value, and a collection that of its namesake in `std`. As with
    /// `Arc`, what is reached by two handles is written twice, and is two things once deserialized.
    /// Names, validators and watchers are left out.
    ///
    /// Serializing gives an error at a deleted object, at a cycle, and at a handle that is not inside
    /// such a wrapper: two of those could otherwise show different moments.
    ///
    /// ```
    /// use mvcc_core::{MvObject, MvOrderedMap, Snapshot, atomically};
    /// use serde::{Deserialize, Serialize};
    ///
    /// #[derive(Serialize, Deserialize)]
    /// struct Bank {
    ///     vault: MvObject<u32>,
    ///     loans: MvOrderedMap<String, u32>,
    /// }
    ///
    /// let bank: Bank = serde_json::from_str(r#"{"vault":70,"loans":{"Ada":30}}"#)?;
    /// let evening = Snapshot::now();
    /// atomically(|tx| {
    ///     *tx.modify(&bank.vault) += 30;
    ///     bank.loans.remove(tx, "Ada");
    /// })?;
    /// let backup = serde_json::to_string(&evening.serializable(&bank))?;
    /// assert_eq!(backup, r#"{"vault":70,"loans":{"Ada":30}}"#);
    /// assert!(serde_json::to_string(&bank).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn serializable<'a, T: Serialize + ?Sized>(&'a self, value: &'a T) -> impl Serialize + 'a {
        AsOf(self, value)
    }
}

impl Txn {
    /// Like [`Snapshot::serializable`], but as this transaction sees `value`, with its own changes. All
    /// that is serialized counts as read. At [`ReadCommitted`](crate::Isolation::ReadCommitted), each
    /// object and collection is therefore of its own moment.
    ///
    /// ```
    /// use mvcc_core::{MvVec, Txn};
    ///
    /// let (draft, mut tx) = (MvVec::from_iter([1, 2]), Txn::begin());
    /// draft.push(&mut tx, 3);
    /// assert_eq!(serde_json::to_string(&tx.serializable(&draft))?, "[1,2,3]");
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn serializable<'a, T: Serialize + ?Sized>(&'a self, value: &'a T) -> impl Serialize + 'a {
        AsOf(self, value)
    }
}

/// Lends this thread's view to `serialize`, which writes the contents of `handle`.
pub(crate) fn in_view<R, E: Error>(
    handle: &dyn Debug,
    address: Address,
    serialize: impl FnOnce(&Txn) -> Result<R, E>,
) -> Result<R, E> {
    struct Inside(Address);

    impl Drop for Inside {
        fn drop(&mut self) {
            ENCLOSING.with(|enclosing| enclosing.borrow_mut().remove(&self.0));
        }
    }

    if IS_FOR_STORE.is_set() {
        return Err(E::custom(format_args!(
            "it contains the handle {handle:?}, whose own changes would not be stored; keep that \
             under a name of its own, or hold its contents by value"
        )));
    }
    if !VIEW.is_set() {
        return Err(E::custom(format_args!(
            "{handle:?} can be serialized only as of one moment; wrap the outermost value in \
             `Snapshot::now().serializable(&value)` or `tx.serializable(&value)`"
        )));
    }
    if !ENCLOSING.with(|enclosing| enclosing.borrow_mut().insert(address)) {
        return Err(E::custom(format_args!(
            "{handle:?} contains itself, so it cannot be serialized"
        )));
    }
    let _inside = Inside(address);
    VIEW.with(serialize)
}

/// Only within [`Txn::serializable`] or [`Snapshot::serializable`].
impl<T: Serialize> Serialize for MvObject<T> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        in_view(self, self.chain().address(), |tx| match tx.try_read(self) {
            Some(value) => value.serialize(serializer),
            None => Err(Error::custom(format_args!(
                "{self:?} is deleted, so it cannot be serialized"
            ))),
        })
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for MvObject<T> {
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
