use mvcc_core::atomically;
use rand::SeedableRng;

use super::distributions::{Chooser, Lengths, Requests};
use super::keys::Arrivals;
use super::record::{Field, Record};
use super::store::Table;
use super::*;
use crate::workload::{Rng, Seat, Totals, Worker, Workload};

const DRAWS: usize = 100_000;

/// The share of requests that each of 1,000 loaded records, and of `inserted` more, gets.
fn shares(requests: Requests, inserted: usize) -> Vec<f64> {
    let arrivals = Arrivals::new(1000);
    (0..inserted).for_each(|_| arrivals.confirm(arrivals.claim()));
    let (mut chooser, mut rng) = (Chooser::new(requests, &arrivals), Rng::seed_from_u64(1));
    let mut shares = vec![0.0; 1000 + inserted];
    (0..DRAWS).for_each(|_| shares[chooser.next(&mut rng) as usize] += 1.0 / DRAWS as f64);
    shares
}

#[track_caller]
fn assert_share(shares: &[f64], expected: f64) {
    let found: f64 = shares.iter().sum();
    let five_sigma = 5.0 * (expected * (1.0 - expected) / DRAWS as f64).sqrt();
    assert!(
        (found - expected).abs() <= five_sigma + 1e-9,
        "{found} is not {expected}"
    );
}

fn top_share(ranks: u32, theta: f64) -> f64 {
    1.0 / (1..=ranks)
        .map(|rank| f64::from(rank).powf(-theta))
        .sum::<f64>()
}

#[test]
fn uniform_sequential_and_hotspot_requests_stay_among_the_loaded_records() {
    let uniform = shares(Requests::Uniform, 10);
    assert_share(&uniform[..300], 0.3);
    assert_share(&uniform[1000..], 0.0);
    let sequential = shares(Requests::Sequential, 10);
    assert!(sequential[..1000].iter().all(|s| (s - 0.001).abs() < 1e-9));
    for (hot_records, first_fifth) in [(0.2, 0.8), (0.0, 0.2), (1.0, 0.2)] {
        let hotspot = shares(
            Requests::Hotspot {
                hot_records,
                hot_requests: 0.8,
            },
            0,
        );
        assert_share(&hotspot[..200], first_fifth);
    }
}

#[test]
fn scrambled_zipfian_has_ycsbs_hottest_record() {
    // Rank 0 hashes to ...211, and zeta(10^10, 0.99) is 26.469. The tail is spread evenly.
    let scrambled = shares(Requests::Scrambled { room: 0 }, 0);
    assert_share(&scrambled[211..212], 1.0 / 26.469 + 0.0007);
    // Room far beyond what was inserted must neither hang nor yield a missing record.
    assert_share(&shares(Requests::Scrambled { room: u64::MAX }, 0), 1.0);
}

#[test]
fn theta_sets_the_skew() {
    for theta in [0.0, 0.6, 1.0, 1.5] {
        assert_share(
            &shares(Requests::Zipfian { theta }, 0)[..1],
            top_share(1000, theta),
        );
    }
}

#[test]
fn latest_and_exponential_requests_follow_the_inserts() {
    let latest = shares(Requests::Latest { theta: None }, 500);
    assert_share(&latest[1499..], top_share(1500, 0.99));
    let exponential = shares(
        Requests::Exponential {
            percentile: 90.0,
            fraction: 0.1,
        },
        500,
    );
    assert_share(&exponential[1400..], 0.9);
}

#[test]
fn a_record_counts_as_present_only_once_all_before_it_are() {
    let arrivals = Arrivals::new(10);
    let (first, second) = (arrivals.claim(), arrivals.claim());
    arrivals.confirm(second);
    assert_eq!(arrivals.present(), 10);
    arrivals.confirm(first);
    assert_eq!(arrivals.present(), 12);
}

#[test]
fn lengths_follow_their_distribution() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "BlockSize\t2\n0\t1\n1\t0\n2\t3\n").unwrap();
    let cases = [
        (Lengths::between("uniform", 2, 6), 0.2),
        (Lengths::between("zipfian", 2, 6), top_share(5, 0.99)),
        (Lengths::from_file(file.path().to_str().unwrap()), 0.25),
    ];
    for (lengths, share_of_shortest) in cases {
        let (lengths, mut rng, mut shares) = (lengths.unwrap(), Rng::seed_from_u64(1), [0.0; 7]);
        (0..DRAWS).for_each(|_| shares[lengths.sample(&mut rng)] += 1.0 / DRAWS as f64);
        assert_share(&shares[2..3], share_of_shortest);
        assert!(shares[..2] == [0.0; 2] && shares[6] > 0.0);
    }
}

#[test]
fn a_field_can_change_its_length() {
    let field = |length, fill| Field { length, fill };
    let mut record = Record::new(7, &[field(2, 1), field(3, 2), field(0, 3)]);
    record.set(0, field(4, 8));
    record.set(1, field(1, 9));
    assert_eq!(
        [0, 1, 2].map(|n| record.get(Some(n))),
        [&[8; 4][..], &[9], &[]]
    );
    assert!(record.is_intact(7, 3));
}

/// The checks' verdicts after one of two records was damaged and then read.
fn verdicts(damage: impl Fn(&Table, &mut mvcc_core::Txn)) -> Vec<bool> {
    let settings = [
        "recordcount=2",
        "insertorder=ordered",
        "requestdistribution=sequential",
    ];
    let args = YcsbArgs {
        files: Vec::new(),
        overrides: settings.map(String::from).into(),
        preset: Some(Preset::C),
        ops_per_txn: 2,
        theta: None,
        map: MapKind::Ordered,
    };
    let (plan, _) = args.plan(&mut RunArgs::default()).unwrap();
    let store = plan.load(&Loading::hidden(1)).unwrap();
    atomically(|tx| damage(&store.table, tx)).unwrap();
    store
        .worker(Seat {
            index: 0,
            threads: 1,
            seed: 1,
        })
        .transact()
        .unwrap();
    let totals = Totals {
        committed: vec![2, 0, 0, 0, 0],
        ..Totals::default()
    };
    store.checks(&totals).iter().map(|c| c.passed).collect()
}

#[test]
fn each_check_fails_for_the_damage_that_it_is_there_to_find() {
    assert_eq!(verdicts(|_, _| {}), [true; 4]);
    let removed = verdicts(|table, tx| match table {
        Table::Ordered(map) => assert!(map.remove(tx, &1)),
        Table::Hash(_) => unreachable!(),
    });
    assert_eq!(removed, [false, true, true, false]);
    let updated = verdicts(|table, tx| table.get_mut(tx, 1).unwrap().updates += 1);
    assert_eq!(updated, [true, false, true, true]);
    let torn = verdicts(|table, tx| table.get_mut(tx, 1).unwrap().bytes[50] ^= 1);
    assert_eq!(torn, [true, true, false, true]);
}
