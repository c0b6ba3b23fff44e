//! Writing one log file.

use crate::store::disk::Access;
use crate::store::error::Result;
use crate::store::file::NamedFile;
use crate::store::folder::Folder;
use crate::store::format::{FileId, Frame, HEADER_BYTES, Salt};
use crate::store::frames::Tail;

static ZEROS: [u8; 16 << 10] = [0; 16 << 10];

/// Commits on their way to the disk.
#[derive(Default)]
pub(in crate::store) struct Batch {
    pub(super) frames: Vec<Frame>,
    pub(super) data_bytes: u64,
}

pub(in crate::store) struct LogFile {
    file: NamedFile,
    id: FileId,
    salt: Salt,
    /// Where its frames end, how much of that is on the disk, and where the zeros after them end.
    end: u64,
    synced: u64,
    allocated: u64,
    /// An empty frame.
    mark: Frame,
}

impl LogFile {
    /// Nothing may be written to it until a manifest lists it.
    pub(in crate::store) fn create(folder: &Folder, number: u64, salt: Salt) -> Result<Self> {
        let id = FileId::Log(number);
        let mut file = folder.open(id, Access::Create)?;
        file.sync()?;
        Ok(Self::new(file, id, salt, Tail::default()))
    }

    fn new(file: NamedFile, id: FileId, salt: Salt, tail: Tail) -> Self {
        Self {
            file,
            id,
            salt,
            end: tail.end,
            synced: tail.synced,
            allocated: tail.end,
            mark: Frame::default(),
        }
    }

    /// Seals a log that an earlier run has left open. What that run had not synced is written again, as the
    /// system may be showing pages that it has failed to write, and has given up on.
    pub(in crate::store) fn seal_inherited(
        folder: &Folder,
        number: u64,
        salt: Salt,
        tail: Tail,
    ) -> Result<u64> {
        const STEP: u64 = 1 << 20;
        let id = FileId::Log(number);
        let mut file = folder.open(id, Access::Write)?;
        for start in (tail.synced..tail.end).step_by(STEP as usize) {
            let bytes = file
                .read(start, (tail.end - start).min(STEP) as usize, || 0)?
                .to_vec();
            file.write(start, &bytes)?;
        }
        Self::new(file, id, salt, tail).seal(&mut Batch::default())
    }

    /// Gives how many bytes it has added to the payloads.
    pub(super) fn flush(&mut self, batch: &mut Batch, most_ahead: u64) -> Result<u64> {
        let start = self.end;
        self.write(batch)?;
        // A sync that only overwrites takes half the time of one that has to allocate. That is not worth
        // writing a large batch's space twice.
        let is_small = self.end - start < most_ahead / 16;
        if is_small && self.end + HEADER_BYTES as u64 > self.allocated {
            self.allocate(self.end.clamp(most_ahead / 64, most_ahead))?;
        }
        self.file.sync()?;
        self.synced = self.end;
        // Without a frame that says so, damage to this batch would pass for a torn tail.
        let mark = self.mark.finish(
            (self.salt, self.id, self.end),
            self.synced,
            batch.data_bytes,
        );
        self.file.write(self.end, mark)?;
        self.end += mark.len() as u64;
        self.file.evict(self.synced);
        Ok(((batch.frames.len() + 1) * HEADER_BYTES) as u64)
    }

    /// Writes its last batch, and gives its length.
    pub(in crate::store) fn seal(&mut self, batch: &mut Batch) -> Result<u64> {
        self.write(batch)?;
        self.file.truncate(self.end)?;
        self.file.sync()?;
        Ok(self.end)
    }

    fn write(&mut self, batch: &mut Batch) -> Result {
        for frame in &mut batch.frames {
            let bytes = frame.finish(
                (self.salt, self.id, self.end),
                self.synced,
                batch.data_bytes,
            );
            self.file.write(self.end, bytes)?;
            self.end += bytes.len() as u64;
        }
        Ok(())
    }

    fn allocate(&mut self, ahead: u64) -> Result {
        self.allocated = self.end;
        while self.allocated < self.end + ahead {
            let zeros = &ZEROS[..ZEROS.len().min(ahead as usize)];
            self.file.write(self.allocated, zeros)?;
            self.allocated += zeros.len() as u64;
        }
        Ok(())
    }
}
