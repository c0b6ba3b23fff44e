//! The handles that a store can keep. This is all of the store that is compiled again for users' types.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::channel::Schema;
use super::codec::{Fault, Terms, decode, encode_key, encode_value};
use super::compaction::Source;
use super::contents::{Contents, Entries, Keys, Loader, VisitPart, load_entries};
use super::error::Result;
use super::format::{Action, Kind};
use crate::hooks::{Attachment, Part};
use crate::{MvHashMap, MvHashSet, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec};
use crate::{Snapshot, Txn};

/// A handle that a [`Store`](crate::Store) can keep: an [`MvObject`] or any collection, whose keys and values
/// are `Serialize + DeserializeOwned`. No other type can have this trait.
#[diagnostic::on_unimplemented(
    note = "a store keeps an `MvObject` or a collection, whose keys and values are `Serialize + DeserializeOwned`"
)]
pub trait Storable: Sealed {}

pub trait Sealed {
    #[doc(hidden)]
    fn erased(&self) -> Erased;
}

/// Another handle to the same contents.
#[allow(missing_debug_implementations)]
pub struct Erased(pub(super) Box<dyn Contents>);

trait Data: Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> Data for T {}

/// The arguments are the parameters that are data, with their other bounds, any hasher, and the type.
macro_rules! storable {
    ($([$($data:ident: [$($bounds:tt)*]),+] $($hasher:ident)? => $handle:ty;)+) => {$(
        impl<$($data),+ $(, $hasher)?> Storable for $handle
        where
            $($data: Serialize + DeserializeOwned + Send + Sync + 'static + $($bounds)*,)+
            $($hasher: BuildHasher + Send + Sync + 'static,)?
        {
        }

        impl<$($data),+ $(, $hasher)?> Sealed for $handle
        where
            $($data: Serialize + DeserializeOwned + Send + Sync + 'static + $($bounds)*,)+
            $($hasher: BuildHasher + Send + Sync + 'static,)?
        {
            fn erased(&self) -> Erased {
                Erased(Box::new(self.clone()))
            }
        }
    )+};
}

storable! {
    [T: []] => MvObject<T>;
    [K: [Hash + Eq + Clone], V: []] S => MvHashMap<K, V, S>;
    [K: [Ord + Clone], V: []] => MvOrderedMap<K, V>;
    [T: [Hash + Eq + Clone]] S => MvHashSet<T, S>;
    [T: [Ord + Clone]] => MvOrderedSet<T>;
    [K: [Ord + Clone], V: [Clone]] => MvTable<K, V>;
    [T: []] => MvVec<T>;
    [T: []] => MvQueue<T>;
}

fn without_keys<T: Data>(kind: Kind) -> Schema {
    Schema {
        kind,
        key: None,
        value: Some(encode_value::<T>),
    }
}

impl<T: Data> Contents for MvObject<T> {
    fn schema(&self) -> Schema {
        without_keys::<T>(Kind::Object)
    }

    fn attach(&self, attachment: &Arc<Attachment>) -> bool {
        self.0.attach_durable_sink(attachment)
    }

    fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
        snapshot.view(|tx| (tx.try_read(self)).map_or(Ok(()), |value| visit(Part::Object, value)))
    }

    fn load(&self, source: Source<'_>) -> Result<Keys> {
        let mut last = None;
        source.survivors(&mut |operation| {
            let value = (operation.action != Action::Remove).then(|| decode(operation.value));
            last = (value.transpose()).map_err(|fault| source.misfit(&[], &fault))?;
            Ok(())
        })?;
        let mut loader = Loader::new(source);
        match last {
            Some(value) => loader.next()?.write(self, value),
            None => loader.next()?.delete(self),
        }
        loader.commit().map(|()| Keys::AsStored)
    }
}

/// The arguments are the parameters, the map, and the set that is built on it with its own parameters.
macro_rules! map_and_set {
    ([$($parameters:tt)+] $map:ty, [$($set_parameters:tt)+] $set:ty) => {
        impl<$($parameters)+> Contents for $map {
            fn schema(&self) -> Schema {
                Schema { key: Some(encode_key::<K>), ..without_keys::<V>(Kind::Map) }
            }

            fn attach(&self, attachment: &Arc<Attachment>) -> bool {
                self.map.handle().borrow().attach_durable_sink(attachment)
            }

            fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
                self.iter_at(snapshot).try_for_each(|(key, value)| visit(Part::Entry(key), value))
            }

            fn load(&self, source: Source<'_>) -> Result<Keys> {
                load_entries(self, source)
            }
        }

        impl<$($parameters)+> Entries for $map {
            fn clear(&self, tx: &mut Txn) {
                self.clear(tx);
            }

            fn len(&self, tx: &Txn) -> usize {
                self.len(tx)
            }

            fn contains(&self, tx: &Txn, key: &[u8]) -> std::result::Result<bool, Fault> {
                Ok(self.contains_key(tx, &decode::<K>(key)?))
            }

            fn write(
                &self,
                tx: &mut Txn,
                key: &[u8],
                value: Option<&[u8]>,
                echo: &mut Vec<u8>,
            ) -> std::result::Result<(), Fault> {
                let key: K = decode(key)?;
                encode_key::<K>(&key, echo, Terms::UNCHECKED)?;
                match value {
                    Some(value) => self.insert(tx, key, decode(value)?),
                    None => _ = self.remove(tx, &key),
                }
                Ok(())
            }
        }

        impl<$($set_parameters)+> Contents for $set {
            fn schema(&self) -> Schema {
                Schema { kind: Kind::Set, value: None, ..self.members.schema() }
            }

            fn attach(&self, attachment: &Arc<Attachment>) -> bool {
                self.members.attach(attachment)
            }

            fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
                self.members.scan(snapshot, visit)
            }

            fn load(&self, source: Source<'_>) -> Result<Keys> {
                self.members.load(source)
            }
        }
    };
}

map_and_set!(
    [K: Data + Hash + Eq + Clone, V: Data, S: BuildHasher + Send + Sync + 'static] MvHashMap<K, V, S>,
    [T: Data + Hash + Eq + Clone, S: BuildHasher + Send + Sync + 'static] MvHashSet<T, S>
);
map_and_set!([K: Data + Ord + Clone, V: Data] MvOrderedMap<K, V>, [T: Data + Ord + Clone] MvOrderedSet<T>);

/// Only the rows are stored.
impl<K: Data + Ord + Clone, V: Data + Clone> Contents for MvTable<K, V> {
    fn schema(&self) -> Schema {
        self.rows.schema()
    }

    fn attach(&self, attachment: &Arc<Attachment>) -> bool {
        self.rows.attach(attachment)
    }

    fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
        self.rows.scan(snapshot, visit)
    }

    /// The indexes come last, as only the final rows have to satisfy a unique one.
    fn load(&self, source: Source<'_>) -> Result<Keys> {
        let clear = || {
            let mut loader = Loader::new(source);
            self.clear(loader.next()?);
            loader.commit()
        };
        clear()?;
        let loaded = self.rows.load(source);
        let loaded = loaded.and_then(|keys| build_indexes(self, source).map(|()| keys));
        // Its indexes may outlive the failure, and have to agree with the rows.
        loaded.or_else(|error| clear().and(Err(error)))
    }
}

fn build_indexes<K: Data + Ord + Clone, V: Data + Clone>(
    table: &MvTable<K, V>,
    source: Source<'_>,
) -> Result {
    let (snapshot, mut loader) = (Snapshot::now(), Loader::new(source));
    for (key, row) in table.iter_at(&snapshot).take_while(|_| table.has_indexes()) {
        table
            .index_row(loader.next()?, key, row)
            .map_err(|duplicate| {
                let mut encoded = Vec::new();
                let _only_for_the_message = encode_key::<K>(key, &mut encoded, Terms::UNCHECKED);
                source.duplicate(&encoded, &duplicate.index)
            })?;
    }
    loader.commit()
}

impl<T: Data> Contents for MvVec<T> {
    fn schema(&self) -> Schema {
        without_keys::<T>(Kind::Vector)
    }

    fn attach(&self, attachment: &Arc<Attachment>) -> bool {
        self.0.handle().borrow().attach_durable_sink(attachment)
    }

    fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
        let mut visit = |(index, element): (usize, &T)| visit(Part::Element(index), element);
        snapshot.view(|tx| self.iter(tx).enumerate().try_for_each(&mut visit))
    }

    fn load(&self, source: Source<'_>) -> Result<Keys> {
        let mut elements: Vec<Option<T>> = Vec::new();
        source.survivors(&mut |operation| {
            let index = source.index(operation)?;
            elements.resize_with(elements.len().max(index + 1), || None);
            let element = decode(operation.value);
            elements[index] = Some(element.map_err(|fault| source.misfit(operation.key, &fault))?);
            Ok(())
        })?;
        let mut loader = Loader::new(source);
        self.clear(loader.next()?);
        // From the end, so that this buffer can shrink as the vector grows.
        elements.reverse();
        while let Some(Some(element)) = elements.pop() {
            self.push(loader.next()?, element);
            if elements.len() < elements.capacity() / 4 * 3 {
                elements.shrink_to_fit();
            }
        }
        loader.commit().map(|()| Keys::AsStored)
    }
}

impl<T: Data> Contents for MvQueue<T> {
    fn schema(&self) -> Schema {
        without_keys::<T>(Kind::Queue)
    }

    fn attach(&self, attachment: &Arc<Attachment>) -> bool {
        self.0.handle().borrow().attach_durable_sink(attachment)
    }

    fn scan(&self, snapshot: &Snapshot, visit: VisitPart<'_>) -> Result {
        snapshot.view(|tx| self.iter(tx).try_for_each(|item| visit(Part::Item, item)))
    }

    fn load(&self, source: Source<'_>) -> Result<Keys> {
        let (mut loader, mut place) = (Loader::new(source), 0);
        self.clear(loader.next()?);
        source.survivors(&mut |operation| {
            let misfit = |fault| source.misfit(&[], &format_args!("{fault}, at the index {place}"));
            self.push_back(loader.next()?, decode(operation.value).map_err(misfit)?);
            place += 1;
            Ok(())
        })?;
        loader.commit().map(|()| Keys::AsStored)
    }
}
