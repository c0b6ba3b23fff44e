//! Reading a store's files from end to end, to check them and to find its names.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};

use super::disk::Access;
use super::error::Result;
use super::folder::Folder;
use super::format::{Action, FileId, Id, Kind, Manifest, Operation, Step, Steps};
use super::frames::{Frames, Tail};
use super::history::History;
use crate::index::RandomState;

/// What the files have said so far. It stays of use after an error.
#[derive(Default)]
pub(super) struct Recovery {
    /// Of every name that has been begun and not dropped.
    histories: HashMap<Id, (String, History), RandomState>,
    complete: BTreeMap<String, Id>,
    /// The names that the checkpoint has begun. Only damage leaves one of these incomplete.
    in_checkpoint: Vec<Id>,
    /// The time of the checkpoint's snapshot.
    snapshot: u64,
    pub(super) has_read_checkpoint: bool,
    pub(super) last_id: u64,
    pub(super) has_dropped_a_name: bool,
    /// Of the last file.
    pub(super) tail: Tail,
    pub(super) folder_bytes: u64,
    pub(super) data_bytes: u64,
}

impl Recovery {
    /// It changes no file.
    pub(super) fn read(&mut self, folder: &Folder, manifest: &Manifest) -> Result {
        for (file, sealed_len) in manifest.files() {
            // The clock starts again in each run, and only this log is of the snapshot's run.
            let in_snapshot = 1..=if file == FileId::Log(manifest.first) {
                self.snapshot
            } else {
                0
            };
            let mut frames = Frames::new(
                folder.open(file, Access::Read)?,
                file,
                manifest.salt,
                sealed_len,
            )?;
            while let Some((start, payload)) = frames.next()? {
                let (mut steps, mut makes_sense) = (Steps::of(payload), true);
                while let Some(step) = steps.next().filter(|_| makes_sense) {
                    if !in_snapshot.contains(&step.timestamp) {
                        makes_sense = self
                            .apply(&step, (file, start + step.offset as u64))
                            .is_some();
                    }
                }
                if !(makes_sense && steps.is_finished()) {
                    return Err(frames.damage(format_args!("a frame's contents make no sense")));
                }
            }
            self.has_read_checkpoint |= matches!(file, FileId::Checkpoint(_));
            self.tail = frames.tail;
            self.folder_bytes += self.tail.end;
            self.data_bytes = match file {
                FileId::Checkpoint(_) => self.tail.end,
                FileId::Log(_) if self.tail.end == 0 => self.data_bytes,
                FileId::Log(_) => self.tail.data_bytes.min(self.folder_bytes),
            };
        }
        Ok(())
    }

    /// `None` if it makes no sense.
    #[inline]
    fn apply(&mut self, step: &Step<'_>, place: (FileId, u64)) -> Option<()> {
        let Operation {
            id,
            action,
            key,
            value,
        } = step.operation;
        // Later ones have to fit too.
        self.last_id = Some(self.last_id.max(id.get())).filter(|&last| last < u64::MAX / 2)?;
        match action {
            // A commit that was in progress may follow the dropping of a name.
            Action::Insert | Action::Replace | Action::Remove => {
                if let Some((_, history)) = self.histories.get_mut(&id) {
                    history.note(action, step.bytes, place);
                }
            }
            Action::Begin => {
                let name = String::from(std::str::from_utf8(key).ok()?);
                let history = History::new(id, Kind::parse(value)?);
                if self.histories.insert(id, (name, history)).is_some() {
                    return None;
                } else if let FileId::Checkpoint(_) = place.0 {
                    self.snapshot = step.timestamp;
                    self.in_checkpoint.push(id);
                }
            }
            Action::Complete => match self.complete.entry(self.histories.get(&id)?.0.clone()) {
                Entry::Vacant(entry) => _ = entry.insert(id),
                Entry::Occupied(_) => return None,
            },
            Action::Drop => {
                self.complete.remove(&self.histories.remove(&id)?.0)?;
                self.has_dropped_a_name = true;
            }
        }
        Some(())
    }

    pub(super) fn has_incomplete_names(&self) -> bool {
        self.histories.len() > self.complete.len()
    }

    /// A name whose `keep` was cut short is left out.
    pub(super) fn take_names(&mut self) -> BTreeMap<String, History> {
        let mut names = BTreeMap::new();
        for id in self.complete.values() {
            names.extend(self.histories.remove(id));
        }
        for id in &self.in_checkpoint {
            if let Some((name, mut history)) = self.histories.remove(id) {
                history.is_partial = true;
                names.entry(name).or_insert(history);
            }
        }
        names
    }
}
