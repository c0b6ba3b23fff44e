//! An open store: its two threads, taking turns at the catalog, and closing.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use super::catalog::Catalog;
use super::contents::Contents;
use super::disk::Disk;
use super::error::{Result, StoreError, StoreErrorKind};
use super::folder::{Expect, Folder};
use super::limits::Limits;
use super::log::Log;
use crate::user_code::{self, Phase};

/// The checkpointer encodes every value that any other thread could.
const STACK_BYTES: usize = 16 << 20;

/// Dropping it closes the store.
pub(super) struct Running {
    pub(super) shared: Arc<Shared>,
    threads: Option<Threads>,
}

#[derive(Default)]
struct Threads {
    flusher: Option<JoinHandle<()>>,
    checkpointer: Option<JoinHandle<()>>,
}

pub(super) struct Shared {
    pub(super) path: PathBuf,
    pub(super) log: Arc<Log>,
    /// `None` once it is closed. Users' code runs under this lock, which no commit and no reader takes.
    catalog: Mutex<Option<Catalog>>,
    /// The catalog's, for those who should not wait for a checkpoint.
    names: Mutex<BTreeSet<String>>,
}

/// A panic in users' code leaves what these locks guard as it was.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A thread's turn as the maintainer.
pub(super) struct Turn<'a>(MutexGuard<'a, Option<Catalog>>, &'a Log);

impl Deref for Turn<'_> {
    type Target = Catalog;

    fn deref(&self) -> &Catalog {
        self.0.as_ref().expect("nobody has a store that is closed")
    }
}

impl DerefMut for Turn<'_> {
    fn deref_mut(&mut self) -> &mut Catalog {
        self.0.as_mut().expect("nobody has a store that is closed")
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.1.set_maintainer(None);
    }
}

impl Shared {
    /// A checkpoint may be waiting for this thread's commit, and the maintainer would wait for itself.
    fn would_deadlock(&self) -> bool {
        user_code::phase() == Phase::Commit || self.log.is_maintainer()
    }

    fn called_from_within(&self) -> StoreError {
        let message = format!(
            "the store in {} was called from code that a commit or the store itself is running, such as a \
             validator or a `Serialize`; call it afterwards",
            self.path.display()
        );
        StoreError::new(StoreErrorKind::Misuse, message)
    }

    pub(super) fn take_turn(&self) -> Result<Turn<'_>> {
        if self.would_deadlock() {
            return Err(self.called_from_within());
        }
        let turn = Turn(lock(&self.catalog), &self.log);
        self.log.set_maintainer(Some(thread::current().id()));
        Ok(turn)
    }

    pub(super) fn keep(&self, name: &str, contents: Box<dyn Contents>) -> Result {
        let mut turn = self.take_turn()?;
        turn.keep(name, contents)?;
        lock(&self.names).insert(name.into());
        Ok(())
    }

    pub(super) fn remove(&self, name: &str) -> Result<bool> {
        let mut turn = self.take_turn()?;
        let removed = turn.remove(name)?;
        lock(&self.names).remove(name);
        // First, as values' destructors may call the store.
        drop(turn);
        Ok(removed.is_some())
    }

    pub(super) fn names(&self) -> Vec<String> {
        lock(&self.names).iter().cloned().collect()
    }

    /// The work of a background thread. A checkpoint that cannot be taken fails the store, whose folder would
    /// otherwise grow without bound.
    fn checkpoint_until_closed(&self) {
        let checkpoint = || match self.take_turn()? {
            // Someone may have taken one meanwhile.
            mut turn if self.log.is_checkpoint_wanted() => turn.checkpoint(),
            _ => Ok(()),
        };
        while self.log.await_checkpoint() {
            if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(checkpoint)) {
                user_code::discard(panic);
                let message = format!(
                    "a key's or a value's code panicked in a checkpoint of {}; correct it",
                    self.path.display()
                );
                self.log
                    .fail(StoreError::new(StoreErrorKind::Mismatch, message));
            }
        }
    }

    fn close(&self, threads: Threads) -> Result {
        let join = |thread: Option<JoinHandle<()>>| drop(thread.map(JoinHandle::join));
        join(threads.checkpointer);
        let mut catalog = lock(&self.catalog).take().expect("it is closed once");
        let sealed = catalog.seal_log(true);
        self.log.finish_closing();
        join(threads.flusher);
        sealed.map(drop)
    }
}

impl Running {
    pub(super) fn open(disk: Arc<dyn Disk>, path: &Path, limits: Limits) -> Result<Self> {
        let catalog = Catalog::open(Folder::claim(disk, path, Expect::StoreOrNothing)?, limits)?;
        let shared = Arc::new(Shared {
            path: catalog.folder.path.clone(),
            log: Arc::clone(&catalog.log),
            names: Mutex::new(catalog.names.keys().cloned().collect()),
            catalog: Mutex::new(Some(catalog)),
        });
        let mut this = Self {
            shared: Arc::clone(&shared),
            threads: None,
        };
        let spawn = |name: &str, work: fn(&Shared)| {
            let (own, builder) = (
                Arc::clone(&shared),
                thread::Builder::new().stack_size(STACK_BYTES),
            );
            let spawned = builder.name(name.into()).spawn(move || work(&own));
            spawned.map_err(|error| StoreError::io("start a thread for", &shared.path, error))
        };
        let threads = this.threads.insert(Threads::default());
        threads.flusher = Some(spawn("mvcc-log", |shared| shared.log.flush_until_closed())?);
        threads.checkpointer = Some(spawn("mvcc-checkpoint", Shared::checkpoint_until_closed)?);
        Ok(this)
    }

    pub(super) fn close(&mut self) -> Result {
        let Some(threads) = self.threads.take() else {
            return Ok(());
        };
        self.shared.log.begin_closing();
        let is_current = |thread: &JoinHandle<()>| thread.thread().id() == thread::current().id();
        let is_own_thread = threads
            .flusher
            .iter()
            .chain(&threads.checkpointer)
            .any(is_current);
        if !(is_own_thread || self.shared.would_deadlock()) {
            return self.shared.close(threads);
        }
        // Its last owner was a value or a waker that this very thread has dropped on the store's behalf.
        let shared = Arc::clone(&self.shared);
        let _as_after_a_crash = thread::Builder::new().spawn(move || shared.close(threads));
        Err(self.shared.called_from_within())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _only_close_can_report_it = self.close();
    }
}
