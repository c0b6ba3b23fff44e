//! An open file, whose errors name it.

use std::io;
use std::path::PathBuf;

use super::disk::File;
use super::error::{Result, StoreError};

/// The system's cache is asked to let go of so much at a time.
const EVICTION_STEP: u64 = 1 << 20;

pub(super) struct NamedFile {
    pub(super) path: PathBuf,
    file: Box<dyn File>,
    /// What was read last, and from where.
    window: Vec<u8>,
    window_start: u64,
    evicted: u64,
}

impl NamedFile {
    pub(super) fn new(path: PathBuf, file: Box<dyn File>) -> Self {
        Self {
            path,
            file,
            window: Vec::new(),
            window_start: 0,
            evicted: 0,
        }
    }

    pub(super) fn len(&mut self) -> Result<u64> {
        let len = self.file.len();
        self.blame("read", len)
    }

    /// Lends `len` bytes. If it has to go to the disk for them, it reads on as far as `reach` says. The caller
    /// knows that the file was long enough for both.
    pub(super) fn read(
        &mut self,
        offset: u64,
        len: usize,
        reach: impl FnOnce() -> u64,
    ) -> Result<&[u8]> {
        let (end, window_end) = (
            offset + len as u64,
            self.window_start + self.window.len() as u64,
        );
        if offset < self.window_start || end > window_end {
            self.window.resize((reach().max(end) - offset) as usize, 0);
            self.window_start = offset;
            if let Err(error) = self.file.read_at(offset, &mut self.window) {
                self.window.clear();
                return Err(match error.kind() {
                    io::ErrorKind::UnexpectedEof => self.changed(),
                    _ => StoreError::io("read", &self.path, error),
                });
            }
        }
        Ok(&self.window[(offset - self.window_start) as usize..][..len])
    }

    pub(super) fn changed(&self) -> StoreError {
        StoreError::damaged(
            &self.path,
            format_args!("has changed since the store was opened"),
        )
    }

    pub(super) fn write(&mut self, offset: u64, bytes: &[u8]) -> Result {
        let written = self.file.write_at(offset, bytes);
        self.blame("write to", written)
    }

    pub(super) fn truncate(&mut self, len: u64) -> Result {
        let truncated = self.file.truncate(len);
        self.blame("truncate", truncated)
    }

    /// A sync that fails may have dropped the data, and the next may report success. So none is tried again.
    #[track_caller]
    pub(super) fn sync(&mut self) -> Result {
        let synced = self.file.sync();
        self.blame("sync", synced)
    }

    /// Takes what is `synced`, and will not be written again, out of the system's cache. The data is in memory
    /// already, and later writes cost less if they can use the same pages than if each needs fresh ones.
    pub(super) fn evict(&mut self, synced: u64) {
        let len = synced - synced % EVICTION_STEP;
        if len > self.evicted {
            self.file.evict(len);
            self.evicted = len;
        }
    }

    fn blame<T>(&self, verb: &str, outcome: io::Result<T>) -> Result<T> {
        outcome.map_err(|error| StoreError::io(verb, &self.path, error))
    }
}
