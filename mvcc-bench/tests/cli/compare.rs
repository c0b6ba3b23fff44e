use crate::program::Folder;

#[test]
fn every_contender_runs_each_case_and_passes_its_checks() {
    let line = "compare --case transfers,sums,key-value,tpcc --size 64 --rounds 2 --seconds 0.01";
    let comparison = Folder::new().json(line);
    let races = comparison["races"].as_array().unwrap();
    let results = races.iter().map(|race| race["results"].as_array().unwrap());
    assert_eq!(
        results.clone().map(Vec::len).collect::<Vec<_>>(),
        [8, 8, 7, 10, 2]
    );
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
fn the_table_calls_each_ratio_a_win_or_a_loss() {
    let line = "compare --case transfers --threads 1 --rounds 1 --seconds 0.01";
    let (out, _) = Folder::new().run(line);
    assert_eq!(
        out.matches("x, faster").count() + out.matches("x, SLOWER").count(),
        7
    );
    assert!(out.contains("allocator"));
}
