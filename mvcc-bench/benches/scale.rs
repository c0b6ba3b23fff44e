//! How the maps' time and memory grow with their size, and a transaction's time with its own.
//!
//! `cargo bench -p mvcc-bench --bench scale [-- KEYS]` compares KEYS (a million) with ten times as many
//! in a map, and with a tenth as many in one transaction. Each size runs in a process of its own, so
//! that none inherits another's memory. Memory is the growth of the resident set, which needs Linux.
//! There, time that other programs take from the core is left out.

use std::env;
use std::error::Error;
use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use mvcc_core::{MvHashMap, MvOrderedMap, Txn, atomically, read_only};

/// Names the case that a child process is to measure.
const CASE_VARIABLE: &str = "MVCC_SCALE_CASE";
const OPERATIONS: u64 = 1_000_000;
const KEYS_PER_LOAD: u64 = 100;

/// The most that ten times the size may multiply each figure by. All figures are per key or operation.
const TIME_GROWTH: f64 = 2.0;
const MEMORY_GROWTH: f64 = 1.1;
const BYTES_PER_ENTRY: f64 = 128.0;

/// Scatters the numbers over all of `u64`, one to one.
fn scatter(number: u64) -> u64 {
    let mixed = number.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(kib.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}

/// The nanoseconds for which this thread has been ready to run, but without a core.
fn waited() -> Option<f64> {
    let counters = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    counters.split_whitespace().nth(1)?.parse().ok()
}

fn report_time(name: &str, operations: u64, work: impl FnOnce()) {
    let (start, before) = (Instant::now(), waited());
    work();
    let lost = waited()
        .zip(before)
        .map_or(0.0, |(now, before)| now - before);
    let taken = start.elapsed().as_nanos() as f64 - lost;
    println!("{name}\tns\t{}", taken / operations as f64);
}

fn report_memory(name: &str, keys: u64, before: Option<f64>) {
    if let Some((before, now)) = before.zip(resident_bytes()) {
        println!("{name}\tbytes\t{}", (now - before) / keys as f64);
    }
}

fn commit(body: impl FnMut(&mut Txn)) {
    atomically(body).expect("nothing else is running");
}

/// Times one transaction, with its commit and what it then sweeps.
fn report_turns(name: &str, turns: u64, turn: impl Fn(&mut Txn, u64)) {
    report_time(name, turns, || {
        commit(|tx| (0..turns).for_each(|number| turn(tx, number)))
    });
}

macro_rules! cases_for {
    ($map:ident: $large_map:ident, $large_transaction:ident) => {
        fn $large_map(keys: u64) {
            let (map, before) = ($map::<u64, u64>::new(), resident_bytes());
            let any_key = |number: u64| scatter(scatter(number) % keys);
            let in_batches = |write: &dyn Fn(&mut Txn, u64)| {
                for first in (0..keys).step_by(KEYS_PER_LOAD as usize) {
                    commit(|tx| {
                        (first..keys.min(first + KEYS_PER_LOAD)).for_each(|n| write(tx, scatter(n)))
                    });
                }
            };
            report_time("insert", keys, || {
                in_batches(&|tx, key| map.insert(tx, key, 0))
            });
            report_memory("entry", keys, before);
            report_time("get", OPERATIONS, || {
                for number in 0..OPERATIONS {
                    black_box(read_only(|tx| map.get(tx, &any_key(number)).copied()));
                }
            });
            report_time("get_mut", OPERATIONS, || {
                for number in 0..OPERATIONS {
                    commit(|tx| *map.get_mut(tx, &any_key(number)).expect("it was inserted") += 1);
                }
            });
            report_time("iter", keys, || {
                assert_eq!(read_only(|tx| map.values(tx).sum::<u64>()), OPERATIONS)
            });
            in_batches(&|tx, key| map.insert(tx, key, 1));
            report_memory("entry, all updated", keys, before);
            report_time("remove", keys, || {
                in_batches(&|tx, key| assert!(map.remove(tx, &key)))
            });
        }

        fn $large_transaction(turns: u64) {
            let map = $map::<u64, u64>::new();
            report_turns("insert", turns, |tx, number| {
                map.insert(tx, scatter(number), 0)
            });
            report_turns("len, get_mut", turns, |tx, number| {
                let len = map.len(tx) as u64;
                *map.get_mut(tx, &scatter(number)).expect("it was inserted") += len;
            });
            report_turns("first, remove", turns, |tx, _| {
                let first = *map.keys(tx).next().expect("one is left");
                map.remove(tx, &first);
            });
            commit(|tx| map.insert(tx, 0, 0));
            report_turns("first, remove, insert", turns, |tx, number| {
                let first = *map.keys(tx).next().expect("one is left");
                map.remove(tx, &first);
                map.insert(tx, scatter(number + 1), 0);
            });
        }
    };
}

cases_for!(MvHashMap: hash_map, hash_transaction);
cases_for!(MvOrderedMap: ordered_map, ordered_transaction);

fn range_transaction(turns: u64) {
    let map = MvOrderedMap::from_iter([(0, 0)]);
    report_turns("last, insert after it", turns, |tx, _| {
        let last: u64 = *map.last_key_value(tx).expect("it is never empty").0;
        map.insert(tx, last + 1, 0);
    });
    report_turns("range of ten, insert", turns, |tx, number| {
        let sum: u64 = map
            .range(tx, number..)
            .take(10)
            .map(|(_, value)| value % 7)
            .sum();
        map.insert(tx, number, sum);
    });
}

struct Case {
    name: &'static str,
    measure: fn(u64),
    /// The smaller size is the number of keys asked for, divided by this.
    divisor: u64,
}

const CASES: [Case; 5] = [
    Case {
        name: "MvHashMap",
        measure: hash_map,
        divisor: 1,
    },
    Case {
        name: "MvOrderedMap",
        measure: ordered_map,
        divisor: 1,
    },
    Case {
        name: "one transaction, MvHashMap",
        measure: hash_transaction,
        divisor: 10,
    },
    Case {
        name: "one transaction, MvOrderedMap",
        measure: ordered_transaction,
        divisor: 10,
    },
    Case {
        name: "one transaction, ranges",
        measure: range_transaction,
        divisor: 10,
    },
];

struct Figure {
    name: String,
    unit: String,
    value: f64,
}

fn measure_apart(case: &Case, size: u64) -> Result<Vec<Figure>, Box<dyn Error>> {
    let child = Command::new(env::current_exe()?)
        .env(CASE_VARIABLE, case.name)
        .arg(size.to_string())
        .output()?;
    if !child.status.success() {
        let message = String::from_utf8_lossy(&child.stderr);
        return Err(format!(
            "{} at {size} keys ended with {}: {message}",
            case.name, child.status
        )
        .into());
    }
    let parse = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
        [name, unit, value] => Ok(Figure {
            name: name.into(),
            unit: unit.into(),
            value: value.parse()?,
        }),
        _ => Err(format!("{line:?} is no figure").into()),
    };
    String::from_utf8(child.stdout)?
        .lines()
        .map(parse)
        .collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let keys = match env::args().skip(1).find(|argument| argument != "--bench") {
        None => 1_000_000,
        Some(text) => (text.parse().ok().filter(|keys| *keys >= 10))
            .ok_or_else(|| format!("KEYS must be a whole number from 10 up, not {text:?}"))?,
    };
    if let Some(case) = CASES
        .iter()
        .find(|case| env::var(CASE_VARIABLE).is_ok_and(|name| name == case.name))
    {
        (case.measure)(keys);
        return Ok(());
    }
    for case in &CASES {
        let size = (keys / case.divisor).max(10);
        println!("\n{:<32}{size:>10}{:>10}   ratio", case.name, 10 * size);
        for (small, large) in measure_apart(case, size)?
            .into_iter()
            .zip(measure_apart(case, 10 * size)?)
        {
            let ratio = large.value / small.value;
            let met = match small.unit.as_str() {
                "bytes" => {
                    ratio <= MEMORY_GROWTH && small.value.max(large.value) <= BYTES_PER_ENTRY
                }
                _ => ratio <= TIME_GROWTH,
            };
            let (label, verdict) = (
                format!("{} ({})", small.name, small.unit),
                if met { "" } else { "  MISSED" },
            );
            println!(
                "  {label:<30}{:>10.1}{:>10.1}{ratio:>8.2}{verdict}",
                small.value, large.value
            );
        }
    }
    Ok(())
}
