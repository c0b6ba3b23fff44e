//! Runs that take turns between the two clocks. A process has one clock, so each run is a process.

use std::env;
use std::path::Path;
use std::process::Command;

use mvcc_core::{MvObject, MvQueue, Store, atomically, read_only};

use crate::support::Scratch;

/// With this set, the test is one run.
const FOLDER_VARIABLE: &str = "MVCC_TEST_RUN_FOLDER";
const COMMITS_PER_RUN: u64 = 60;

/// A queue shows a commit that is lost, repeated or out of order. It prints how many it has found.
fn run(folder: &Path) {
    let store = Store::open(folder).unwrap();
    let count = store.keep("count", MvObject::new(0_u64)).unwrap();
    let numbers = store.keep("numbers", MvQueue::<u64>::new()).unwrap();
    let found = count.load();
    assert!(read_only(|tx| numbers.iter(tx).copied().eq(1..=found)));
    let has_checkpoints = found / COMMITS_PER_RUN % 3 == 0;
    mvcc_tests::in_threads(2, |thread| {
        for round in 0..COMMITS_PER_RUN / 2 {
            let committed = atomically(|tx| {
                *tx.modify(&count) += 1;
                let number = *tx.read(&count);
                numbers.push_back(tx, number);
            });
            committed.unwrap();
            if has_checkpoints && (thread, round) == (0, 10) {
                store.checkpoint().unwrap();
            }
        }
    });
    store.sync().unwrap();
    println!("\nfound {found}.");
    if found / COMMITS_PER_RUN % 4 < 2 {
        // As in a crash, the log stays open.
        std::process::exit(0);
    }
}

/// The counter's timestamps are far below those of a checkpoint under the hardware clock, and the reverse.
#[test]
fn a_store_that_is_written_under_one_clock_opens_under_the_other() {
    if let Some(folder) = env::var_os(FOLDER_VARIABLE) {
        return run(folder.as_ref());
    }
    let scratch = Scratch::new();
    for (runs, clock) in (0..7).zip(["hardware", "counter"].into_iter().cycle()) {
        let output = Command::new(env::current_exe().unwrap())
            .args(["clocks::", "--nocapture"])
            .env(FOLDER_VARIABLE, scratch.path("store"))
            .env("MVCC_TEST_CLOCK", clock)
            .output()
            .unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        if runs == 0 && printed.contains("the hardware clock cannot be used") {
            return eprintln!("skipped: {printed}");
        }
        let expected = format!("found {}.", runs * COMMITS_PER_RUN);
        assert!(
            output.status.success() && printed.contains(&expected),
            "run {runs}, under the {clock} clock: {printed}"
        );
    }
}
