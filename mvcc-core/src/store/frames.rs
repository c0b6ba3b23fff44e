//! Reading a file's frames, and telling a torn tail from damage.

use std::fmt;

use super::error::{Result, StoreError};
use super::file::NamedFile;
use super::format::{FileId, HEADER_BYTES, Header, Salt};

const READ_BYTES: u64 = 256 << 10;

/// Where a file's sound frames end, and what the last of them says.
#[derive(Clone, Copy, Default)]
pub(super) struct Tail {
    pub(super) end: u64,
    pub(super) synced: u64,
    pub(super) data_bytes: u64,
}

pub(super) struct Frames {
    file: NamedFile,
    id: FileId,
    salt: Salt,
    len: u64,
    sealed_len: Option<u64>,
    pub(super) tail: Tail,
    /// Where the frame that was given last begins.
    current: u64,
}

impl Frames {
    pub(super) fn new(
        mut file: NamedFile,
        id: FileId,
        salt: Salt,
        sealed_len: Option<u64>,
    ) -> Result<Self> {
        Ok(Self {
            len: file.len()?,
            file,
            id,
            salt,
            sealed_len,
            tail: Tail::default(),
            current: 0,
        })
    }

    /// The next payload, and where in the file it begins.
    pub(super) fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        self.current = self.tail.end;
        let Some(header) = self.sound_frame()? else {
            return self.check_end().map(|()| None);
        };
        let start = self.current + HEADER_BYTES as u64;
        self.tail = Tail {
            end: start + u64::from(header.payload_bytes),
            synced: header.synced.min(self.current),
            data_bytes: header.data_bytes,
        };
        Ok(Some((
            start,
            self.read(start, header.payload_bytes as usize)?,
        )))
    }

    fn sound_frame(&mut self) -> Result<Option<Header>> {
        let (start, end) = (
            self.current + HEADER_BYTES as u64,
            self.sealed_len.unwrap_or(u64::MAX).min(self.len),
        );
        if start > end {
            return Ok(None);
        }
        let bytes =
            *(self.read(self.current, HEADER_BYTES)?.first_chunk()).expect("it has that length");
        let header = Header::parse(&bytes);
        let is_sound = Header::is_sound(&bytes, self.salt, self.id, self.current)
            && u64::from(header.payload_bytes) <= end - start
            && header.covers(self.read(start, header.payload_bytes as usize)?);
        Ok(is_sound.then_some(header))
    }

    fn check_end(&mut self) -> Result {
        let len = self.len;
        let is_damaged = match self.sealed_len {
            Some(sealed) if sealed != len => {
                return Err(self.damage(format_args!(
                    "it has {len} bytes, where {sealed} were written"
                )));
            }
            Some(sealed) => sealed != self.current,
            None => self.was_synced()?,
        };
        match is_damaged {
            true => Err(self.damage(format_args!(
                "a frame that had been synced fails its checksum"
            ))),
            false => Ok(()),
        }
    }

    /// Whether a later frame says that the current one was on the disk. Unsynced pages land in any order, so a
    /// later frame proves nothing by being there.
    fn was_synced(&mut self) -> Result<bool> {
        let (bad, salt, id) = (self.current, self.salt, self.id);
        let mut start = bad + 1;
        while start + HEADER_BYTES as u64 <= self.len {
            let bytes = self.read(start, (self.len - start).min(READ_BYTES) as usize)?;
            let is_witness = |(offset, bytes): (u64, &[u8])| {
                let bytes = bytes.first_chunk().expect("a window has that length");
                (bad + 1..=offset).contains(&Header::parse(bytes).synced)
                    && Header::is_sound(bytes, salt, id, offset)
            };
            if (start..).zip(bytes.windows(HEADER_BYTES)).any(is_witness) {
                return Ok(true);
            }
            start += (bytes.len() - HEADER_BYTES + 1) as u64;
        }
        Ok(false)
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<&[u8]> {
        let reach = self.len.min(offset + READ_BYTES);
        self.file.read(offset, len, || reach)
    }

    /// Blames the current frame.
    pub(super) fn damage(&self, problem: fmt::Arguments<'_>) -> StoreError {
        let problem = format!("is damaged at offset {}: {problem}", self.current);
        StoreError::damaged(&self.file.path, problem)
    }
}
