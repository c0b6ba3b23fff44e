use crate::program::Folder;

#[test]
fn bad_flags_get_one_line_and_status_2() {
    let folder = Folder::new();
    for (line, cause) in [
        ("bank --threads 0", "--threads"),
        ("bank --threads -1", "--threads"),
        ("bank --threads 1000000", "from 1 to 4096"),
        ("counter --seconds -1", "--seconds"),
        ("counter --seconds NaN", "--seconds"),
        ("counter --seconds 1e300", "--seconds"),
        ("counter --transactions 0", "--transactions"),
        ("counter --rate 0", "--rate"),
        ("counter --rate inf", "--rate"),
        ("counter --thread 2", "--threads"),
        ("bank --accounts 1", "--accounts"),
        ("bank --accounts 18446744073709551615", "memory"),
        ("tpcc --warehouses 0", "--warehouses"),
        ("tpcc --warehouses 65000", "memory"),
        ("ycsb", "--preset"),
        ("ycsb --preset g", "--preset"),
        ("ycsb --preset a --theta -1", "--theta"),
        ("ycsb --preset a --ops-per-txn 0", "--ops-per-txn"),
        ("ycsb --preset e --map hash", "--map ordered"),
        ("ycsb --preset a -p recordcount", "key=value"),
        ("sweep bank", "list"),
        ("sweep bank --threads 1,0", "--threads"),
        ("sweep bank --threads 1,2 --accounts 2,3", "one setting"),
        ("sweep bank --threads 1,2 --hgrm out", "--hgrm"),
    ] {
        folder.assert_refused(line, &[cause]);
    }
}

#[test]
fn an_output_path_that_cannot_be_written_is_refused_before_the_run() {
    let folder = Folder::new();
    folder.write("old.html", "kept");
    folder.assert_refused("counter --html none/a.html", &["--html", "none/a.html"]);
    folder.assert_refused("counter --html old.html --hgrm .", &["--hgrm"]);
    folder.assert_refused("counter --html new.html --hgrm .", &["--hgrm"]);
    folder.assert_refused("counter --html a --hgrm ./a", &["same file"]);
    folder.assert_refused("sweep counter --threads 1,2 --html .", &["--html"]);
    assert_eq!(folder.read("old.html"), "kept");
    assert!(!folder.path("new.html").exists());
}

#[test]
fn the_examples_in_the_help_run() {
    let folder = Folder::new();
    let help = folder.run("--help").0 + &folder.run("sweep --help").0;
    let examples = help
        .lines()
        .filter_map(|l| l.trim().strip_prefix("mvcc-bench "));
    // TPC-C's load is too slow to repeat here, and has tests of its own.
    let quick: Vec<_> = examples.filter(|line| !line.contains("tpcc")).collect();
    assert!(quick.len() >= 5, "{help}");
    for line in quick {
        folder.run(&format!("{line} --transactions 50"));
    }
    assert!(folder.read("report.html").contains("<svg"));
}

#[cfg(not(feature = "peers"))]
#[test]
fn compare_names_the_feature_that_it_needs() {
    Folder::new().assert_refused("compare --json", &["--features peers"]);
}
