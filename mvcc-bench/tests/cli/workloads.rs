use serde_json::json;

use crate::program::{Folder, assert_checks_pass, count};

#[test]
fn bank_keeps_every_sum_under_contention() {
    let report =
        Folder::new().json("bank --accounts 4 --auditors 2 --threads 3 --transactions 50001");
    assert_checks_pass(&report, 3);
    assert_eq!(
        report["config"],
        json!({ "accounts": 4, "auditors": 2, "banks": 1 })
    );
    assert_eq!(
        (count(&report, "transfer"), &report["commits"]),
        (50_001, &json!(50_001))
    );
    assert!(count(&report, "audit") >= 2);
}

#[test]
fn the_counter_is_exact_with_and_without_commute() {
    for (flag, commute) in [("", true), (" --no-commute", false)] {
        let report = Folder::new().json(&format!("counter --threads 4 --transactions 30000{flag}"));
        assert_checks_pass(&report, 1);
        assert_eq!(count(&report, "increment"), 30_000);
        assert_eq!(report["config"]["commute"], commute);
        assert!(!commute || report["conflicts"] == 0);
    }
}

#[test]
fn each_preset_runs_its_mix() {
    const TOTAL: f64 = 10_000.0;
    let operations = ["read", "update", "insert", "scan", "read_modify_write"];
    for (preset, distribution, mix) in [
        ("a", "zipfian", [0.5, 0.5, 0.0, 0.0, 0.0]),
        ("b", "zipfian", [0.95, 0.05, 0.0, 0.0, 0.0]),
        ("c", "zipfian", [1.0, 0.0, 0.0, 0.0, 0.0]),
        ("d", "latest", [0.95, 0.0, 0.05, 0.0, 0.0]),
        ("e", "zipfian", [0.0, 0.0, 0.05, 0.95, 0.0]),
        ("f", "zipfian", [0.5, 0.0, 0.0, 0.0, 0.5]),
    ] {
        let line = format!("ycsb --preset {preset} -p operationcount={TOTAL} -p threadcount=3");
        let report = Folder::new().json(&line);
        assert_checks_pass(&report, 4);
        assert_eq!(report["threads"], 3);
        assert_eq!(report["config"]["requestdistribution"], distribution);
        for (operation, share) in operations.into_iter().zip(mix) {
            let miss = (count(&report, operation) as f64 - share * TOTAL).abs();
            let six_sigma = 6.0 * f64::sqrt(TOTAL * share * (1.0 - share));
            assert!(miss <= six_sigma, "{preset}: {operation} is off by {miss}");
        }
    }
}

#[test]
fn every_distribution_and_record_shape_passes_the_checks() {
    let base = "ycsb --preset f -p insertproportion=0.1 -p updateproportion=0.3 --threads 2 --ops-per-txn 4";
    for settings in [
        "-p requestdistribution=uniform -p readallfields=false -p writeallfields=true",
        "-p requestdistribution=hotspot -p fieldlengthdistribution=uniform -p dataintegrity=true",
        "-p requestdistribution=sequential -p fieldlengthdistribution=zipfian --map hash",
        "-p requestdistribution=exponential -p insertstart=100 -p insertcount=50",
        "-p requestdistribution=latest -p recordcount=1 -p fieldcount=1 -p fieldlength=0",
        "--theta 1.5 -p scanproportion=0.2 -p scanlengthdistribution=zipfian -p insertorder=ordered",
    ] {
        let report = Folder::new().json(&format!("{base} {settings}"));
        assert_checks_pass(&report, 4);
        let counts = report["operations"]
            .as_object()
            .unwrap()
            .keys()
            .map(|o| count(&report, o));
        assert_eq!(
            (counts.sum::<u64>(), &report["commits"]),
            (1000, &json!(250))
        );
    }
}

#[test]
fn one_seed_gives_one_sequence() {
    let reads = |seed| {
        count(
            &Folder::new().json(&format!("ycsb --preset a --seed {seed}")),
            "read",
        )
    };
    assert_eq!(reads(7), reads(7));
    assert!([8, 9, 10].map(reads) != [reads(7); 3]);
}

#[test]
fn time_limits_end_a_run() {
    let folder = Folder::new();
    let capped =
        folder.json("ycsb --preset c -p operationcount=0 -p maxexecutiontime=1 -p target=100");
    assert!(capped["seconds"].as_f64().unwrap() >= 1.0);
    assert!(count(&capped, "read") <= 100);
    let timed = folder.json("ycsb --preset c -p operationcount=1 --seconds 0.1");
    assert!(timed["seconds"].as_f64().unwrap() >= 0.1);
}
