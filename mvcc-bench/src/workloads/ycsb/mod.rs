//! YCSB's CoreWorkload, driven by its own property files.

mod client;
mod distributions;
mod keys;
mod lengths;
mod properties;
mod record;
mod spec;
mod store;
mod syntax;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use crate::cli::{self, RunArgs};
use crate::failure::Failure;
use crate::storage::StoreArgs;
use crate::workload::{Config, Footprint, Loading, Plan};
use properties::Properties;
use spec::Spec;
use store::{MapKind, Store};

#[derive(clap::Args)]
pub struct YcsbArgs {
    /// A YCSB workload file. Later files override earlier ones
    #[arg(short = 'P', long = "property-file", value_name = "FILE", num_args = 1..)]
    files: Vec<PathBuf>,
    /// One property, which overrides every file
    #[arg(short = 'p', long = "property", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// The mix of a core workload, with 1,000 records and operations. Files and -p override it
    #[arg(long, ignore_case = true)]
    preset: Option<Preset>,
    /// Operations in each transaction
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = cli::whole::<1, 100_000>)]
    ops_per_txn: u64,
    /// Zipfian skew over the records: 0 is uniform, and more means more contention
    #[arg(long, value_name = "X", value_parser = |text: &str| cli::number(text, 0.0, 10.0))]
    theta: Option<f64>,
    /// The collection that holds the records
    #[arg(long, ignore_case = true, default_value = "ordered")]
    map: MapKind,
    #[command(flatten)]
    store: StoreArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Preset {
    /// 50% reads, 50% updates
    A,
    /// 95% reads, 5% updates
    B,
    /// Reads only
    C,
    /// 95% reads of the latest records, 5% inserts
    D,
    /// 95% scans of up to 100 records, 5% inserts
    E,
    /// 50% reads, 50% read-modify-writes
    F,
}

impl Preset {
    fn assignments(self) -> impl Iterator<Item = &'static str> {
        let common = "recordcount=1000 operationcount=1000 requestdistribution=zipfian \
                      readproportion=0 updateproportion=0";
        let own = match self {
            Self::A => "readproportion=0.5 updateproportion=0.5",
            Self::B => "readproportion=0.95 updateproportion=0.05",
            Self::C => "readproportion=1",
            Self::D => "readproportion=0.95 insertproportion=0.05 requestdistribution=latest",
            Self::E => "scanproportion=0.95 insertproportion=0.05 maxscanlength=100",
            Self::F => "readproportion=0.5 readmodifywriteproportion=0.5",
        };
        common.split(' ').chain(own.split(' '))
    }
}

impl YcsbArgs {
    /// Reads the properties, and fills in from them what the flags in `run` leave open.
    /// Returns the plan and the warnings.
    pub fn plan(&self, run: &mut RunArgs) -> Result<(Ycsb, Vec<String>), Failure> {
        let mut properties = self.gather()?;
        let spec = Spec::read(&mut properties, self, run)?;
        let plan = Ycsb {
            footprint: Footprint {
                bytes: spec
                    .records
                    .loaded
                    .saturating_mul(spec.layout.bytes_per_record()),
                setting: properties.cite(&[
                    "recordcount",
                    "insertcount",
                    "fieldcount",
                    "fieldlength",
                ]),
            },
            config: self.store.added_to(properties.effective()),
            store: self.store.clone(),
            spec,
        };
        Ok((plan, Vec::from_iter(properties.warning())))
    }

    fn gather(&self) -> Result<Properties, Failure> {
        if self.preset.is_none() && self.files.is_empty() && self.overrides.is_empty() {
            let message = "ycsb needs a workload: give -P FILE, or --preset a to f";
            return Err(Failure::Input(message.into()));
        }
        let mut properties = Properties::default();
        for assignment in self.preset.into_iter().flat_map(Preset::assignments) {
            properties.assign("--preset", assignment)?;
        }
        for file in &self.files {
            properties.load(file)?;
        }
        for assignment in &self.overrides {
            properties.assign("-p", assignment)?;
        }
        Ok(properties)
    }
}

pub struct Ycsb {
    spec: Spec,
    config: Config,
    store: StoreArgs,
    footprint: Footprint,
}

impl Plan for Ycsb {
    type Workload = Store;
    const NAME: &'static str = "ycsb";

    fn config(&self) -> Config {
        self.config.clone()
    }

    fn notes(&self) -> Vec<String> {
        let note = "Each operation is charged the latency and attempts of its whole transaction.";
        Vec::from_iter((self.spec.ops_per_txn > 1).then(|| note.to_owned()))
    }

    fn footprint(&self) -> Footprint {
        self.footprint.clone()
    }

    fn load(&self, loading: &Loading) -> Result<Store, Failure> {
        let storage = self.store.open(&self.spec.shape())?;
        Store::load(self.spec.clone(), storage, loading)
    }
}
