use crate::program::{Folder, assert_checks_pass, finished};

#[test]
fn a_workload_runs_under_each_clock_or_says_why_not() {
    let (folder, bank) = (
        Folder::new(),
        "bank --banks 2 --threads 2 --auditors 1 --transactions 2000",
    );
    assert_eq!(folder.json(bank)["clock"], "counter");
    let line = format!("{bank} --clock hardware --json");
    let output = folder.command(&line).output().unwrap();
    if !output.status.success() {
        let reason = ["--clock hardware: the hardware clock cannot be used"];
        folder.assert_refused(&line, &reason);
        return folder.assert_refused(&format!("clocks {bank}"), &reason);
    }
    let report: serde_json::Value = serde_json::from_str(&finished(output, 0).0).unwrap();
    assert_eq!(report["clock"], "hardware");
    assert_eq!(
        report["checks"][5]["name"],
        "bank 2: every audit found the right sum"
    );
    assert_checks_pass(&report, 6);

    let both = folder.json(&format!("clocks --rounds 3 {bank}"));
    let [hardware, counter] = ["hardware", "counter"].map(|clock| {
        assert_eq!(both[clock]["rounds"].as_array().unwrap().len(), 3);
        both[clock]["median"].as_f64().unwrap()
    });
    assert!((both["ratio"].as_f64().unwrap() * counter / hardware - 1.0).abs() < 1e-9);
    assert!(
        folder
            .run(&format!("clocks --rounds 1 {bank}"))
            .0
            .contains("times the rate")
    );
}

#[test]
fn what_one_process_cannot_do_is_refused() {
    let folder = Folder::new();
    folder.assert_refused(
        "sweep bank --clock counter,hardware",
        &["mvcc-bench clocks"],
    );
    folder.assert_refused("bank --clock tsc", &["tsc", "counter, hardware"]);
    folder.assert_refused("clocks bank --clock counter", &["leave out --clock"]);
    folder.assert_refused("clocks bank --html a.html", &["--html"]);
    folder.assert_refused(
        "clocks sweep bank --threads 1,2",
        &["tpcc, ycsb, bank or counter"],
    );
    folder.assert_refused("clocks bank --accounts 1", &["--accounts"]);
}
