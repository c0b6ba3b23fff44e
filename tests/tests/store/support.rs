use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use mvcc_core::{Error, Store};
use mvcc_tests::{Watchdog, watchdog};
use tempfile::TempDir;

/// A scratch folder, and a watchdog for the test that has it.
pub struct Scratch {
    folder: TempDir,
    _watchdog: Watchdog,
}

impl Scratch {
    #[track_caller]
    pub fn new() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            _watchdog: watchdog(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    #[track_caller]
    pub fn open(&self) -> Store {
        Store::open(self.path("store")).unwrap()
    }
}

/// The contents of each file.
pub fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let paths = paths.filter(|path| !path.ends_with("store.lock"));
    let read = |path: PathBuf| (path.file_name().unwrap().into(), fs::read(path).unwrap());
    paths.map(read).collect()
}

pub fn copy_files(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for (name, bytes) in files(from) {
        fs::write(to.join(name), bytes).unwrap();
    }
}

#[track_caller]
pub fn assert_fails<T>(outcome: Result<T, impl ToString>, words: &[&str]) {
    let Err(error) = outcome else {
        panic!("it succeeded, and should have said {words:?}")
    };
    let message = error.to_string();
    for word in words {
        assert!(message.contains(word), "no {word:?} in: {message}");
    }
}

#[track_caller]
pub fn assert_refused(outcome: Result<(), Error>, words: &[&str]) {
    assert!(matches!(outcome, Err(Error::Storage { .. })), "{outcome:?}");
    assert_fails(outcome, words);
}
