//! Runs the built program in a scratch folder.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mvcc-bench"));
        command.args(line.split(' ')).current_dir(&self.0);
        command
    }

    /// Standard output and standard error of a run that succeeds.
    #[track_caller]
    pub fn run(&self, line: &str) -> (String, String) {
        finished(self.command(line).output().unwrap(), 0)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).0).unwrap()
    }

    /// Asserts status 2 and a single line that holds each of `words`. A second line would show
    /// that loading had begun.
    #[track_caller]
    pub fn assert_refused(&self, line: &str, words: &[&str]) {
        let (out, error) = finished(self.command(line).output().unwrap(), 2);
        assert_eq!((&*out, error.lines().count()), ("", 1), "{line}: {error}");
        for word in words {
            assert!(error.contains(word), "{line}: no {word:?} in: {error}");
        }
    }
}

#[track_caller]
pub fn finished(output: Output, status: i32) -> (String, String) {
    let [out, error] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
    assert_eq!(output.status.code(), Some(status), "{out}{error}");
    (out, error)
}

pub fn count(report: &Value, operation: &str) -> u64 {
    report["operations"][operation]["count"].as_u64().unwrap()
}

#[track_caller]
pub fn assert_checks_pass(report: &Value, checks: usize) {
    let passed: Vec<_> = (report["checks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|c| &c["passed"]))
    .collect();
    assert_eq!(passed, vec![true; checks], "{}", report["checks"]);
}
