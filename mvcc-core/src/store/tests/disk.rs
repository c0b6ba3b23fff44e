//! A [`Disk`] over a [`Medium`], which asks a test's hook before every operation.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use super::medium::{Entry, Inode, Medium, PowerCut};
use crate::store::disk::{Access, Disk, File, Lock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operation {
    Read,
    Create,
    Write,
    Truncate,
    Rename,
    Remove,
    /// Of a file or a folder, with the place in the store that asks for it.
    Sync(&'static Location<'static>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Proceed,
    /// The disk is full. A write stops halfway, and a sync gives up on its data.
    Fail,
    /// The process dies. A write stops halfway.
    Kill,
    /// A sync does nothing, and reports success.
    Skip,
}

type Hook = Arc<dyn Fn(&SimulatedDisk, Operation, &Path) -> Verdict + Send + Sync>;

#[derive(Default)]
struct System {
    medium: Medium,
    hook: Option<Hook>,
    /// The number of the process that is alive, and its locks.
    process: u64,
    locks: BTreeSet<PathBuf>,
}

#[derive(Clone, Default)]
pub(super) struct SimulatedDisk(Arc<Mutex<System>>);

impl SimulatedDisk {
    pub(super) fn holding(medium: Medium) -> Self {
        let disk = Self::default();
        disk.system().medium = medium;
        disk
    }

    fn system(&self) -> MutexGuard<'_, System> {
        self.0.lock().unwrap()
    }

    pub(super) fn with<R>(&self, act: impl FnOnce(&mut Medium) -> R) -> R {
        act(&mut self.system().medium)
    }

    /// Another disk, with what a power cut would leave of this one.
    pub(super) fn after(&self, cut: PowerCut) -> Self {
        Self::holding(self.with(|medium| medium.after(cut)))
    }

    pub(super) fn set_hook(
        &self,
        hook: impl Fn(&Self, Operation, &Path) -> Verdict + Send + Sync + 'static,
    ) {
        self.system().hook = Some(Arc::new(hook));
    }

    pub(super) fn clear_hook(&self) {
        let _dropped_outside_the_lock = self.system().hook.take();
    }

    /// Nothing that has been mounted so far reaches the disk again.
    pub(super) fn kill(&self) {
        let mut system = self.system();
        system.process += 1;
        system.locks.clear();
    }

    pub(super) fn mount(&self) -> Arc<dyn Disk> {
        let (disk, number) = (self.clone(), self.system().process);
        Arc::new(Process { disk, number })
    }
}

#[derive(Clone)]
struct Process {
    disk: SimulatedDisk,
    number: u64,
}

impl Process {
    /// `act` does as much as the verdict allows.
    fn call_in_part(
        &self,
        (operation, path): (Operation, &Path),
        act: &mut dyn FnMut(&mut System, Verdict) -> io::Result<()>,
    ) -> io::Result<()> {
        let alive = || Some(self.disk.system()).filter(|system| system.process == self.number);
        let killed = || io::Error::other("the process has been killed");
        let hook = alive().ok_or_else(killed)?.hook.clone();
        let verdict = hook.map_or(Verdict::Proceed, |hook| hook(&self.disk, operation, path));
        act(&mut *alive().ok_or_else(killed)?, verdict)?;
        match verdict {
            Verdict::Proceed | Verdict::Skip => Ok(()),
            Verdict::Fail => Err(ErrorKind::StorageFull.into()),
            Verdict::Kill => {
                self.disk.kill();
                Err(killed())
            }
        }
    }

    /// `act` gives `None` if a file is missing.
    fn call<R>(
        &self,
        call: (Operation, &Path),
        mut act: impl FnMut(&mut System) -> Option<R>,
    ) -> io::Result<R> {
        let mut result = None;
        self.call_in_part(call, &mut |system, verdict| {
            result = (verdict == Verdict::Proceed).then(|| act(system)).flatten();
            Ok(())
        })?;
        result.ok_or(ErrorKind::NotFound.into())
    }
}

struct Locked(Process, PathBuf);

impl Drop for Locked {
    fn drop(&mut self) {
        let mut system = self.0.disk.system();
        if system.process == self.0.number {
            system.locks.remove(&self.1);
        }
    }
}

impl Disk for Process {
    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        self.call((Operation::Create, folder), |System { medium, .. }| {
            for path in folder.ancestors().filter(|path| path.parent().is_some()) {
                if !medium.entries.contains_key(path) {
                    medium.relink(vec![(path.into(), Some(Entry::Folder))]);
                }
            }
            Some(())
        })
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        self.call((Operation::Read, folder), |system| {
            let paths = system.medium.entries.keys();
            let within = paths.filter(|path| path.parent() == Some(folder));
            within.map(|path| Some(path.file_name()?.into())).collect()
        })
    }

    fn lock(&self, file: &Path) -> io::Result<Option<Lock>> {
        let is_ours = self.call((Operation::Create, file), |system| {
            system.medium.create(file);
            Some(system.locks.insert(file.into()))
        })?;
        Ok(is_ours.then(|| Box::new(Locked(self.clone(), file.into())) as Lock))
    }

    fn open(&self, file: &Path, access: Access) -> io::Result<Box<dyn File>> {
        let inode = match access {
            Access::Create => self.call((Operation::Create, file), |System { medium, .. }| {
                let inode = medium.create(file);
                medium.inodes[inode].resize(0);
                Some(inode)
            }),
            _ => self.call((Operation::Read, file), |it| it.medium.inode_at(file)),
        }?;
        Ok(Box::new(OpenFile {
            process: self.clone(),
            path: file.into(),
            inode,
        }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.call((Operation::Rename, to), |System { medium, .. }| {
            let entry = *medium.entries.get(from)?;
            medium.relink(vec![(from.into(), None), (to.into(), Some(entry))]);
            Some(())
        })
    }

    fn remove(&self, file: &Path) -> io::Result<()> {
        self.call((Operation::Remove, file), |System { medium, .. }| {
            (medium.inode_at(file)).map(|_| medium.relink(vec![(file.into(), None)]))
        })
    }

    fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        let call = (Operation::Sync(Location::caller()), folder);
        self.call_in_part(call, &mut |system, verdict| {
            if verdict == Verdict::Proceed {
                system.medium.sync_folder(folder);
            }
            Ok(())
        })
    }
}

struct OpenFile {
    process: Process,
    path: PathBuf,
    inode: usize,
}

impl OpenFile {
    fn call(
        &self,
        operation: Operation,
        act: &mut dyn FnMut(&mut Inode, Verdict) -> io::Result<()>,
    ) -> io::Result<()> {
        (self.process).call_in_part((operation, &self.path), &mut |system, verdict| {
            act(&mut system.medium.inodes[self.inode], verdict)
        })
    }
}

impl File for OpenFile {
    fn len(&mut self) -> io::Result<u64> {
        self.process.call((Operation::Read, &self.path), |system| {
            Some(system.medium.inodes[self.inode].bytes.len() as u64)
        })
    }

    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.call(Operation::Read, &mut |inode, _| {
            let bytes = inode
                .bytes
                .get(offset as usize..offset as usize + buffer.len());
            buffer.copy_from_slice(bytes.ok_or(ErrorKind::UnexpectedEof)?);
            Ok(())
        })
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.call(Operation::Write, &mut |inode, verdict| {
            let share = if verdict == Verdict::Proceed { 1 } else { 2 };
            inode.write(offset as usize, &bytes[..bytes.len() / share]);
            Ok(())
        })
    }

    fn truncate(&mut self, len: u64) -> io::Result<()> {
        (self.process).call((Operation::Truncate, &self.path), |system| {
            system.medium.inodes[self.inode].resize(len as usize);
            Some(())
        })
    }

    fn sync(&mut self) -> io::Result<()> {
        let operation = Operation::Sync(Location::caller());
        self.call(operation, &mut |inode, verdict| {
            match verdict {
                Verdict::Proceed => inode.sync(),
                Verdict::Fail => inode.give_up(),
                Verdict::Kill | Verdict::Skip => {}
            }
            Ok(())
        })
    }
}
