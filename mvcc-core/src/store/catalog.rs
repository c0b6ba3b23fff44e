//! A store's names and files. One thread at a time, the *maintainer*, changes them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::channel::Channel;
use super::compaction::Source;
use super::contents::Contents;
use super::error::{Result, StoreError, StoreErrorKind};
use super::folder::Folder;
use super::format::{Action, Frame, Id, Manifest, Operation};
use super::history::History;
use super::limits::Limits;
use super::log::{Log, LogFile, Space};
use super::recovery::Recovery;
use super::writer::Writer;
use crate::Snapshot;
use crate::hooks::Attachment;

pub(super) struct Catalog {
    pub(super) folder: Folder,
    pub(super) manifest: Manifest,
    pub(super) names: BTreeMap<String, Named>,
    pub(super) log: Arc<Log>,
    last_id: u64,
}

pub(super) enum Named {
    /// This run has not kept it, so it is only in the files.
    Stored(History),
    Kept(Kept),
}

pub(super) struct Kept {
    pub(super) channel: Arc<Channel>,
    pub(super) contents: Box<dyn Contents>,
    attachment: Arc<Attachment>,
    /// Whether all its values have been [checked](super::codec). Loaded ones may have had another type then.
    pub(super) is_checked: bool,
}

/// Unless it is defused, it lets a handle go again.
struct Attached<'a>(Option<&'a Attachment>);

impl Drop for Attached<'_> {
    fn drop(&mut self) {
        self.0.into_iter().for_each(Attachment::end);
    }
}

fn misuse(message: std::fmt::Arguments<'_>) -> StoreError {
    StoreError::new(StoreErrorKind::Misuse, message)
}

impl Catalog {
    /// Recovers the store, and begins this run's log. It changes nothing until all has been read.
    pub(super) fn open(folder: Folder, limits: Limits) -> Result<Self> {
        let mut manifest = match folder.read_manifest()? {
            Some(manifest) => manifest,
            None => folder.sync_ancestors().map(|()| Manifest::empty())?,
        };
        let mut recovery = Recovery::default();
        recovery.read(&folder, &manifest)?;

        let (newest, salt) = (manifest.next_log() - 1, manifest.salt);
        if let Some(len @ None) = manifest.logs.last_mut() {
            *len = Some(LogFile::seal_inherited(
                &folder,
                newest,
                salt,
                recovery.tail,
            )?);
        }
        // An empty log serves again, unless it is the checkpoint's, in which timestamps have a meaning.
        if manifest.logs.last() == Some(&Some(0))
            && (newest > manifest.first || manifest.checkpoint_bytes.is_none())
        {
            manifest.logs.pop();
        }
        let file = begin_log(&folder, &mut manifest)?;
        folder.remove_unlisted(&manifest);

        let space = Space {
            folder_bytes: recovery.folder_bytes,
            data_bytes: recovery.data_bytes,
            has_dropped_a_name: recovery.has_dropped_a_name,
            logs: manifest.logs.len(),
        };
        let names = recovery.take_names().into_iter();
        Ok(Self {
            names: names
                .map(|(name, history)| (name, Named::Stored(history)))
                .collect(),
            log: Arc::new(Log::new(folder.path.clone(), file, space, limits)),
            last_id: recovery.last_id,
            folder,
            manifest,
        })
    }

    /// Runs users' code.
    pub(super) fn keep(&mut self, name: &str, contents: Box<dyn Contents>) -> Result {
        let schema = contents.schema();
        let history = match self.names.get(name) {
            Some(Named::Kept(_)) => {
                return Err(misuse(format_args!(
                    "{name:?} is already kept; clone the handle that the first `keep` gave"
                )));
            }
            Some(Named::Stored(history)) if history.kind != schema.kind => {
                let (stored, given) = (history.kind.description(), schema.kind.description());
                let message = format!(
                    "{name:?} is stored as {stored}, and the handle is {given}; keep it as {stored}, and copy it \
                     to a new name"
                );
                return Err(StoreError::new(StoreErrorKind::Mismatch, message));
            }
            Some(Named::Stored(history)) => Some(history),
            None if name.len() > self.log.limits.value_bytes => {
                let most = self.log.limits.value_bytes;
                return Err(misuse(format_args!(
                    "a name takes at most {most} bytes; shorten it"
                )));
            }
            None => None,
        };
        // A `keep` that fails may leave its number in the log.
        self.last_id += 1;
        let new_id = Id::new(self.last_id).expect("it has just been raised");
        let (id, longest) = history.map_or((new_id, 0), |history| (history.id, history.longest));
        let channel = Arc::new(Channel::new(name, id, schema, longest));
        let attachment = Arc::new(Attachment::new(self.log.clone(), channel.clone()));
        if !contents.attach(&attachment) {
            return Err(misuse(format_args!(
                "the handle for {name:?} is already kept, under another name or by another store; make a new one"
            )));
        }
        let mut attached = Attached(Some(&attachment));
        let folder = &self.folder;
        match history {
            Some(history) => contents.load(Source {
                folder,
                name,
                history,
            }),
            None => self.append(&mut |writer| {
                writer.write_kept((&channel, &*contents), &Snapshot::now(), true)
            }),
        }?;
        channel.set_ready();
        attached.0 = None;
        let kept = Kept {
            channel,
            contents,
            attachment: Arc::clone(&attachment),
            is_checked: history.is_none(),
        };
        self.names.insert(name.into(), Named::Kept(kept));
        Ok(())
    }

    /// Gives what was there, which may be the last handle to users' values.
    pub(super) fn remove(&mut self, name: &str) -> Result<Option<Named>> {
        let id = match self.names.get(name) {
            Some(Named::Stored(history)) => history.id,
            Some(Named::Kept(kept)) => kept.channel.id,
            None => return Ok(None),
        };
        self.append(&mut |writer| writer.put(Operation::bare(id, Action::Drop)))?;
        self.log.note_dropped_name();
        let removed = self.names.remove(name);
        // Only now, or a crash could leave the name without its part of a later commit.
        if let Some(Named::Kept(kept)) = &removed {
            kept.attachment.end();
        }
        Ok(removed)
    }

    fn append(&self, write: &mut dyn FnMut(&mut Writer<'_>) -> Result) -> Result {
        let mut emit = |frame: &mut Frame, _| {
            let growth = frame.payload().len() as i64;
            self.log.append_patiently(frame, growth)
        };
        let mut writer = Writer::new(&self.log.limits, 0, &mut emit);
        write(&mut writer)?;
        writer.flush().map(drop)
    }

    /// Seals the log with all that has been appended. Unless it is the last, the next one is begun.
    pub(super) fn seal_log(&mut self, is_last: bool) -> Result<Space> {
        let Self {
            folder,
            manifest,
            log,
            ..
        } = self;
        log.seal(&mut |file, batch| {
            *manifest.logs.last_mut().expect("an open store has a log") = Some(file.seal(batch)?);
            match is_last {
                true => folder.install(manifest),
                false => begin_log(folder, manifest).map(|next| *file = next),
            }
        })
    }
}

fn begin_log(folder: &Folder, manifest: &mut Manifest) -> Result<LogFile> {
    let file = LogFile::create(folder, manifest.next_log(), manifest.salt)?;
    manifest.logs.push(None);
    folder.install(manifest)?;
    Ok(file)
}
