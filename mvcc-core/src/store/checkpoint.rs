//! Checkpoints and backups: all names as of one snapshot, in one file.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::catalog::{Catalog, Named};
use super::compaction::Source;
use super::disk::Access;
use super::error::Result;
use super::folder::{Expect, Folder};
use super::format::{FileId, Frame, Manifest};
use super::history::History;
use super::limits::Limits;
use super::writer::Writer;
use crate::{Snapshot, gc};

/// What goes into a checkpoint.
pub(super) struct Image<'a> {
    pub(super) names: &'a BTreeMap<String, Named>,
    /// Where those are that are not kept.
    pub(super) folder: &'a Folder,
    pub(super) snapshot: Snapshot,
    pub(super) limits: &'a Limits,
}

/// Dropping it removes the file, as when the disk is full or users' code panics.
struct Unfinished<'a>(&'a Folder, FileId);

impl Drop for Unfinished<'_> {
    fn drop(&mut self) {
        self.0.discard(self.1);
    }
}

impl Catalog {
    /// The log is changed first, so the snapshot has every commit of the earlier logs. It also has a few of the
    /// new one, which recovery tells by their timestamps.
    pub(super) fn checkpoint(&mut self) -> Result {
        gc::without_passes(|| self.write_checkpoint())
    }

    fn write_checkpoint(&mut self) -> Result {
        let space_before = self.seal_log(false)?;
        let mut manifest = Manifest {
            first: self.manifest.next_log() - 1,
            logs: vec![None],
            ..self.manifest
        };
        let image = self.image();
        let timestamp = image.snapshot.state().time().get();
        let carried = image.install(&self.folder, &mut manifest, timestamp);
        let mut carried = carried.map_err(|error| self.log.fail(error))?.into_iter();
        for named in self.names.values_mut() {
            match named {
                Named::Stored(history) => *history = carried.next().expect("each has been carried"),
                Named::Kept(kept) => kept.is_checked = true,
            }
        }
        self.folder.remove_unlisted(&manifest);
        (self.log).note_checkpoint(space_before, manifest.checkpoint_bytes.unwrap_or(0));
        self.manifest = manifest;
        Ok(())
    }

    pub(super) fn backup(&self, path: &Path) -> Result {
        let target = Folder::claim(Arc::clone(&self.folder.disk), path, Expect::Nothing)?;
        gc::without_passes(|| self.image().make_store(&target))
    }

    fn image(&self) -> Image<'_> {
        Image {
            names: &self.names,
            folder: &self.folder,
            snapshot: Snapshot::now(),
            limits: &self.log.limits,
        }
    }
}

impl Image<'_> {
    /// Its first log will be of another run, so no timestamp there is the snapshot's business.
    pub(super) fn make_store(self, target: &Folder) -> Result {
        target.sync_ancestors()?;
        self.install(target, &mut Manifest::empty(), 0).map(drop)
    }

    /// Writes the checkpoint of `manifest`, and installs that. Gives the new histories of the names that are not
    /// kept, in order.
    fn install(
        self,
        target: &Folder,
        manifest: &mut Manifest,
        timestamp: u64,
    ) -> Result<Vec<History>> {
        let unfinished = Unfinished(target, FileId::Checkpoint(manifest.first));
        let carried = self.write(target, manifest, timestamp)?;
        std::mem::forget(unfinished);
        target.install(manifest)?;
        Ok(carried)
    }

    fn write(
        self,
        target: &Folder,
        manifest: &mut Manifest,
        timestamp: u64,
    ) -> Result<Vec<History>> {
        let (id, salt, folder) = (
            FileId::Checkpoint(manifest.first),
            manifest.salt,
            self.folder,
        );
        let (mut file, mut synced) = (target.open(id, Access::Create)?, 0);
        let mut emit = |frame: &mut Frame, offset| {
            if offset - synced >= self.limits.checkpoint_step {
                file.sync()?;
                file.evict(offset);
                synced = offset;
            }
            file.write(offset, frame.finish((salt, id, offset), 0, 0))
        };
        let (mut writer, mut carried) =
            (Writer::new(self.limits, timestamp, &mut emit), Vec::new());
        for (name, named) in self.names {
            match named {
                Named::Stored(history) => carried.push(writer.write_stored(
                    Source {
                        folder,
                        name,
                        history,
                    },
                    id,
                )?),
                Named::Kept(kept) => {
                    writer.write_kept(
                        (&kept.channel, &*kept.contents),
                        &self.snapshot,
                        !kept.is_checked,
                        None,
                    )?;
                }
            }
        }
        manifest.checkpoint_bytes = Some(writer.flush()?);
        file.sync()?;
        Ok(carried)
    }
}
