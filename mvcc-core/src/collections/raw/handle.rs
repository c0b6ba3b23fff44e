//! The shared part of a collection, and handles to it.

use std::fmt;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

use super::Stored;
use super::entry::{Entry, Invariant};
use super::kind::Kind;
use crate::chain::{Chain, Value};
use crate::clock::Timestamp;
use crate::index::{Claimed, Index};
use crate::phase;
use crate::reclaim::{self, Directory, Grave, Occupant, Pin};
use crate::support::Address;
use crate::txn::Group;

/// The index has a reference to each of its entries.
#[repr(C)]
pub(super) struct Core<K: Stored, V: Stored, I: Kind<K, V>> {
    pub(super) group: Group,
    pub(super) index: I::Index,
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Directory for Core<K, V, I> {
    fn unlink(&self, entry: Chain, pin: &Pin<'_>) -> bool {
        // SAFETY: a directory is asked only about its own entries.
        self.index.remove(unsafe { Entry::from_chain(entry) }, pin)
    }

    fn link(&self, chain: Chain, ts: Timestamp, position: usize, pin: &Pin<'_>) {
        let place_in_index = |key: K| {
            crate::sync::will_write(chain.key().as_ptr());
            // SAFETY: it is our own entry, and until it is linked only its committer knows of it.
            unsafe {
                chain.key().cast::<K>().replace(key);
                Entry::from_chain(chain)
            }
        };
        let claimed = self.index.claim(
            I::key_for(ts, position),
            |_| true,
            place_in_index,
            |_| {},
            pin,
        );
        debug_assert!(
            matches!(claimed, Claimed::Inserted { replaced: None, .. }),
            "two items have one ticket"
        );
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Drop for Core<K, V, I> {
    fn drop(&mut self) {
        phase::quietly(|| {
            self.index
                .drain(|entry| reclaim::destroy(entry.chain().release()))
        });
    }
}

/// What the handles share. The core outlives it while a transaction has a hazard on it.
struct Owner(Option<Grave>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(reclaim::bury);
    }
}

/// A handle to a [`Core`]. Only its methods have bounds, so the public types need none.
pub(in crate::collections) struct Map<K, V, I> {
    /// The core, which starts with its group.
    core: NonNull<Group>,
    owner: Arc<Owner>,
    types: Invariant<(K, V, I)>,
}

// SAFETY: the core is `Send + Sync`, as a `Directory`.
unsafe impl<K, V, I> Send for Map<K, V, I> {}
// SAFETY: as above.
unsafe impl<K, V, I> Sync for Map<K, V, I> {}

// A panic leaves no transaction half done.
impl<K, V, I> std::panic::UnwindSafe for Map<K, V, I> {}
impl<K, V, I> std::panic::RefUnwindSafe for Map<K, V, I> {}

impl<K, V, I> Clone for Map<K, V, I> {
    fn clone(&self) -> Self {
        Self {
            core: self.core,
            owner: Arc::clone(&self.owner),
            types: PhantomData,
        }
    }
}

impl<K, V, I> Map<K, V, I> {
    #[inline]
    pub(super) fn group(&self) -> &Group {
        // SAFETY: the owner keeps it.
        unsafe { self.core.as_ref() }
    }

    #[cfg(feature = "serde")]
    pub(in crate::collections) fn address(&self) -> Address {
        self.group().address()
    }

    pub(in crate::collections) fn set_name(&self, name: String) {
        self.group().set_name(name);
    }

    /// Shows which collection it is. Its contents belong to transactions, and may form cycles.
    pub(in crate::collections) fn describe(
        &self,
        type_name: &str,
        f: &mut fmt::Formatter<'_>,
    ) -> fmt::Result {
        let mut debug = f.debug_struct(type_name);
        if let Some(label) = self.group().label() {
            debug.field("name", &label.name);
        }
        debug.field("id", &self.core).finish()
    }
}

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    pub(in crate::collections) fn new(index: I::Index) -> Self {
        let core = Arc::new_cyclic(|core: &Weak<Core<K, V, I>>| Core {
            group: Group::new(core.clone()),
            index,
        });
        Self {
            core: NonNull::new(Arc::as_ptr(&core).cast_mut().cast()).expect("an `Arc` is not null"),
            owner: Arc::new(Owner(Some(Grave::Collection(core.group.address(), core)))),
            types: PhantomData,
        }
    }

    /// A map whose contents every snapshot sees. Of equal keys, the last stays.
    pub(in crate::collections) fn filled(
        index: I::Index,
        contents: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        let (map, mut count) = (Self::new(index), 0);
        for (key, value) in contents {
            let value = Value::new(value);
            let make = |key: K| {
                let entry = Entry::new(key, 1);
                // SAFETY: the chain is new, and holds `V`.
                unsafe { entry.chain().initialize(value) };
                entry
            };
            // A seat for each, so that the nodes that the index sheds are swept on the way.
            let seat = Occupant::new();
            let pin = seat.pin();
            let discard = |entry: Entry<K, V>| reclaim::destroy(entry.chain().release());
            match map.core().index.claim(key, |_| false, make, discard, &pin) {
                Claimed::Inserted {
                    replaced: Some(old),
                    ..
                } => pin.retire_entry(old.chain()),
                _ => count += 1,
            }
        }
        if count > 0 {
            // SAFETY: nobody else has seen the map.
            unsafe { map.group().initialize(count) };
        }
        map
    }

    #[inline]
    pub(super) fn core(&self) -> &Core<K, V, I> {
        // SAFETY: `new` made it with these types, and the owner keeps it.
        unsafe { self.core.cast().as_ref() }
    }

    pub(in crate::collections) fn index(&self) -> &I::Index {
        &self.core().index
    }
}

/// A plain pointer to a core, for a question. The transaction has a hazard on it.
pub(super) struct CoreRef<K: Stored, V: Stored, I: Kind<K, V>>(NonNull<Core<K, V, I>>);

// SAFETY: the core is `Sync`.
unsafe impl<K: Stored, V: Stored, I: Kind<K, V>> Send for CoreRef<K, V, I> {}

impl<K: Stored, V: Stored, I: Kind<K, V>> CoreRef<K, V, I> {
    pub(super) fn new(map: &Map<K, V, I>) -> Self {
        Self(map.core.cast())
    }

    pub(super) fn address(&self) -> Address {
        Address::of(self.0.as_ptr())
    }

    pub(super) fn index(&self) -> &I::Index {
        // SAFETY: see the type.
        &unsafe { self.0.as_ref() }.index
    }

    /// A test of keys that may outlive the collection.
    pub(super) fn cover(&self, covers: impl Fn(&K) -> bool + Stored) -> crate::hooks::Cover {
        // SAFETY: see the type.
        let address_stays_ours = unsafe { self.0.as_ref() }.group.weak_directory();
        Arc::new(move |chain: Chain| {
            let _ = &address_stays_ours;
            // SAFETY: a committer shows it only entries, which it has a reference to, of the
            // collection at this address. No other collection can get the address.
            covers(unsafe { crate::index::Entry::key(Entry::<K, V>::from_chain(chain)) })
        })
    }
}
