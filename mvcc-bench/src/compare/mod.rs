//! `compare`: the same work on this engine and on its peers, in alternating rounds.

mod cases;
mod contender;
mod huge_pages;
mod key_value;
mod queue;
mod standings;
mod surreal;
mod table;
mod transfers;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use clap::ValueEnum;

use crate::clock::Clock;
use crate::failure::Failure;
use crate::output::Outputs;
use crate::run::Settings;
use crate::{cli, interrupt, machine, progress};
use cases::Case;
use contender::Contender;
use standings::{Comparison, Race};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct CompareArgs {
    /// The cases to run, separated by commas [default: all]
    #[arg(long = "case", value_name = "CASE", value_delimiter = ',')]
    cases: Vec<Case>,
    /// Thread counts, separated by commas, for all cases but tpcc and queue [default: each case's own]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = cli::threads::<1>)]
    threads: Vec<usize>,
    /// Measured rounds for each contender, after one to warm up
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = cli::whole::<1, 1000>)]
    rounds: u64,
    /// The length of a round
    #[arg(long, value_name = "S", default_value = "0.4", value_parser = cli::seconds)]
    seconds: Duration,
    /// Accounts, rows or keys, in place of each case's own number
    #[arg(long, value_name = "N", value_parser = cli::whole::<2, { u32::MAX as u64 }>)]
    size: Option<u64>,
    /// Seed of each thread's choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Where this engine's timestamps come from
    #[arg(long, value_name = "CLOCK", default_value = "counter")]
    clock: Clock,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &CompareArgs) -> Result<(), Failure> {
    args.clock.choose()?;
    let cases = match &args.cases[..] {
        [] => Case::value_variants(),
        chosen => chosen,
    };
    for case in cases {
        machine::check_fit(&case.footprint(case.scale(args.size, &args.threads)))?;
    }
    let mut races = Vec::new();
    for &case in cases.iter().take_while(|_| !interrupt::requested()) {
        let loading = progress::bar(&format!("loading {}", case.name()));
        let scale = case.scale(args.size, &args.threads);
        let mut contenders = case.contenders(scale, &loading)?;
        drop(loading);
        for &threads in case.threads(&args.threads) {
            if race(case, &mut contenders, threads, args)? {
                races.push(Race::new(case, scale, threads, &contenders));
            }
        }
        drop(contenders);
        mvcc_core::reclaim();
    }
    let comparison = Comparison::new(races, args.seconds);
    let outputs = Outputs {
        json: args.json,
        ..Outputs::default()
    };
    outputs.print(&comparison, Comparison::text)?;
    comparison.verdict()
}

/// Leaves each contender with its rates. Returns whether any round was run to its end.
fn race(
    case: Case,
    contenders: &mut [Contender],
    threads: usize,
    args: &CompareArgs,
) -> Result<bool, Failure> {
    let bar = progress::bar(&format!("running {}, threads: {threads}", case.name()));
    let count = contenders.len();
    bar.set_length((args.rounds + 1) * count as u64);
    contenders.iter_mut().for_each(|c| c.rounds.clear());
    for round in 0..=args.rounds {
        // Before every round, as the data moves and grows.
        huge_pages::promote_heap();
        let settings = Settings {
            threads,
            duration: Some(args.seconds),
            transactions: None,
            rate: None,
            seed: args.seed.wrapping_add(round),
            // Latency is not reported, so the clock is left almost alone.
            time_every: Some(1000),
        };
        let mut rates = vec![Default::default(); count];
        // Each round starts one further on, so that nobody always goes first.
        for turn in (0..count).map(|turn| (turn + round as usize) % count) {
            if interrupt::requested() {
                break;
            }
            bar.set_message(contenders[turn].name);
            rates[turn] = contenders[turn].run(&settings)?;
            bar.inc(1);
        }
        if interrupt::requested() {
            return Ok(round > 1);
        }
        if round > 0 {
            (contenders.iter_mut().zip(rates)).for_each(|(c, rates)| c.rounds.push(rates));
        }
    }
    Ok(true)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
