use std::fs;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use mvcc_core::{MvObject, Store};

use crate::program::{Folder, assert_checks_pass, count, finished};

/// Kills a run as soon as its store passes a test of its names and sizes.
fn kill_when(folder: &Folder, line: &str, is_due: impl Fn(&str, u64) -> bool) {
    let mut command = folder.command(&format!("{line} --seconds 600"));
    let mut run = command.stderr(Stdio::null()).spawn().unwrap();
    let is_due = |entry: fs::DirEntry| {
        let len = entry.metadata().map_or(0, |it| it.len());
        is_due(entry.file_name().to_str().unwrap(), len)
    };
    let files = || fs::read_dir(folder.path("data")).into_iter().flatten();
    while !files().flatten().any(is_due) {
        assert_eq!(run.try_wait().unwrap(), None);
        sleep(Duration::from_millis(2));
    }
    run.kill().unwrap();
    run.wait().unwrap();
}

#[test]
#[ignore = "loads and recovers a warehouse several times"]
fn tpcc_passes_every_condition_after_kills_in_its_load_and_its_run() {
    let (folder, line) = (Folder::new(), "tpcc --store data --sync --threads 3");
    kill_when(&folder, line, |_, len| len > 1 << 20);
    let first = folder.json(&format!("{line} --transactions 100"));
    assert_checks_pass(&first, 18);
    let old = Vec::from_iter(fs::read_dir(folder.path("data")).unwrap().flatten());
    kill_when(&folder, line, |name, len| {
        len > 200_000 && name.ends_with(".log") && old.iter().all(|it| it.file_name() != name)
    });
    assert_checks_pass(&folder.json(&format!("{line} --transactions 100")), 18);
}

#[test]
fn bank_and_ycsb_go_on_from_a_run_that_was_killed() {
    let inserts = "ycsb --preset a -p recordcount=50 -p fieldlength=8 -p insertproportion=0.5";
    for (workload, checks) in [("bank --accounts 16 --auditors 1", 4), (inserts, 5)] {
        let (folder, line) = (
            Folder::new(),
            format!("{workload} --threads 3 --store data"),
        );
        kill_when(&folder, &line, |_, len| len > 100_000);
        for _ in 0..2 {
            let report = folder.json(&format!("{line} --sync --transactions 50"));
            assert_checks_pass(&report, checks);
            assert_eq!(report["config"]["sync"], true);
        }
    }
}

#[test]
fn recovered_data_is_checked_before_the_run() {
    let (folder, line) = (
        Folder::new(),
        "bank --accounts 4 --transactions 10 --store data",
    );
    assert_eq!(count(&folder.json(line), "transfer"), 10);
    let store = Store::open(folder.path("data")).unwrap();
    let account = store.keep("account 2", MvObject::new(0_i64)).unwrap();
    account.store(account.load() + 1).unwrap();
    drop(store);
    let (_, error) = finished(folder.command(line).output().unwrap(), 1);
    assert!(
        error.contains("recovered data") && error.contains("found 4001"),
        "{error}"
    );
}

#[test]
fn a_folder_that_does_not_suit_the_run_is_refused() {
    let folder = Folder::new();
    folder.run("bank --accounts 4 --transactions 1 --store data");
    let store = Store::open(folder.path("other")).unwrap();
    store.keep("mine", MvObject::new(0_i64)).unwrap();
    drop(store);
    for (line, cause) in [
        ("bank --accounts 5 --store data", "`bank --accounts 4`"),
        ("tpcc --store data", "`tpcc --warehouses 1`"),
        ("bank --store other", "another program's data"),
        ("bank --store .", "is not a store"),
    ] {
        let (_, error) = finished(folder.command(line).output().unwrap(), 2);
        assert!(error.contains(cause), "{line}: {error}");
    }
    folder.assert_refused("bank --sync", &["--store"]);
    folder.assert_refused("counter --store data", &["--store"]);
}
