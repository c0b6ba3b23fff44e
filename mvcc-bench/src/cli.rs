//! The command line.

use std::ffi::OsString;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Args, Parser, Subcommand};

use crate::clock::Clock;
use crate::clocks::ClocksArgs;
use crate::failure::Failure;
use crate::output::Outputs;
use crate::sweep::SweepArgs;
use crate::workloads::{bank::BankArgs, counter::CounterArgs, tpcc::TpccArgs, ycsb::YcsbArgs};

const MAX_THREADS: u64 = 4096;

const EXAMPLES: &str = "\
Examples:
  A latency chart under contention (open report.html in a browser):
    mvcc-bench bank --accounts 8 --threads 4 --html report.html
  Latency at a fixed load, with stalls counted in full:
    mvcc-bench ycsb --preset a --ops-per-txn 8 --rate 20000 --seconds 5
  One table over a list of settings:
    mvcc-bench sweep bank --accounts 2,16,1024 --seconds 1

Exit status: 0 if every check passed, 1 if one failed or the run could not
finish, 2 for bad arguments or input.";

/// Measures the throughput and latency of mvcc-core, and checks the data afterwards.
#[derive(Parser)]
#[command(name = "mvcc-bench", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Workload(WorkloadCommand),
    /// Run a workload once for each value in a list, such as --threads 1,2,4
    Sweep(SweepArgs),
    /// Run a workload under each of the two clocks, to see which is faster on this machine
    Clocks(ClocksArgs),
    /// Race this engine against other engines and against mutexes
    #[cfg(feature = "peers")]
    Compare(crate::compare::CompareArgs),
    /// Race this engine against others (needs a build with --features peers)
    #[cfg(not(feature = "peers"))]
    Compare {
        #[arg(hide = true, allow_hyphen_values = true)]
        _ignored: Vec<OsString>,
    },
}

#[derive(Subcommand)]
pub enum WorkloadCommand {
    /// Order processing, derived from TPC-C (stops after 5 s or a million transactions by default)
    Tpcc(With<TpccArgs>),
    /// The YCSB core workloads, from property files or a preset
    Ycsb(With<YcsbArgs>),
    /// Transfers between random accounts, while auditors sum them all
    Bank(With<BankArgs>),
    /// Every thread increments one object
    Counter(With<CounterArgs>),
}

impl WorkloadCommand {
    pub fn common(&self) -> (&RunArgs, &Outputs) {
        match self {
            Self::Tpcc(With { run, outputs, .. })
            | Self::Ycsb(With { run, outputs, .. })
            | Self::Bank(With { run, outputs, .. })
            | Self::Counter(With { run, outputs, .. }) => (run, outputs),
        }
    }
}

/// A workload's own flags, with those that all share.
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct With<A: Args> {
    #[command(flatten)]
    pub workload: A,
    #[command(flatten)]
    pub run: RunArgs,
    #[command(flatten)]
    pub outputs: Outputs,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Run")]
pub struct RunArgs {
    /// Threads that run transactions [default: one per core; for ycsb, threadcount]
    #[arg(long, value_name = "N", value_parser = threads::<1>)]
    pub threads: Option<usize>,
    /// Stop after this long [default: 5, unless another limit is given]
    #[arg(long, value_name = "S", value_parser = seconds)]
    pub seconds: Option<Duration>,
    /// Stop after exactly this many transactions, over all threads
    #[arg(long, value_name = "N", value_parser = whole::<1, { u64::MAX }>)]
    pub transactions: Option<u64>,
    /// Start transactions on a fixed schedule, and count latency from the intended start
    #[arg(long, value_name = "PER_SECOND", value_parser = rate)]
    pub rate: Option<f64>,
    /// Seed of the data and of each thread's choices
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = whole::<0, { u64::MAX }>)]
    pub seed: u64,
    /// Time one transaction in N [default: as many as 2% of the run's time pays for]
    #[arg(long, value_name = "N", conflicts_with = "rate", value_parser = whole::<1, 100_000>)]
    pub time_every: Option<u64>,
    /// Where timestamps come from [default: counter]
    #[arg(long, value_name = "CLOCK")]
    pub clock: Option<Clock>,
}

/// Parses a command line. Prints and exits if it asks for help or the version.
pub fn parse(args: impl IntoIterator<Item = OsString>) -> Result<Command, Failure> {
    let error = match Cli::try_parse_from(args) {
        Ok(cli) => return Ok(cli.command),
        Err(error) => error,
    };
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        error.exit();
    }
    // The cause and any tip fit on one line. The usage that follows them is left to --help.
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().map(str::trim);
    let cause: Vec<_> = lines
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"))
        .filter(|line| !line.is_empty())
        .collect();
    Err(Failure::Input(cause.join(" ").replace(" tip: ", "; ")))
}

pub fn whole<const MIN: u64, const MAX: u64>(text: &str) -> Result<u64, String> {
    match text.parse() {
        Ok(number) if (MIN..=MAX).contains(&number) => Ok(number),
        _ if MAX == u64::MAX => Err(format!("expected a whole number from {MIN} to 2^64 - 1")),
        _ => Err(format!("expected a whole number from {MIN} to {MAX}")),
    }
}

pub fn threads<const MIN: u64>(text: &str) -> Result<usize, String> {
    whole::<MIN, MAX_THREADS>(text).map(|count| count as usize)
}

/// A number within bounds, and so neither infinite nor NaN.
pub fn number(text: &str, min: f64, max: f64) -> Result<f64, String> {
    match text.parse() {
        Ok(number) if (min..=max).contains(&number) => Ok(number),
        _ => Err(format!("expected a number from {min} to {max}")),
    }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    number(text, 0.001, 1e9).map(Duration::from_secs_f64)
}

fn rate(text: &str) -> Result<f64, String> {
    number(text, 0.001, 1e12)
}

#[test]
fn the_definition_is_consistent() {
    <Cli as clap::CommandFactory>::command().debug_assert();
}
