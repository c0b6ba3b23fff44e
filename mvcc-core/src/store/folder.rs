//! A store's folder: claiming it, and the files in it.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::disk::{Access, Disk, Lock};
use super::error::{Result, StoreError, StoreErrorKind};
use super::file::NamedFile;
use super::format::{FileId, Manifest, Unreadable, VERSION};

const MANIFEST: &str = "store.manifest";
const NEXT_MANIFEST: &str = "store.manifest.new";
const LOCK: &str = "store.lock";
/// What systems leave in a folder that a user would call empty.
const LITTER: [&str; 4] = ["lost+found", ".DS_Store", "desktop.ini", "Thumbs.db"];
/// Far more than any manifest takes.
const MANIFEST_BYTES: u64 = 1 << 20;

/// It holds the folder's lock.
pub(super) struct Folder {
    pub(super) disk: Arc<dyn Disk>,
    pub(super) path: PathBuf,
    _lock: Lock,
}

/// What the caller expects to find.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    StoreOrNothing,
    Store,
    Nothing,
}

impl Folder {
    /// It puts no file in a folder that it refuses.
    pub(super) fn claim(disk: Arc<dyn Disk>, path: &Path, expect: Expect) -> Result<Self> {
        // The program may change its working directory later.
        let path = std::path::absolute(path).map_err(|error| {
            StoreError::io("use as a folder", Path::new(&format!("{path:?}")), error)
        })?;
        if expect != Expect::Store {
            let created = disk.create_folder(&path);
            created.map_err(|error| StoreError::io("create the folder", &path, error))?;
        }
        check_contents(&*disk, &path, expect)?;
        let lock_path = path.join(LOCK);
        let lock =
            (disk.lock(&lock_path)).map_err(|error| StoreError::io("lock", &lock_path, error))?;
        let Some(_lock) = lock else {
            return Err(StoreError::new(
                StoreErrorKind::InUse,
                format_args!(
                    "the store in {} is already open, in this process or another; close that one first, or \
                     share it",
                    path.display()
                ),
            ));
        };
        // Someone else may have come and gone before we had the lock.
        if expect == Expect::Nothing {
            check_contents(&*disk, &path, expect)?;
        }
        Ok(Self { disk, path, _lock })
    }

    pub(super) fn path_of(&self, file: impl Display) -> PathBuf {
        self.path.join(file.to_string())
    }

    /// Its logs and checkpoints, whether the manifest lists them or not.
    pub(super) fn files(&self) -> Result<Vec<FileId>> {
        let names = list(&*self.disk, &self.path)?;
        Ok(names
            .iter()
            .filter_map(|name| FileId::parse(name))
            .collect())
    }

