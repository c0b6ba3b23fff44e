//! Copying what precedes the damage in a store.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::catalog::Named;
use super::checkpoint::Image;
use super::compaction::Source;
use super::disk::{Access, Disk};
use super::error::{Result, StoreError, StoreErrorKind};
use super::folder::{Expect, Folder};
use super::format::{FileId, HEADER_BYTES, Manifest, Salt};
use super::limits::Limits;
use super::recovery::Recovery;
use crate::Snapshot;

/// What [`Store::salvage`](crate::Store::salvage) has copied.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The damage at which it stopped, or else any that it got past. `None` if the store is sound.
    pub damage: Option<StoreError>,
    /// The names in the new store, in order.
    pub names: Vec<String>,
    /// Whether those hold whole transactions only. If not, the damage is in a checkpoint, and the last of the
    /// names may lack some of its contents, and later names are missing.
    pub is_consistent: bool,
}

pub(super) fn salvage(
    disk: Arc<dyn Disk>,
    from: &Path,
    to: &Path,
    limits: &Limits,
) -> Result<Salvaged> {
    let folder = &Folder::claim(Arc::clone(&disk), from, Expect::Store)?;
    let target = Folder::claim(disk, to, Expect::Nothing)?;
    let mut damage = None;
    let mut survive = |error: StoreError| match error.kind() {
        StoreErrorKind::Damaged => Ok(_ = damage.insert(error)),
        _ => Err(error),
    };
    let manifest = match folder.read_manifest() {
        Ok(manifest) => manifest.unwrap_or_else(Manifest::empty),
        Err(error) => survive(error).and_then(|()| guess_manifest(folder))?,
    };
    let mut recovery = Recovery::default();
    recovery.read(folder, &manifest).or_else(&mut survive)?;
    let mut is_consistent = manifest.checkpoint_bytes.is_none() || recovery.has_read_checkpoint;

    let mut names = BTreeMap::new();
    for (name, history) in recovery.take_names() {
        let source = Source {
            folder,
            name: &name,
            history: &history,
        };
        is_consistent &= !history.is_partial;
        match source.survivors(&mut |_| Ok(())) {
            Ok(()) => _ = names.insert(name, Named::Stored(history)),
            Err(error) => survive(error).map(|()| is_consistent = false)?,
        }
    }
    let (names, snapshot) = (&names, Snapshot::now());
    Image {
        names,
        folder,
        snapshot,
        limits,
    }
    .make_store(&target)?;
    Ok(Salvaged {
        damage,
        names: names.keys().cloned().collect(),
        is_consistent,
    })
}

/// Goes by the files' names. A checkpoint may be unfinished while the files before it are all there, so it
/// starts from the earliest point after which no log is missing.
fn guess_manifest(folder: &Folder) -> Result<Manifest> {
    let (mut checkpoints, mut logs) = (Vec::new(), Vec::new());
    for file in folder.files()? {
        match file {
            FileId::Checkpoint(number) => checkpoints.push(number),
            FileId::Log(number) => logs.push(number),
        }
    }
    checkpoints.sort_unstable();
    let newest = logs.iter().copied().max().unwrap_or(0);
    let is_unbroken = |&first: &u64| (first..=newest).all(|number| logs.contains(&number));
    let starts = (logs.contains(&1).then_some(1).into_iter()).chain(checkpoints.iter().copied());
    let first = starts
        .clone()
        .find(is_unbroken)
        .or(starts.min())
        .unwrap_or(1);

    let mut manifest = Manifest {
        first,
        ..Manifest::empty()
    };
    if checkpoints.contains(&first) {
        manifest.checkpoint_bytes = Some(
            folder
                .open(FileId::Checkpoint(first), Access::Read)?
                .len()?,
        );
    }
    // One more if there is a gap, to be reported as missing.
    let present = (first..=newest)
        .take_while(|number| logs.contains(number))
        .count() as u64;
    for number in (first..=newest).take(present as usize + 1) {
        // Only the newest can have a torn tail.
        let is_sealed = number < newest && logs.contains(&number);
        let len = is_sealed.then(|| folder.open(FileId::Log(number), Access::Read)?.len());
        manifest.logs.push(len.transpose()?);
    }
    manifest.salt = guess_salt(folder, &manifest)?.unwrap_or(manifest.salt);
    Ok(manifest)
}

fn guess_salt(folder: &Folder, manifest: &Manifest) -> Result<Option<Salt>> {
    let present = folder.files()?;
    for (id, _) in manifest.files().filter(|(id, _)| present.contains(id)) {
        let mut file = folder.open(id, Access::Read)?;
        if file.len()? >= HEADER_BYTES as u64 {
            let header = file.read(0, HEADER_BYTES, || 0)?.first_chunk();
            return Ok(header.map(|header| Salt::implied_by(header, id)));
        }
    }
    Ok(None)
}
