//! A *frame*: whole commits under one checksum. Logs and checkpoints are frames from end to end.

use std::hash::{BuildHasher, RandomState};

use super::FileId;

pub(in crate::store) const HEADER_BYTES: usize = 28;

/// A store's own random number. With it, bytes in a user's value or from another store do not pass for a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::store) struct Salt(pub(super) u32);

impl Salt {
    pub(in crate::store) fn random() -> Self {
        Self(RandomState::new().hash_one(()) as u32)
    }

    /// The one that makes this the sound first header of the file.
    pub(in crate::store) fn implied_by(header: &[u8; HEADER_BYTES], file: FileId) -> Self {
        Self(Header::stored_check(header) ^ Header::check(header, Self(0), file, 0))
    }
}

#[derive(Clone, Copy)]
pub(in crate::store) struct Header {
    pub(in crate::store) payload_bytes: u32,
    payload_check: u32,
    /// How much of its file was on the disk before it was written.
    pub(in crate::store) synced: u64,
    /// An estimate of how large a checkpoint would then have been.
    pub(in crate::store) data_bytes: u64,
}

fn field<const N: usize>(header: &[u8; HEADER_BYTES], offset: usize) -> [u8; N] {
    *header[offset..].first_chunk().expect("it is in the header")
}

impl Header {
    /// It has yet to be [verified](Header::is_sound).
    #[inline]
    pub(in crate::store) fn parse(bytes: &[u8; HEADER_BYTES]) -> Self {
        Self {
            payload_bytes: u32::from_le_bytes(field(bytes, 4)),
            payload_check: u32::from_le_bytes(field(bytes, 8)),
            synced: u64::from_le_bytes(field(bytes, 12)),
            data_bytes: u64::from_le_bytes(field(bytes, 20)),
        }
    }

    /// Whether it was written for this place. Zeros never were, whatever the salt.
    pub(in crate::store) fn is_sound(
        bytes: &[u8; HEADER_BYTES],
        salt: Salt,
        file: FileId,
        offset: u64,
    ) -> bool {
        Self::stored_check(bytes) == Self::check(bytes, salt, file, offset)
            && *bytes != [0; HEADER_BYTES]
    }

    pub(in crate::store) fn covers(&self, payload: &[u8]) -> bool {
        crc32fast::hash(payload) == self.payload_check
    }

    fn stored_check(bytes: &[u8; HEADER_BYTES]) -> u32 {
        u32::from_le_bytes(field(bytes, 0))
    }

    fn check(bytes: &[u8; HEADER_BYTES], salt: Salt, file: FileId, offset: u64) -> u32 {
        let (kind, number) = match file {
            FileId::Log(number) => (b'L', number),
            FileId::Checkpoint(number) => (b'C', number),
        };
        let mut hasher = crc32fast::Hasher::new();
        for part in [
            &[kind][..],
            &number.to_le_bytes(),
            &offset.to_le_bytes(),
            &bytes[4..],
        ] {
            hasher.update(part);
        }
        hasher.finalize() ^ salt.0
    }
}

/// A frame that is being filled: room for the header, and then the payload.
pub(in crate::store) struct Frame(Vec<u8>);

impl Default for Frame {
    fn default() -> Self {
        Self(vec![0; HEADER_BYTES])
    }
}

impl Frame {
    /// To append to.
    #[inline]
    pub(in crate::store) fn bytes(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }

    #[inline]
    pub(in crate::store) fn payload(&self) -> &[u8] {
        &self.0[HEADER_BYTES..]
    }

    /// Empties it, and keeps no more than so much memory.
    #[inline]
    pub(in crate::store) fn reset(&mut self, most_capacity: usize) {
        match self.0.capacity() > most_capacity {
            true => *self = Self::default(),
            false => self.0.truncate(HEADER_BYTES),
        }
    }

    /// Fills in the header, and gives all the bytes that are to be written at `offset`.
    pub(in crate::store) fn finish(
        &mut self,
        (salt, file, offset): (Salt, FileId, u64),
        synced: u64,
        data_bytes: u64,
    ) -> &[u8] {
        let (header, payload) = self.0.split_first_chunk_mut().expect("it has a header");
        let header: &mut [u8; HEADER_BYTES] = header;
        let len = u32::try_from(payload.len()).expect("commits are limited in size");
        header[4..8].copy_from_slice(&len.to_le_bytes());
        header[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        header[12..20].copy_from_slice(&synced.to_le_bytes());
        header[20..].copy_from_slice(&data_bytes.to_le_bytes());
        let check = Header::check(header, salt, file, offset);
        header[..4].copy_from_slice(&check.to_le_bytes());
        &self.0
    }
}