    pub(super) fn open(&self, file: impl Display, access: Access) -> Result<NamedFile> {
        let path = self.path_of(file);
        match self.disk.open(&path, access) {
            Ok(file) => Ok(NamedFile::new(path, file)),
            Err(error) if access == Access::Create => Err(StoreError::io("create", &path, error)),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(StoreError::damaged(&path, format_args!("is missing")))
            }
            Err(error) => Err(StoreError::io("open", &path, error)),
        }
    }

    /// `None` if no store has been made here. A log gets no bytes until a manifest lists it, so one that has
    /// some shows that a manifest has been lost.
    pub(super) fn read_manifest(&self) -> Result<Option<Manifest>> {
        let is_there = list(&*self.disk, &self.path)?
            .iter()
            .any(|name| name == MANIFEST);
        let manifest = is_there.then(|| self.decode_manifest()).transpose()?;
        for file in self.files()? {
            let is_unknown = match (file, &manifest) {
                (FileId::Checkpoint(_), manifest) => manifest.is_none(),
                (FileId::Log(number), manifest) => {
                    manifest.as_ref().is_none_or(|it| number >= it.next_log())
                        && self.open(file, Access::Read)?.len()? > 0
                }
            };
            if is_unknown {
                let problem = if is_there {
                    "is out of date"
                } else {
                    "is missing"
                };
                let problem = format!("{problem}, as {file} shows");
                return Err(StoreError::damaged(&self.path_of(MANIFEST), problem));
            }
        }
        Ok(manifest)
    }

    fn decode_manifest(&self) -> Result<Manifest> {
        let mut file = self.open(MANIFEST, Access::Read)?;
        let len = file.len()?.min(MANIFEST_BYTES);
        let decoded = Manifest::decode(file.read(0, len as usize, || len)?);
        decoded.map_err(|unreadable| match unreadable {
            Unreadable::Newer(version) => StoreError::new(
                StoreErrorKind::Foreign,
                format_args!(
                    "{} is in format version {version}, and this release reads up to version {VERSION}; use a \
                     newer mvcc-core",
                    file.path.display()
                ),
            ),
            Unreadable::Damaged(Some(version)) if version > VERSION => StoreError::damaged(
                &file.path,
                format_args!("is damaged: it claims the newer format version {version}, and fails its checksum"),
            ),
            Unreadable::Damaged(_) => StoreError::damaged(&file.path, format_args!("is damaged")),
        })
    }

    /// Once this returns, a crash leaves that manifest. The files that it lists must have been synced.
    pub(super) fn install(&self, manifest: &Manifest) -> Result {
        let mut file = self.open(NEXT_MANIFEST, Access::Create)?;
        file.write(0, &manifest.encode())?;
        file.sync()?;
        drop(file);
        // Or the renaming could reach the disk before the entries of those files.
        self.sync()?;
        let (from, to) = (self.path_of(NEXT_MANIFEST), self.path_of(MANIFEST));
        (self.disk.rename(&from, &to)).map_err(|error| StoreError::io("replace", &to, error))?;
        self.sync()
    }

    #[track_caller]
    fn sync(&self) -> Result {
        let synced = self.disk.sync_folder(&self.path);
        synced.map_err(|error| StoreError::io("sync", &self.path, error))
    }

    /// Makes the way to a new store durable. Any of the folders above may be new too, also from a run that was
    /// killed, unless we may not write there.
    pub(super) fn sync_ancestors(&self) -> Result {
        let is_not_ours = |error: &io::Error| {
            matches!(
                error.kind(),
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
            )
        };
        for folder in self.path.ancestors().skip(1) {
            match self.disk.sync_folder(folder) {
                Err(error) if !is_not_ours(&error) => {
                    return Err(StoreError::io("sync", folder, error));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Clears away what the installed manifest does not list. A file that will not go is tried again next time.
    pub(super) fn remove_unlisted(&self, manifest: &Manifest) {
        for file in self.files().unwrap_or_default() {
            if manifest.files().all(|(listed, _)| listed != file) {
                self.discard(file);
            }
        }
    }

    pub(super) fn discard(&self, file: FileId) {
        let _harmless = self.disk.remove(&self.path_of(file));
    }
}

fn list(disk: &dyn Disk, path: &Path) -> Result<Vec<String>> {
    let names = disk
        .list(path)
        .map_err(|error| StoreError::io("list the folder", path, error))?;
    Ok(names
        .iter()
        .map(|name| name.to_string_lossy().into())
        .collect())
}

fn check_contents(disk: &dyn Disk, path: &Path, expect: Expect) -> Result {
    let mut names = list(disk, path)?;
    names.retain(|name| name != LOCK && name != NEXT_MANIFEST && !LITTER.contains(&&**name));
    names.sort();
    let has_manifest = names.iter().any(|name| name == MANIFEST);
    let foreign = names.iter().find(|name| FileId::parse(name).is_none());
    let problem = match (expect, names.first(), foreign.filter(|_| !has_manifest)) {
        (Expect::Nothing, Some(name), _) => {
            format!("is not empty: it holds {name:?}; name a new or empty folder")
        }
        (Expect::Store, None, _) => String::from("holds no store; check the path"),
        (_, _, Some(name)) => format!(
            "is not a store: it holds other files, such as {name:?}, and no {MANIFEST}; name a store's folder, or \
             a new or empty one"
        ),
        _ => return Ok(()),
    };
    let message = format!("{} {problem}", path.display());
    Err(StoreError::new(StoreErrorKind::Foreign, message))
}
