use crate::program::Folder;

#[test]
fn every_contender_runs_each_case_and_passes_its_checks() {
    let in_memory = [
        ("table-reads", &[2][..], 5),
        ("table-writes", &[2], 5),
        ("queue", &[1], 4),
        ("transfers", &[1, 2], 8),
        ("transfers-large", &[1, 2], 8),
        ("transfers-map", &[1, 2], 7),
        ("transfers-vec", &[1, 2], 5),
        ("transfers-vec-large", &[1, 2], 5),
        ("transfers-drop", &[1, 2], 5),
        ("transfers-commute", &[1, 2], 5),
        ("disjoint", &[2], 8),
        ("sums", &[1], 7),
        ("key-value", &[2], 10),
        ("tpcc", &[1], 2),
        ("unrelated", &[1], 2),
    ];
    check_races(&in_memory, "");
}

/// With their usual 64 threads, the unoptimized peers would take minutes.
#[test]
fn every_contender_on_the_disk_does_too() {
    check_races(
        &[("store-synced", &[3], 5), ("store-background", &[3], 5)],
        "--threads 3",
    );
}

/// Runs these cases, each with its numbers of threads and of contenders.
fn check_races(expected: &[(&str, &[usize], usize)], flags: &str) {
    let cases = Vec::from_iter(expected.iter().map(|(case, ..)| *case)).join(",");
    let line = format!("compare --case {cases} --size 64 --rounds 2 --seconds 0.01 {flags}");
    let comparison = Folder::new().json(line.trim());
    let races = comparison["races"].as_array().unwrap();
    let results = races.iter().map(|race| race["results"].as_array().unwrap());
    let shapes = (races.iter().zip(results.clone()))
        .map(|(race, results)| format!("{} {} {}", race["case"], race["threads"], results.len()));
    let expected = expected.iter().flat_map(|(case, threads, contenders)| {
        (threads.iter()).map(move |threads| format!("{case:?} {threads} {contenders}"))
    });
    assert_eq!(Vec::from_iter(shapes), Vec::from_iter(expected));
    for results in results {
        let ours = &results[0];
        for result in results {
            let checks = result["checks"].as_array().unwrap();
            assert!(checks.len() >= 2 && checks.iter().all(|check| check["passed"] == true));
            assert_eq!(result["rounds"].as_array().unwrap().len(), 2);
            let ratio = result["ratios"][ours["name"].as_str().unwrap()]
                .as_f64()
                .unwrap();
            let expected = ours["median"].as_f64().unwrap() / result["median"].as_f64().unwrap();
            assert!((ratio / expected - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn threads_that_share_nothing_get_a_bank_each_and_a_queue_keeps_its_one_consumer() {
    let line = "compare --case disjoint,queue --threads 3,1 --size 2 --rounds 1 --seconds 0.01";
    let races = &Folder::new().json(line)["races"];
    assert_eq!([0, 1, 2].map(|race| &races[race]["threads"]), [3, 1, 1]);
    let last_check = &races[0]["results"][0]["checks"][5];
    assert_eq!(
        last_check["name"],
        "bank 3: the balances reflect every transfer once"
    );
    assert_eq!(races[2]["unit"], "items/s");
}

#[test]
fn a_case_that_cannot_fit_is_refused() {
    let line = "compare --case disjoint --threads 4096 --size 4000000000";
    Folder::new().assert_refused(line, &["--size 4000000000 --threads 4096", "memory"]);
}

#[test]
fn the_table_calls_each_ratio_a_win_or_a_loss() {
    let line = "compare --case transfers --threads 1 --rounds 1 --seconds 0.01";
    let (out, _) = Folder::new().run(line);
    assert_eq!(
        out.matches("x, faster").count() + out.matches("x, SLOWER").count(),
        7
    );
    assert!(out.contains("allocator"));
}
