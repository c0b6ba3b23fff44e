//! CoreWorkload's properties, with its defaults, checked against each other.

use std::time::Duration;

use rand::distr::weighted::WeightedIndex;

use super::YcsbArgs;
use super::distributions::Requests;
use super::keys::Records;
use super::lengths::Lengths;
use super::properties::{Properties, decimal};
use super::record::Layout;
use super::store::MapKind;
use crate::cli::{self, RunArgs};
use crate::failure::Failure;

/// Counts are Java `long`s, which also leaves room to add two.
const LONG: u64 = i64::MAX as u64;
const INT: u64 = i32::MAX as u64;
/// Each operation's property and default, in the order of `Store::OPERATIONS`.
const MIX: [(&str, f64); 5] = [
    ("readproportion", 0.95),
    ("updateproportion", 0.05),
    ("insertproportion", 0.0),
    ("scanproportion", 0.0),
    ("readmodifywriteproportion", 0.0),
];

#[derive(Clone)]
pub struct Spec {
    pub table: String,
    pub map: MapKind,
    pub records: Records,
    pub layout: Layout,
    pub mix: WeightedIndex<f64>,
    pub requests: Requests,
    pub scan_lengths: Lengths,
    pub read_all_fields: bool,
    pub write_all_fields: bool,
    pub verify_reads: bool,
    pub ops_per_txn: usize,
}

impl Spec {
    /// The settings that decide which records there are.
    pub fn shape(&self) -> String {
        let Records {
            first,
            loaded,
            first_inserted,
            hashed,
        } = self.records;
        let order = if hashed { "hashed" } else { "ordered" };
        format!(
            "ycsb recordcount={first_inserted} insertstart={first} insertcount={loaded} insertorder={order} \
             fieldcount={}",
            self.layout.fields
        )
    }

    pub fn read(p: &mut Properties, args: &YcsbArgs, run: &mut RunArgs) -> Result<Self, Failure> {
        p.parsed(
            "workload",
            "site.ycsb.workloads.CoreWorkload".to_owned(),
            |class| {
                let name = class.rsplit('.').next().unwrap_or(class);
                let is_core = ["CoreWorkload", "core"]
                    .iter()
                    .any(|n| n.eq_ignore_ascii_case(name));
                let class = is_core.then(|| "site.ycsb.workloads.CoreWorkload".to_owned());
                class.ok_or_else(|| "only CoreWorkload is supported".into())
            },
        )?;
        let loaded = p.whole("recordcount", 0, 1..=LONG)?;
        let operations = limits(p, args.ops_per_txn, run)?;

        let mut weights = [0.0; 5];
        for (weight, (key, default)) in weights.iter_mut().zip(MIX) {
            *weight = p.number(key, default, 1e9)?;
        }
        let all_zero = "every proportion is zero, so there is nothing to run";
        let mix = WeightedIndex::new(weights).map_err(|_| p.refuse(&MIX.map(|m| m.0), all_zero))?;
        let [_, _, inserts, scans, _] = weights;
        if scans > 0.0 && args.map == MapKind::Hash {
            return Err(p.refuse(&["scanproportion"], "scans need --map ordered"));
        }

        // YCSB leaves room for twice the inserts that it expects, and takes their weight for a share.
        let room = (operations as f64 * inserts * 2.0) as u64;
        let requests = requests(p, args.theta, room)?;
        let spec = Self {
            mix,
            requests,
            scan_lengths: scan_lengths(p)?,
            layout: layout(p)?,
            read_all_fields: p.flag("readallfields", true)?,
            write_all_fields: p.flag("writeallfields", false)?,
            verify_reads: p.flag("dataintegrity", false)?,
            records: records(p, loaded)?,
            table: p.text("table", "usertable")?,
            map: args.map,
            ops_per_txn: args.ops_per_txn as usize,
        };
        p.report("ops_per_txn", args.ops_per_txn);
        p.report("map", args.map.name());
        if let Some(theta) = args.theta {
            p.report("theta", theta);
        }
        Ok(spec)
    }
}

