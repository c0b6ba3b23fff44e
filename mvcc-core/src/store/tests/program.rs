//! A program that uses a store step by step, and knows what a crash may leave of it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use super::disk::{Operation, SimulatedDisk};
use super::medium::PowerCut;
use super::support::{Handle, State, open, recover, recover_from};
use crate::{Error, Store, atomically};

const BACKUP: &str = "/backups/first";

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Open,
    Keep(&'static str),
    Remove(&'static str),
    /// So many transactions, each of which changes every kept handle.
    Commit(usize),
    Sync,
    /// If the disk's hook [asks for it](Record::commit_meanwhile), with commits throughout.
    Checkpoint,
    Backup,
    Close,
    Kill,
}

use Step::*;

/// Every call of a store, over five runs. The third carries names that it does not keep.
#[rustfmt::skip]
pub(super) const LIFE: &[Step] = &[
    Open, Keep("object"), Keep("map"), Sync, Commit(1), Sync, Keep("queue"), Commit(2), Keep("vector"), Commit(3),
    Sync, Checkpoint, Commit(2), Sync, Close,
    Open, Close,
    Open, Keep("queue"), Keep("spare"), Commit(2), Sync, Remove("map"), Commit(1), Checkpoint, Backup, Commit(1),
    Sync, Commit(1), Kill,
    Open, Sync, Keep("object"), Keep("vector"), Keep("map"), Remove("spare"), Commit(3), Sync, Kill,
    Open, Keep("queue"), Keep("vector"), Commit(2), Close,
];

/// What the program has been told, as places in its list of states.
#[derive(Clone, Copy, Default)]
pub(super) struct Promise {
    synced: usize,
    backup: Option<usize>,
}

pub(super) struct Record {
    handles: BTreeMap<&'static str, Handle>,
    /// Every state that the data has been in, from the empty one on.
    pub(super) states: Vec<State>,
    pub(super) promise: Promise,
    commits: u64,
    is_in_checkpoint: bool,
}

impl Record {
    fn note(&mut self, change: impl FnOnce(&mut State)) {
        let mut state = self.states.last().unwrap().clone();
        change(&mut state);
        self.states.push(state);
    }

    fn note_handles(&mut self) {
        let handles = self.handles.iter();
        let now: Vec<_> = (handles.map(|(name, it)| (name.to_string(), it.contents()))).collect();
        self.note(|state| state.extend(now));
    }

    fn note_sync(&mut self) {
        self.promise.synced = self.states.len() - 1;
    }

    fn commit(&mut self) -> Result<(), Error> {
        self.commits += 1;
        let outcome = atomically(|tx| {
            (self.handles.values()).for_each(|handle| handle.change(tx, self.commits));
        });
        self.note_handles();
        if outcome.is_err() {
            assert_eq!(self.states.pop().as_ref(), self.states.last());
        }
        outcome
    }

    /// For a disk's hook. Some of these commits precede the checkpoint's snapshot and are in its log too.
    pub(super) fn commit_meanwhile(&mut self, operation: Operation) {
        if self.is_in_checkpoint && matches!(operation, Operation::Create | Operation::Rename) {
            self.commit().unwrap();
        }
    }

    /// Recovers the disk, and gives what is wrong with the result.
    pub(super) fn check(&self, disk: &SimulatedDisk, promise: Promise) -> Result<State, String> {
        let found = recover(disk).map_err(|error| error.to_string())?;
        if !self.states[promise.synced..].contains(&found) {
            let synced = &self.states[promise.synced];
            return Err(format!("found {found:?}, having synced {synced:?}"));
        }
        if let Some(place) = promise.backup {
            let backup = recover_from(disk, BACKUP).map_err(|error| error.to_string())?;
            if backup != self.states[place] {
                return Err(format!("the backup holds {backup:?}"));
            }
        }
        Ok(found)
    }
}

pub(super) struct Program {
    pub(super) disk: SimulatedDisk,
    pub(super) record: Arc<Mutex<Record>>,
    store: Option<Store>,
}

type Failure = Box<dyn std::error::Error>;

impl Program {
    pub(super) fn new() -> Self {
        let record = Record {
            handles: BTreeMap::new(),
            states: vec![State::new()],
            promise: Promise::default(),
            commits: 0,
            is_in_checkpoint: false,
        };
        Self {
            disk: SimulatedDisk::default(),
            record: Arc::new(Mutex::new(record)),
            store: None,
        }
    }

    #[track_caller]
    pub(super) fn after(steps: &[Step]) -> Self {
        let mut program = Self::new();
        program.run(steps).unwrap();
        program
    }

    pub(super) fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap()
    }

    pub(super) fn state(&self) -> State {
        self.record().states.last().unwrap().clone()
    }

    /// Holds what this power cut would leave against all that has been promised.
    #[track_caller]
    pub(super) fn assert_survives(&self, cut: PowerCut) -> State {
        let record = self.record();
        let checked = record.check(&self.disk.after(cut), record.promise);
        checked.unwrap_or_else(|problem| panic!("after {cut:?}: {problem}"))
    }

    /// Stops at the first error.
    pub(super) fn run(&mut self, steps: &[Step]) -> Result<(), Failure> {
        steps.iter().try_for_each(|&step| self.step(step))
    }

    fn store(&self) -> &Store {
        self.store.as_ref().expect("it has been opened")
    }

    fn step(&mut self, step: Step) -> Result<(), Failure> {
        match step {
            Open => {
                let copy = SimulatedDisk::holding(self.disk.with(|medium| medium.clone()));
                let promise = self.record().promise;
                let inherited = self.record().check(&copy, promise).unwrap();
                self.record().handles.clear();
                self.record().states.push(inherited);
                self.store = Some(open(&self.disk)?);
            }
            Keep(name) => {
                let handle = Handle::keep(self.store(), name)?;
                if let Some(stored) = self.state().get(name) {
                    assert_eq!(&handle.contents(), stored, "{name}");
                }
                self.record().handles.insert(name, handle);
                self.record().note_handles();
            }
            Remove(name) => {
                assert!(self.store().remove(name)?);
                self.record().handles.remove(name);
                self.record().note(|state| _ = state.remove(name));
            }
            Commit(count) => (0..count).try_for_each(|_| self.record().commit())?,
            Sync => {
                self.store().sync()?;
                self.record().note_sync();
            }
            Checkpoint => {
                self.record().is_in_checkpoint = true;
                let outcome = self.store().checkpoint();
                self.record().is_in_checkpoint = false;
                outcome?;
            }
            Backup => {
                self.store().backup(BACKUP)?;
                let mut record = self.record();
                record.promise.backup = Some(record.states.len() - 1);
            }
            Close => {
                self.store.take().map_or(Ok(()), Store::close)?;
                self.record().note_sync();
            }
            Kill => {
                self.disk.kill();
                self.store = None;
            }
        }
        Ok(())
    }
}
