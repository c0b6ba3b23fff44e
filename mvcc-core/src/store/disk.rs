//! Every file operation of the store, behind two traits, so that tests can put a simulated disk there.
//!
//! The syncs track their callers, by which those tests leave out each in turn.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use fs4::{FileExt, TryLockError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
    /// Writing to a file that is new, or has been emptied.
    Create,
}

/// Dropping it releases the lock.
pub(super) type Lock = Box<dyn Send>;

pub(super) trait Disk: Send + Sync {
    /// With any folders above it. It may exist already.
    fn create_folder(&self, folder: &Path) -> io::Result<()>;
    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>>;
    /// Creates the file if need be. Gives `None` if someone has the lock.
    fn lock(&self, file: &Path) -> io::Result<Option<Lock>>;
    fn open(&self, file: &Path, access: Access) -> io::Result<Box<dyn File>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, file: &Path) -> io::Result<()>;
    /// Makes the folder's entries durable.
    #[track_caller]
    fn sync_folder(&self, folder: &Path) -> io::Result<()>;
}

pub(super) trait File: Send {
    fn len(&mut self) -> io::Result<u64>;
    /// Fills the whole buffer.
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&mut self, len: u64) -> io::Result<()>;
    /// Makes the contents and the length durable.
    #[track_caller]
    fn sync(&mut self) -> io::Result<()>;
    /// A hint that the first `len` bytes are synced, and need not stay in the system's cache.
    fn evict(&mut self, _len: u64) {}
}

/// The operating system's.
pub(super) struct SystemDisk;

struct Locked(fs::File);

impl Drop for Locked {
    /// Closing would not do while a child process that is being started has a copy of the descriptor.
    fn drop(&mut self) {
        let _closing_follows = FileExt::unlock(&self.0);
    }
}

impl Disk for SystemDisk {
    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(folder)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        let entries = fs::read_dir(folder)?;
        entries.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn lock(&self, file: &Path) -> io::Result<Option<Lock>> {
        let mut options = fs::File::options();
        let writable = options.write(true).create(true).truncate(false).open(file);
        // A damaged disk is often mounted read-only, and salvage has to read from it.
        let file = writable.or_else(|error| fs::File::open(file).map_err(|_| error))?;
        // By its full name, as later versions of `std` have a method of their own.
        match FileExt::try_lock(&file) {
            Ok(()) => Ok(Some(Box::new(Locked(file)))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn open(&self, file: &Path, access: Access) -> io::Result<Box<dyn File>> {
        let (mut options, is_new) = (fs::File::options(), access == Access::Create);
        options.read(true).write(access != Access::Read);
        Ok(Box::new(
            options.create(is_new).truncate(is_new).open(file)?,
        ))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, file: &Path) -> io::Result<()> {
        fs::remove_file(file)
    }

    fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        let mut options = fs::File::options();
        #[cfg(windows)]
        {
            // Only with this flag does Windows open a folder, and it flushes only what may be written.
            const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
            std::os::windows::fs::OpenOptionsExt::custom_flags(
                &mut options,
                FILE_FLAG_BACKUP_SEMANTICS,
            );
            options.write(true);
        }
        match options.read(true).open(folder)?.sync_all() {
            Err(error) if is_unsupported(&error) => Ok(()),
            outcome => outcome,
        }
    }
}

/// Some file systems, such as those of networks, have no way to sync a folder.
fn is_unsupported(error: &io::Error) -> bool {
    const ERROR_INVALID_FUNCTION: i32 = 1;
    matches!(
        error.kind(),
        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported
    ) || (cfg!(windows) && error.raw_os_error() == Some(ERROR_INVALID_FUNCTION))
}

impl File for fs::File {
    fn len(&mut self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.read_exact(buffer)
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.write_all(bytes)
    }

    fn truncate(&mut self, len: u64) -> io::Result<()> {
        self.set_len(len)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }

    #[cfg(target_os = "linux")]
    fn evict(&mut self, len: u64) {
        use rustix::fs::{Advice, fadvise};
        // To the system, no length means the whole file.
        if let len @ Some(_) = std::num::NonZeroU64::new(len) {
            let _it_is_a_hint = fadvise(self, 0, len, Advice::DontNeed);
        }
    }
}
