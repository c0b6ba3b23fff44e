//! `--store` and `--sync`: keeping a workload's data in a folder, and going on from an earlier run's.

use std::path::PathBuf;

use mvcc_core::{MvObject, Storable, Store, StoreError};

use crate::failure::Failure;
use crate::report;
use crate::workload::{Check, Config, Outcome, Totals, Worker, Workload, config};

/// The name of the settings that the data was made for.
const SETTINGS: &str = "mvcc-bench";
/// This name is kept last, so a store that lacks it has only a part of the data.
const LOADED: &str = "mvcc-bench has loaded";

#[derive(clap::Args, Clone, Debug)]
pub struct StoreArgs {
    /// Keep the data in this folder. An earlier run's data there is checked, and the run goes on from it
    #[arg(long, value_name = "FOLDER")]
    store: Option<PathBuf>,
    /// Each transaction that writes waits for the disk
    #[arg(long, requires = "store")]
    sync: bool,
}

impl StoreArgs {
    #[cfg(any(test, feature = "peers"))]
    pub const IN_MEMORY: Self = Self {
        store: None,
        sync: false,
    };

    pub fn is_given(&self) -> bool {
        self.store.is_some()
    }

    /// A workload's settings, followed by these.
    pub fn added_to(&self, mut settings: Config) -> Config {
        if let Some(folder) = &self.store {
            let folder = folder.to_string_lossy().into();
            settings.extend(config([("store", folder), ("sync", self.sync.into())]));
        }
        settings
    }

    /// `settings` are those that shape the data. A folder that was filled under others is refused.
    pub fn open(&self, settings: &str) -> Result<Option<Storage>, Failure> {
        let Some(folder) = &self.store else {
            return Ok(None);
        };
        let refuse = |cause| Failure::Input(format!("--store {}: {cause}", folder.display()));
        let bad_folder = |error: StoreError| Failure::Input(format!("--store: {error}"));
        let store = Store::open(folder).map_err(bad_folder)?;
        let names = store.names();
        let has = |wanted| names.iter().any(|name| name == wanted);
        if !(names.is_empty() || has(SETTINGS)) {
            return Err(refuse(
                "it holds another program's data; name another folder".into(),
            ));
        }
        let stored = store.keep(SETTINGS, MvObject::new(settings.to_owned()))?;
        let is_resumed = has(LOADED);
        if !is_resumed {
            for name in names.iter().filter(|name| *name != SETTINGS) {
                store.remove(name)?;
            }
            stored.store(settings.to_owned())?;
        } else if stored.load() != settings {
            return Err(refuse(format!(
                "it holds the data of `{}`, not of `{settings}`; use those settings, or another folder",
                stored.load()
            )));
        }
        Ok(Some(Storage {
            store,
            syncs: self.sync,
            is_resumed,
        }))
    }
}

pub struct Storage {
    store: Store,
    syncs: bool,
    /// Whether it holds all of an earlier run's data. If not, it holds none.
    pub is_resumed: bool,
}

impl Storage {
    pub fn keep<C: Storable>(&self, name: &str, handle: C) -> Result<C, Failure> {
        Ok(self.store.keep(name, handle)?)
    }

    /// Marks new data as whole, or checks what has been recovered.
    pub fn finish_loading<W: Workload>(&self, workload: &W) -> Result<(), Failure> {
        if !self.is_resumed {
            self.keep(LOADED, MvObject::new(String::new()))?;
            return Ok(self.store.sync()?);
        }
        let mut totals = Totals::default();
        totals.add(W::OPERATIONS.len() - 1, 0, 0);
        report::verdict(&workload.checks(&totals))
            .map_err(|failure| Failure::Run(format!("in the recovered data: {failure}")))
    }

    pub fn check(&self) -> Check {
        let synced = self.store.sync().map_err(|error| error.to_string());
        Check::new("every commit has reached the disk", synced)
    }
}

/// With `--sync`, it waits for the disk after each transaction that has written.
pub struct Syncing<'a, W> {
    worker: W,
    store: Option<&'a Store>,
    writes: fn(usize) -> bool,
}

impl<'a, W> Syncing<'a, W> {
    /// `writes` tells that of an operation.
    pub fn new(worker: W, storage: Option<&'a Storage>, writes: fn(usize) -> bool) -> Self {
        Self {
            worker,
            store: storage.filter(|it| it.syncs).map(|it| &it.store),
            writes,
        }
    }
}

impl<W: Worker> Worker for Syncing<'_, W> {
    #[inline(always)]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        let outcome = self.worker.transact()?;
        if let Some(store) = self.store {
            let mut operations = self.further_operations().iter().chain([&outcome.operation]);
            if !outcome.rolled_back && operations.any(|&operation| (self.writes)(operation)) {
                store.sync()?;
            }
        }
        Ok(outcome)
    }

    #[inline(always)]
    fn further_operations(&self) -> &[usize] {
        self.worker.further_operations()
    }
}