/// Gives `run` the limits that its flags leave open. Returns the operations to expect, or 0.
fn limits(p: &mut Properties, ops_per_txn: u64, run: &mut RunArgs) -> Result<u64, Failure> {
    let asked = p.whole("operationcount", 0, 0..=LONG)?;
    let threads = p.parsed("threadcount", 1, cli::threads::<1>)?;
    let seconds = p.whole("maxexecutiontime", 0, 0..=INT)?;
    let target = p.whole("target", 0, 0..=INT)?;

    // `--seconds` asks for a run of that length, which a file's 1,000 operations would cut short.
    if run.transactions.is_none() && run.seconds.is_none() && asked > 0 {
        run.transactions = Some(asked.div_ceil(ops_per_txn));
    }
    let operations = run.transactions.unwrap_or(0).saturating_mul(ops_per_txn);
    p.report("operationcount", operations);
    p.report("threadcount", *run.threads.get_or_insert(threads));
    match run.seconds {
        Some(limit) => p.report("maxexecutiontime", limit.as_secs_f64()),
        None => run.seconds = (seconds > 0).then(|| Duration::from_secs(seconds)),
    }
    match run.rate {
        Some(rate) => p.report("target", rate * ops_per_txn as f64),
        None => run.rate = (target > 0).then(|| target as f64 / ops_per_txn as f64),
    }
    Ok(if operations > 0 { operations } else { asked })
}

fn records(p: &mut Properties, count: u64) -> Result<Records, Failure> {
    if count == 0 {
        let hint = p.misspelling_of("recordcount");
        let hint = hint.map_or(String::new(), |key| format!(" (is {key} a misspelling?)"));
        let cause = format!("it is not set{hint}, so there are no records to load");
        return Err(p.refuse(&["recordcount"], &cause));
    }
    let first = p.whole("insertstart", 0, 0..=count - 1)?;
    Ok(Records {
        first,
        loaded: p.whole("insertcount", count - first, 1..=count - first)?,
        first_inserted: count,
        hashed: p.choice("insertorder", &["hashed", "ordered"])? == "hashed",
    })
}

fn requests(p: &mut Properties, theta: Option<f64>, room: u64) -> Result<Requests, Failure> {
    const KEY: &str = "requestdistribution";
    let names = [
        "uniform",
        "zipfian",
        "latest",
        "hotspot",
        "sequential",
        "exponential",
    ];
    let mut name = p.choice(KEY, &names)?;
    if theta.is_some() && !p.is_set(KEY) {
        name = "zipfian";
        p.report(KEY, name);
    }
    let hot_records = p.number("hotspotdatafraction", 0.2, 1.0)?;
    let hot_requests = p.number("hotspotopnfraction", 0.8, 1.0)?;
    let percentile = p.parsed("exponential.percentile", 95.0, |t| {
        cli::number(decimal(t), 1e-6, 99.999_999)
    })?;
    let fraction = p.parsed("exponential.frac", 0.857_142_857_1, |t| {
        cli::number(decimal(t), 1e-9, 1e9)
    })?;
    Ok(match (name, theta) {
        ("zipfian", None) => Requests::Scrambled { room },
        ("zipfian", Some(theta)) => Requests::Zipfian { theta },
        ("latest", theta) => Requests::Latest { theta },
        (_, Some(_)) => {
            let cause = "--theta needs zipfian or latest: add -p requestdistribution=zipfian";
            return Err(p.refuse(&[KEY], cause));
        }
        ("hotspot", _) => Requests::Hotspot {
            hot_records,
            hot_requests,
        },
        ("exponential", _) => Requests::Exponential {
            percentile,
            fraction,
        },
        ("sequential", _) => Requests::Sequential,
        _ => Requests::Uniform,
    })
}

fn scan_lengths(p: &mut Properties) -> Result<Lengths, Failure> {
    let name = p.choice("scanlengthdistribution", &["uniform", "zipfian"])?;
    let min = p.whole("minscanlength", 1, 0..=INT)?;
    let max = p.whole("maxscanlength", 1000, 1..=INT)?;
    Lengths::between(name, min, max).map_err(|c| p.refuse(&["minscanlength", "maxscanlength"], &c))
}

fn layout(p: &mut Properties) -> Result<Layout, Failure> {
    let fields = p.whole("fieldcount", 10, 1..=INT)? as usize;
    let max = p.whole("fieldlength", 100, 0..=INT)?;
    let min = p.whole("minfieldlength", 1, 0..=INT)?;
    let name = p.choice(
        "fieldlengthdistribution",
        &["constant", "uniform", "zipfian", "histogram"],
    )?;
    let file = p.text("fieldlengthhistogram", "hist.txt")?;
    let lengths = match name {
        "constant" => Ok(Lengths::Constant(max)),
        "histogram" => Lengths::from_file(&file)
            .map_err(|c| p.refuse(&["fieldlengthdistribution", "fieldlengthhistogram"], &c)),
        _ => Lengths::between(name, min, max)
            .map_err(|cause| p.refuse(&["minfieldlength", "fieldlength"], &cause)),
    }?;
    Ok(Layout { fields, lengths })
}
