use serde_json::json;

use crate::program::{Folder, assert_checks_pass};

#[test]
fn the_json_report_holds_the_documented_fields() {
    let report = Folder::new().json("counter --threads 2 --transactions 500");
    let fields = ["workload", "threads", "commits", "conflicts", "rollbacks"].map(|f| &report[f]);
    assert_eq!(json!(fields), json!(["counter", 2, 500, 0, 0]));
    let product = report["txn_per_sec"].as_f64().unwrap() * report["seconds"].as_f64().unwrap();
    assert!((product - 500.0).abs() < 1e-6);
    assert!(report["peak_rss_bytes"].as_u64() > Some(0) || !cfg!(target_os = "linux"));
    let increment = &report["operations"]["increment"];
    let latencies =
        ["p50", "p99", "p999", "max"].map(|p| increment["latency_ns"][p].as_u64().unwrap());
    assert!(latencies.is_sorted() && latencies[3] > 0, "{latencies:?}");
    assert_eq!(increment["attempts_per_commit"], 1.0);
    assert_eq!(report["timing"]["timed_transactions"], 500);
}

#[test]
fn a_pipe_gets_a_summary_and_no_control_codes() {
    let (out, error) = Folder::new().run("ycsb --preset a -p table=\x1b[31m -p \x1b[2J=1");
    for expected in ["txn/s", "p99.9", "attempts/commit", "█", "passed: "] {
        assert!(out.contains(expected), "{out}");
    }
    assert!(!(out + &error).contains(|c: char| c.is_control() && c != '\n'));
}

#[test]
fn a_rate_is_followed_and_an_impossible_one_is_reported() {
    let folder = Folder::new();
    let paced = folder.json("counter --threads 2 --rate 1000 --transactions 201");
    assert_eq!(paced["commits"], 201);
    assert!(paced["seconds"].as_f64().unwrap() >= 0.2);
    let (out, _) = folder.run("counter --rate 1e11 --seconds 0.1");
    assert!(out.contains("could not be kept"), "{out}");
}

#[test]
fn the_hgrm_file_rises_to_the_reported_maximum() {
    let folder = Folder::new();
    let report = folder.json("bank --transactions 30000 --time-every 7 --hgrm out.hgrm");
    let text = folder.read("out.hgrm");
    let rows: Vec<Vec<f64>> = (text.lines().skip(2).filter(|line| !line.starts_with('#')))
        .map(|line| {
            line.split_whitespace()
                .map(|n| n.parse().unwrap())
                .collect()
        })
        .collect();
    assert!((0..3).all(|column| rows.is_sorted_by_key(|row| row[column])));
    let max = report["latency_ns"]["max"].as_f64().unwrap() / 1000.0;
    assert_eq!(rows.last().unwrap(), &[max, 1.0, 30_000.0]);
}

#[test]
fn the_page_escapes_its_input_and_refers_to_nothing_outside() {
    let folder = Folder::new();
    folder.run("ycsb --preset a -p table=<b>&\" -p <i>key=1 --html page.html");
    let page = folder.read("page.html");
    assert!(page.contains("<dd>&lt;b&gt;&amp;&quot;</dd>") && page.contains("&lt;i&gt;key"));
    assert_eq!(page.matches("<svg").count(), 2);
    for banned in ["<b>", "<i>key", "<script", "://", "src=", "href=", "NaN"] {
        assert!(!page.contains(banned), "{banned}");
    }
}

#[test]
fn a_sweep_runs_once_for_each_value() {
    let folder = Folder::new();
    let sweep = folder.json("sweep bank --threads=1,3 --transactions 100 --html a,b.html");
    assert_eq!(
        (&sweep["setting"], &sweep["values"]),
        (&json!("threads"), &json!(["1", "3"]))
    );
    assert_eq!([0, 1].map(|run| &sweep["runs"][run]["threads"]), [1, 3]);
    assert_checks_pass(&sweep["runs"][1], 2);
    assert!(folder.read("a,b.html").contains("<svg"));

    let (table, _) = folder.run("sweep ycsb --preset a -p fieldcount=2,5");
    let first_cells: Vec<_> = table
        .lines()
        .skip(2)
        .filter_map(|l| l.split(' ').next())
        .collect();
    assert_eq!(first_cells[..3], ["fieldcount", "2", "5"]);
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_stops_the_run_and_still_reports() {
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    let mut command = folder.command("counter --threads 1 --seconds 100 --json --html page.html");
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // Only the run itself can use a fifth of a second of processor time.
    let user_ticks = || -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        let fields: Vec<_> = stat.rsplit(") ").next().unwrap().split(' ').collect();
        assert_ne!(fields[0], "Z", "the program ended early");
        fields[11].parse().unwrap()
    };
    while user_ticks() < 20 {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let interrupt = format!("kill -INT {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &interrupt])
            .status()
            .unwrap()
            .success()
    );

    let (out, _) = crate::program::finished(child.wait_with_output().unwrap(), 0);
    let report: serde_json::Value = serde_json::from_str(&out).unwrap();
    assert_eq!(report["interrupted"], true);
    assert!(report["seconds"].as_f64().unwrap() < 100.0);
    assert_checks_pass(&report, 1);
    assert!(folder.read("page.html").contains("Interrupted"));
}
