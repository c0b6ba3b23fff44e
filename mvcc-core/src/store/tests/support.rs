//! Opening a simulated store, and reading all that it holds.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::disk::SimulatedDisk;
use crate::store::error::Result;
use crate::store::limits::Limits;
use crate::{MvObject, MvOrderedMap, MvQueue, MvVec, Store, Txn, read_only};

/// Neither it nor the folder above it exists at first.
pub(super) const FOLDER: &str = "/programs/store";
pub(super) const FIRST_LOG: &str = "0000000001.log";
pub(super) const MANIFEST: &str = "store.manifest";

/// Short frames, and no work in the background: the disk sees only the test's own calls.
pub(super) const ON_DEMAND: Limits = Limits {
    frame_bytes: 64,
    flush_interval: Duration::from_secs(1 << 20),
    ahead_bytes: 2048,
    ..Limits::USUAL
};

pub(super) fn open(disk: &SimulatedDisk) -> Result<Store> {
    open_with(disk, ON_DEMAND)
}

pub(super) fn open_with(disk: &SimulatedDisk, limits: Limits) -> Result<Store> {
    Store::open_on(disk.mount(), FOLDER.as_ref(), limits)
}

pub(super) fn path_of(file: &str) -> PathBuf {
    std::path::absolute(Path::new(FOLDER).join(file)).unwrap()
}

/// The store's files but its lock, by name.
pub(super) fn files(disk: &SimulatedDisk) -> BTreeMap<String, Vec<u8>> {
    disk.with(|medium| {
        let file = |path: &PathBuf| {
            let name = path.file_name()?.to_str()?;
            let inode = (medium.inode_at(path)).filter(|_| *path == path_of(name))?;
            (name != "store.lock").then(|| (name.into(), medium.inodes[inode].bytes.clone()))
        };
        medium.entries.keys().filter_map(file).collect()
    })
}

pub(super) fn edit_file(disk: &SimulatedDisk, name: &str, edit: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = files(disk).remove(name).unwrap_or_default();
    edit(&mut bytes);
    disk.with(|medium| medium.overwrite(&path_of(name), bytes));
}

pub(super) fn remove_file(disk: &SimulatedDisk, name: &str) {
    disk.with(|medium| medium.relink(vec![(path_of(name), None)]));
}

#[derive(Clone)]
pub(super) enum Handle {
    Object(MvObject<u64>),
    Map(MvOrderedMap<u64, u64>),
    Vector(MvVec<u64>),
    Queue(MvQueue<u64>),
}

impl Handle {
    /// The name says which kind. Each starts with contents, a map with several frames of them.
    pub(super) fn keep(store: &Store, name: &str) -> Result<Self> {
        Ok(match name {
            "object" => Self::Object(store.keep(name, MvObject::new(0))?),
            "vector" => Self::Vector(store.keep(name, (0..3).collect())?),
            "queue" => Self::Queue(store.keep(name, (0..3).collect())?),
            _ => Self::Map(store.keep(name, (0..20).map(|key| (key, 0)).collect())?),
        })
    }

    /// Its part of the commit with this number. Losing or repeating it would show.
    pub(super) fn change(&self, tx: &mut Txn, number: u64) {
        match self {
            Self::Object(object) => tx.commute(object, |count| *count += 1),
            Self::Map(map) => {
                map.insert(tx, number * 7 % 30, number);
                map.remove(tx, &(number * 11 % 30));
            }
            Self::Vector(vector) if number % 4 == 0 => vector.truncate(tx, 2),
            Self::Vector(vector) => {
                vector.set(tx, 1, number);
                vector.push(tx, number);
            }
            Self::Queue(queue) => {
                queue.push_back(tx, number);
                if number % 3 > 0 {
                    queue.pop_front(tx);
                }
            }
        }
    }

    pub(super) fn contents(&self) -> Vec<u64> {
        read_only(|tx| match self {
            Self::Object(object) => Vec::from_iter(tx.try_read(object).copied()),
            Self::Map(map) => map.iter(tx).flat_map(|(k, v)| [*k, *v]).collect(),
            Self::Vector(vector) => vector.to_vec(tx),
            Self::Queue(queue) => queue.iter(tx).copied().collect(),
        })
    }
}

/// The contents of each name.
pub(super) type State = BTreeMap<String, Vec<u64>>;

pub(super) fn recover(disk: &SimulatedDisk) -> Result<State> {
    recover_from(disk, FOLDER)
}

pub(super) fn recover_from(disk: &SimulatedDisk, folder: &str) -> Result<State> {
    let store = Store::open_on(disk.mount(), folder.as_ref(), ON_DEMAND)?;
    let load = |name: String| Ok((name.clone(), Handle::keep(&store, &name)?.contents()));
    store.names().into_iter().map(load).collect()
}

#[track_caller]
pub(super) fn assert_says(error: impl ToString, words: &[&str]) {
    let message = error.to_string();
    for word in words {
        assert!(message.contains(word), "no {word:?} in: {message}");
    }
}

/// Turns a hang into a failure.
#[track_caller]
pub(super) fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed().as_secs() < 600, "it never happened");
        std::thread::sleep(Duration::from_micros(200));
    }
}
