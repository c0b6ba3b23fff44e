//! Files and folders in memory, each as the system shows it and as a power cut would leave it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::index::tests::Random;

/// A write lands in pieces of this size. It is small so that short frames tear too.
const SECTOR_BYTES: usize = 16;
/// What a file shows where it has grown and no write has landed.
const STALE_BYTE: u8 = 0xA5;

/// Which of the changes that were not synced outlive a power cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Survivors {
    None,
    All,
    Last,
    Random,
}

impl Survivors {
    fn of<'a, T>(self, changes: &'a [T], random: &mut Random) -> Vec<&'a T> {
        let survives = |&(place, _): &(usize, &T)| match self {
            Self::None => false,
            Self::All => true,
            Self::Last => place + 1 == changes.len(),
            Self::Random => random.below(3) > 0,
        };
        let survivors = changes.iter().enumerate().filter(survives);
        survivors.map(|(_, change)| change).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PowerCut {
    pub(super) data: Survivors,
    pub(super) entries: Survivors,
    pub(super) seed: u64,
}

impl PowerCut {
    pub(super) const TOTAL: Self = Self::of(Survivors::None, Survivors::None);
    pub(super) const HARMLESS: Self = Self::of(Survivors::All, Survivors::All);

    const fn of(data: Survivors, entries: Survivors) -> Self {
        let seed = 0;
        Self {
            data,
            entries,
            seed,
        }
    }

    pub(super) fn random(seed: u64) -> Self {
        Self {
            seed,
            ..Self::of(Survivors::Random, Survivors::Random)
        }
    }

    pub(super) fn of_each_kind(seed: u64) -> [Self; 6] {
        [
            Self::TOTAL,
            Self::HARMLESS,
            Self::of(Survivors::None, Survivors::All),
            Self::of(Survivors::Last, Survivors::Last),
            Self::random(seed),
            Self::random(!seed),
        ]
    }
}

#[derive(Clone)]
enum Edit {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Edit {
    fn apply(&self, bytes: &mut Vec<u8>, filler: u8) {
        match self {
            Self::Write(offset, piece) => {
                bytes.resize(bytes.len().max(offset + piece.len()), filler);
                bytes[*offset..][..piece.len()].copy_from_slice(piece);
            }
            Self::Resize(len) => bytes.resize(*len, filler),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Inode {
    pub(super) bytes: Vec<u8>,
    /// `None` until its first sync, before which the file may vanish even if its folder has been synced.
    durable: Option<Vec<u8>>,
    unsynced: Vec<Edit>,
}

impl Inode {
    fn holding(bytes: Vec<u8>) -> Self {
        Self {
            durable: Some(bytes.clone()),
            bytes,
            unsynced: Vec::new(),
        }
    }

    fn edit(&mut self, edit: Edit) {
        edit.apply(&mut self.bytes, 0);
        self.unsynced.push(edit);
    }

    pub(super) fn write(&mut self, mut offset: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let len = bytes.len().min(SECTOR_BYTES - offset % SECTOR_BYTES);
            self.edit(Edit::Write(offset, bytes[..len].to_vec()));
            (offset, bytes) = (offset + len, &bytes[len..]);
        }
    }

    pub(super) fn resize(&mut self, len: usize) {
        self.edit(Edit::Resize(len));
    }

    pub(super) fn sync(&mut self) {
        let durable = self.durable.get_or_insert_default();
        (self.unsynced.drain(..)).for_each(|edit| edit.apply(durable, 0));
    }

    /// As Linux does after a failed sync: the changes stay visible, and no later sync writes them.
    pub(super) fn give_up(&mut self) {
        self.unsynced.clear();
    }

    fn after(&self, survivors: Survivors, random: &mut Random) -> Option<Vec<u8>> {
        let is_lost = survivors == Survivors::None && self.durable.is_none();
        let mut bytes = self.durable.clone().unwrap_or_default();
        for edit in survivors.of(&self.unsynced, random) {
            edit.apply(&mut bytes, STALE_BYTE);
        }
        (!is_lost).then_some(bytes)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    Folder,
    File(usize),
}

/// Entries of one folder that change at once. `None` removes one.
type Relink = Vec<(PathBuf, Option<Entry>)>;

fn apply(relink: &Relink, entries: &mut BTreeMap<PathBuf, Entry>) {
    for (path, entry) in relink {
        match entry {
            Some(entry) => entries.insert(path.clone(), *entry),
            None => entries.remove(path),
        };
    }
}

#[derive(Clone, Default)]
pub(super) struct Medium {
    pub(super) inodes: Vec<Inode>,
    pub(super) entries: BTreeMap<PathBuf, Entry>,
    durable: BTreeMap<PathBuf, Entry>,
    unsynced: Vec<Relink>,
}

impl Medium {
    pub(super) fn relink(&mut self, relink: Relink) {
        apply(&relink, &mut self.entries);
        self.unsynced.push(relink);
    }

    pub(super) fn inode_at(&self, path: &Path) -> Option<usize> {
        match self.entries.get(path)? {
            Entry::File(inode) => Some(*inode),
            Entry::Folder => None,
        }
    }

    /// Unless it exists.
    pub(super) fn create(&mut self, path: &Path) -> usize {
        self.inode_at(path).unwrap_or_else(|| {
            let inode = self.inodes.len();
            self.inodes.push(Inode::default());
            self.relink(vec![(path.into(), Some(Entry::File(inode)))]);
            inode
        })
    }

    pub(super) fn sync_folder(&mut self, folder: &Path) {
        self.unsynced.retain(|relink| {
            let is_within = relink[0].0.parent() == Some(folder);
            if is_within {
                apply(relink, &mut self.durable);
            }
            !is_within
        });
    }

    /// Replaces a file's bytes behind the store's back.
    pub(super) fn overwrite(&mut self, path: &Path, bytes: Vec<u8>) {
        let inode = self.create(path);
        self.inodes[inode] = Inode::holding(bytes);
    }

    pub(super) fn after(&self, cut: PowerCut) -> Self {
        let (random, mut entries) = (&mut Random(cut.seed), self.durable.clone());
        for relink in cut.entries.of(&self.unsynced, random) {
            apply(relink, &mut entries);
        }
        let mut left = Self::default();
        // A folder comes before what it holds.
        for (path, entry) in entries {
            let folder = path.parent().expect("the root has no entry");
            if folder.parent().is_some() && !left.entries.contains_key(folder) {
                continue;
            }
            match entry {
                Entry::Folder => _ = left.entries.insert(path, entry),
                Entry::File(inode) => {
                    if let Some(bytes) = self.inodes[inode].after(cut.data, random) {
                        left.overwrite(&path, bytes);
                    }
                }
            }
        }
        (left.durable, left.unsynced) = (left.entries.clone(), Vec::new());
        left
    }
}
