use mvcc_core::atomically;
use rand::SeedableRng;

use super::distributions::{Chooser, Requests};
use super::keys::{Arrivals, Records};
use super::lengths::Lengths;
use super::record::{Field, Record};
use super::store::Table;
use super::*;
use crate::storage::StoreArgs;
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

/// The records and shares are those of 20 million draws from YCSB's own generator.
#[test]
fn scrambled_zipfian_has_ycsbs_hottest_records() {
    for (room, hottest) in [
        (0, [(144, 0.0385), (610, 0.0200), (213, 0.0161)]),
        (100, [(903, 0.0424), (403, 0.0219), (802, 0.0178)]),
    ] {
        let scrambled = shares(Requests::Scrambled { room }, 0);
        for (record, share) in hottest {
            assert_share(&scrambled[record..=record], share);
        }
    }
    // Room far beyond what was inserted must neither hang nor yield a missing record.
    assert_share(&shares(Requests::Scrambled { room: u64::MAX }, 0), 1.0);
}

#[test]
fn the_room_for_inserts_is_doubled_before_it_is_rounded() {
    let plan = plan(Preset::E, &["operationcount=1010"]);
    assert!(matches!(
        plan.spec.requests,
        Requests::Scrambled { room: 101 }
    ));
}

#[test]
fn hashed_keys_are_ycsbs() {
    let records = Records {
        first: 1,
        loaded: 2,
        first_inserted: 1000,
        hashed: true,
    };
    let keys = [
        8_517_097_267_634_966_620,
        1_820_151_046_732_198_393,
        5_952_875_239_596_136_740,
    ];
    assert_eq!([0, 1, 2].map(|index| records.key(index)), keys);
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

/// The share of each length up to 6.
fn length_shares(lengths: Lengths) -> [f64; 7] {
    let (mut rng, mut shares) = (Rng::seed_from_u64(1), [0.0; 7]);
    (0..DRAWS).for_each(|_| shares[lengths.sample(&mut rng)] += 1.0 / DRAWS as f64);
    shares
}

#[test]
fn lengths_follow_their_distribution() {
    for (name, share_of_shortest) in [("uniform", 0.2), ("zipfian", top_share(5, 0.99))] {
        let shares = length_shares(Lengths::between(name, 2, 6).unwrap());
        assert_share(&shares[2..3], share_of_shortest);
        assert!(shares[..2] == [0.0; 2] && shares[6] > 0.0);
    }
}

fn histogram(buckets: &str) -> Result<Lengths, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("BlockSize\t2\n{buckets}")).unwrap();
    Lengths::from_file(file.path().to_str().unwrap())
}

/// The shares are those of YCSB's own generator.
#[test]
fn a_histogram_gives_ycsbs_lengths() {
    for (buckets, expected) in [
        ("0\t1\n1\t0\n2\t3", [0.0, 0.5, 0.5, 0.0]),
        ("0\t2\n1\t2\n2\t2\n3\t4", [0.0, 0.3, 0.2, 0.5]),
        ("0\t0\n1\t4\n2\t0", [0.0, 0.25, 0.75, 0.0]),
        ("0\t5", [1.0, 0.0, 0.0, 0.0]),
    ] {
        let shares = length_shares(histogram(buckets).unwrap());
        for (blocks, share) in expected.into_iter().enumerate() {
            assert_share(&[shares[2 * blocks]], share);
        }
    }
}

#[test]
fn a_bad_histogram_is_refused_with_its_line_and_cause() {
    for (buckets, cause) in [
        ("0\t1\n0\t2", ":3: this bucket was given before"),
        ("0\tmany", ":2: expected a bucket and a count"),
        (
            "4000000000\t1",
            ":2: this bucket's fields would be 4 GiB or longer",
        ),
        ("0\t0", ": no bucket has a count"),
        ("", ": no bucket has a count"),
    ] {
        assert!(
            histogram(buckets).err().unwrap().ends_with(cause),
            "{cause}"
        );
    }
}

#[test]
fn a_field_holds_all_of_ycsbs_characters_and_no_others() {
    let record = Record::new(
        7,
        &[Field {
            length: 5000,
            seed: 1,
        }],
    );
    let characters = std::collections::BTreeSet::from_iter(record.get(Some(0)));
    assert!(characters.into_iter().copied().eq(32..=127));
}

#[test]
fn a_field_can_change_its_length() {
    let field = |length, seed| Field { length, seed };
    let mut record = Record::new(7, &[field(2, 1), field(30, 2), field(0, 3)]);
    record.set(0, field(14, 8));
    record.set(1, field(1, 9));
    let expected = Record::new(7, &[field(14, 8), field(1, 9), field(0, 3)]);
    assert_eq!(record.bytes, expected.bytes);
    assert_eq!([0, 1, 2].map(|n| record.get(Some(n)).len()), [14, 1, 0]);
    assert!(record.is_intact(7, 3));
}

fn plan(preset: Preset, settings: &[&str]) -> Ycsb {
    let args = YcsbArgs {
        files: Vec::new(),
        overrides: settings.iter().map(ToString::to_string).collect(),
        preset: Some(preset),
        ops_per_txn: 2,
        theta: None,
        map: MapKind::Ordered,
        store: StoreArgs::IN_MEMORY,
    };
    args.plan(&mut RunArgs::default()).unwrap().0
}

/// The checks' verdicts after one of two records was damaged and then read.
fn verdicts(damage: impl Fn(&Table, &mut mvcc_core::Txn)) -> Vec<bool> {
    let settings = [
        "recordcount=2",
        "insertorder=ordered",
        "requestdistribution=sequential",
    ];
    let store = plan(Preset::C, &settings)
        .load(&Loading::hidden(1))
        .unwrap();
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
