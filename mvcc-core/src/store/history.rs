//! Where in the files the operations on one name are.
//!
//! Opening a store reads all of it once, and notes this in a few bytes for each commit. Loading a name then
//! reads only its own operations, and holds none in memory.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::disk::Access;
use super::error::Result;
use super::folder::Folder;
use super::format::{Action, FileId, Id, Kind, Operation, varint};

/// One read takes in further runs up to this length, unless they are so far apart.
const READ_BYTES: u64 = 256 << 10;
const GAP_BYTES: u64 = 4 << 10;

pub(super) struct History {
    pub(super) id: Id,
    pub(super) kind: Kind,
    /// Whether damage has cut its first contents short.
    pub(super) is_partial: bool,
    pub(super) inserts: u64,
    pub(super) replacements: u64,
    pub(super) removals: u64,
    /// The length of its longest operation.
    pub(super) longest: usize,
    files: Vec<Runs>,
}

/// A *run* is operations that lie side by side, and so within one frame.
struct Runs {
    file: FileId,
    /// Of each but the last, its distance from the one before and its length.
    earlier: Vec<u8>,
    earlier_end: u64,
    last: (u64, u64),
    /// They are read again without their frames' checksums, so this stands in.
    digest: u64,
}

#[inline]
fn extended(digest: u64, operation: &[u8]) -> u64 {
    FixedState::with_seed(digest).hash_one(operation)
}

impl Runs {
    /// The start and end of each.
    fn all(&self) -> impl Iterator<Item = (u64, u64)> + Clone {
        let (mut bytes, mut end) = (&self.earlier[..], 0);
        let earlier = std::iter::from_fn(move || {
            let start = end + varint::take(&mut bytes)?;
            end = start + varint::take(&mut bytes)?;
            Some((start, end))
        });
        earlier.chain([self.last])
    }
}

pub(super) type Visit<'a> = &'a mut dyn FnMut(Operation<'_>) -> Result;

impl History {
    pub(super) fn new(id: Id, kind: Kind) -> Self {
        Self {
            id,
            kind,
            is_partial: false,
            inserts: 0,
            replacements: 0,
            removals: 0,
            longest: 0,
            files: Vec::new(),
        }
    }

    /// Adds the operation that has these bytes at this place.
    #[inline]
    pub(super) fn note(&mut self, action: Action, bytes: &[u8], (file, offset): (FileId, u64)) {
        // Only the last word on an object counts.
        if self.kind == Kind::Object {
            self.files.clear();
        }
        *match action {
            Action::Insert => &mut self.inserts,
            Action::Replace => &mut self.replacements,
            _ => &mut self.removals,
        } += 1;
        self.longest = self.longest.max(bytes.len());
        if self.files.last().is_none_or(|runs| runs.file != file) {
            self.files.push(Runs {
                file,
                earlier: Vec::new(),
                earlier_end: 0,
                last: (offset, offset),
                digest: 0,
            });
        }
        let runs = self.files.last_mut().expect("it has just been added");
        let (start, end) = runs.last;
        if end != offset {
            varint::put(&mut runs.earlier, start - runs.earlier_end);
            varint::put(&mut runs.earlier, end - start);
            (runs.earlier_end, runs.last.0) = (end, offset);
        }
        runs.last.1 = offset + bytes.len() as u64;
        runs.digest = extended(runs.digest, bytes);
    }

    /// Visits every operation in order. What it has shown can be trusted only if it succeeds.
    pub(super) fn replay(&self, folder: &Folder, visit: Visit<'_>) -> Result {
        for runs in &self.files {
            let mut file = folder.open(runs.file, Access::Read)?;
            let (mut later, mut digest) = (runs.all(), 0);
            while let Some((start, end)) = later.next() {
                let reach = || reach((start, end), later.clone());
                let mut bytes = file.read(start, (end - start) as usize, reach)?;
                while !bytes.is_empty() {
                    let before = bytes;
                    let operation = Operation::take(&mut bytes);
                    let Some(operation) = operation.filter(|it| it.id == self.id) else {
                        return Err(file.changed());
                    };
                    digest = extended(digest, &before[..before.len() - bytes.len()]);
                    visit(operation)?;
                }
            }
            if digest != runs.digest {
                return Err(file.changed());
            }
        }
        Ok(())
    }
}

/// How far to read for a run and those that follow closely.
fn reach((start, mut end): (u64, u64), later: impl Iterator<Item = (u64, u64)>) -> u64 {
    for (next_start, next_end) in later {
        if next_start - end > GAP_BYTES || next_end - start > READ_BYTES {
            break;
        }
        end = next_end;
    }
    end
}
