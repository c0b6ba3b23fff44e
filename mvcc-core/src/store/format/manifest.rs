//! The *manifest*, which lists the files that make up the store. Replacing it is what changes that list.

use std::fmt;

use super::{Salt, varint};

const MAGIC: &[u8; 8] = b"MSTOSTOR";
pub(in crate::store) const VERSION: u32 = 1;

/// A checkpoint has the number of the log that was begun just before its snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::store) enum FileId {
    Checkpoint(u64),
    Log(u64),
}

impl FileId {
    pub(in crate::store) fn parse(name: &str) -> Option<Self> {
        let file = match name.split_once('.')? {
            (number, "checkpoint") => Self::Checkpoint(number.parse().ok()?),
            (number, "log") => Self::Log(number.parse().ok()?),
            _ => return None,
        };
        (file.to_string() == name).then_some(file)
    }
}

impl fmt::Display for FileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Checkpoint(number) => write!(f, "{number:010}.checkpoint"),
            Self::Log(number) => write!(f, "{number:010}.log"),
        }
    }
}

#[derive(Clone)]
pub(in crate::store) struct Manifest {
    pub(in crate::store) salt: Salt,
    /// The number of the checkpoint, if there is one, and of the first log.
    pub(in crate::store) first: u64,
    pub(in crate::store) checkpoint_bytes: Option<u64>,
    /// The length of each log in turn, once it is *sealed*: on the disk, and never to be written again.
    pub(in crate::store) logs: Vec<Option<u64>>,
}

pub(in crate::store) enum Unreadable {
    /// With the version that it claims, if it begins as a manifest does.
    Damaged(Option<u32>),
    Newer(u32),
}

impl Manifest {
    pub(in crate::store) fn empty() -> Self {
        Self {
            salt: Salt::random(),
            first: 1,
            checkpoint_bytes: None,
            logs: Vec::new(),
        }
    }

    pub(in crate::store) fn next_log(&self) -> u64 {
        self.first + self.logs.len() as u64
    }

    /// In the order of recovery, each with its length if that is final.
    pub(in crate::store) fn files(&self) -> impl Iterator<Item = (FileId, Option<u64>)> {
        let checkpoint =
            (self.checkpoint_bytes).map(|len| (FileId::Checkpoint(self.first), Some(len)));
        let logs = (self.first..)
            .map(FileId::Log)
            .zip(self.logs.iter().copied());
        checkpoint.into_iter().chain(logs)
    }

    pub(in crate::store) fn encode(&self) -> Vec<u8> {
        let mut bytes = [
            &MAGIC[..],
            &VERSION.to_le_bytes(),
            &self.salt.0.to_le_bytes(),
        ]
        .concat();
        varint::put(&mut bytes, self.first);
        for len in [&self.checkpoint_bytes].into_iter().chain(&self.logs) {
            varint::put(&mut bytes, len.map_or(0, |len| len + 1));
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Every version begins with the magic and its number, and ends with the checksum.
    pub(in crate::store) fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        let version = bytes
            .strip_prefix(MAGIC)
            .and_then(|rest| rest.first_chunk());
        let version = version.map(|&version| u32::from_le_bytes(version));
        let checked = bytes.split_last_chunk();
        let checked =
            checked.filter(|(rest, check)| crc32fast::hash(rest).to_le_bytes() == **check);
        match (version, checked) {
            (Some(VERSION), Some((rest, _))) => Self::decode_fields(rest),
            (Some(version), Some(_)) if version > VERSION => {
                return Err(Unreadable::Newer(version));
            }
            _ => None,
        }
        .ok_or(Unreadable::Damaged(version))
    }

    fn decode_fields(bytes: &[u8]) -> Option<Self> {
        let (salt, mut bytes) = bytes.get(MAGIC.len() + 4..)?.split_first_chunk()?;
        let first = varint::take(&mut bytes).filter(|first| (1..u64::MAX / 2).contains(first))?;
        let (checkpoint_bytes, mut logs) = (varint::take(&mut bytes)?.checked_sub(1), Vec::new());
        while !bytes.is_empty() {
            logs.push(varint::take(&mut bytes)?.checked_sub(1));
        }
        let is_sealed_but_for_the_last = logs.iter().rev().skip(1).all(Option::is_some);
        is_sealed_but_for_the_last.then_some(Self {
            salt: Salt(u32::from_le_bytes(*salt)),
            first,
            checkpoint_bytes,
            logs,
        })
    }
}
