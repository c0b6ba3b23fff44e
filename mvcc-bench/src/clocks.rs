//! `clocks`: one workload under each clock, in alternating rounds. Each round is a process of its own.

use std::ffi::OsString;
use std::process::{self, Stdio};

use serde::Serialize;

use crate::cli::{self, Command};
use crate::clock::Clock;
use crate::failure::Failure;
use crate::machine::Machine;
use crate::output::Outputs;
use crate::report::spread::Spread;
use crate::report::table::Table;
use crate::report::{self, text, units};
use crate::{interrupt, progress};

const CLOCKS: [Clock; 2] = [Clock::Hardware, Clock::Counter];

const EXAMPLES: &str = "\
Examples:
  Eight threads that share no data:
    mvcc-bench clocks bank --threads 8 --banks 8 --seconds 1
  mvcc-bench clocks --rounds 3 tpcc --warehouses 2 --seconds 1 --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ClocksArgs {
    /// Runs under each clock
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = cli::whole::<1, 1000>)]
    rounds: u64,
    /// A workload's usual command line
    #[arg(
        value_name = "WORKLOAD",
        required = true,
        trailing_var_arg = true,
        allow_hyphen_values = true
    )]
    words: Vec<OsString>,
}

#[derive(Serialize)]
struct Comparison {
    /// Transactions a second.
    counter: Spread,
    hardware: Spread,
    /// The hardware clock's median, divided by the counter's.
    ratio: f64,
    interrupted: bool,
    command: String,
    machine: Machine,
}

pub fn run(args: &ClocksArgs) -> Result<(), Failure> {
    let outputs = accept(&args.words)?;
    let bar = progress::bar("running");
    bar.set_length(args.rounds);
    let mut rounds: Vec<[f64; 2]> = Vec::new();
    for round in 0..args.rounds as usize {
        let mut rates = [0.0; 2];
        // Neither always goes first.
        for which in [round % 2, (round + 1) % 2] {
            if !interrupt::requested() {
                rates[which] = rate_under(CLOCKS[which], &args.words, outputs.json)?;
            }
        }
        if interrupt::requested() {
            break;
        }
        rounds.push(rates);
        bar.inc(1);
    }
    drop(bar);
    if rounds.is_empty() {
        return Err(Failure::Run(
            "interrupted before any round was complete".into(),
        ));
    }
    let [hardware, counter] =
        [0, 1].map(|which| Spread::of(rounds.iter().map(|rates| rates[which]).collect()));
    let comparison = Comparison {
        ratio: hardware.median / counter.median,
        counter,
        hardware,
        interrupted: interrupt::requested(),
        command: report::command_line(),
        machine: Machine::describe(),
    };
    outputs.print(&comparison, Comparison::text)
}

/// Refuses what is no workload, or has a flag that only one run can follow.
fn accept(words: &[OsString]) -> Result<Outputs, Failure> {
    let refuse = |message: &str| Err(Failure::Input(message.into()));
    let line = ["mvcc-bench".into()]
        .into_iter()
        .chain(words.iter().cloned());
    let Command::Workload(workload) = cli::parse(line)? else {
        return refuse("clocks runs tpcc, ycsb, bank or counter");
    };
    match workload.common() {
        (run, _) if run.clock.is_some() => refuse("clocks tries both clocks: leave out --clock"),
        (_, outputs) if outputs.html.is_some() || outputs.hgrm.is_some() => {
            refuse("--html and --hgrm hold one run: give that run --clock")
        }
        (_, outputs) => Ok(outputs.clone()),
    }
}

fn rate_under(clock: Clock, words: &[OsString], has_json: bool) -> Result<f64, Failure> {
    let output = process::Command::new(std::env::current_exe()?)
        .arg(&words[0])
        .args(["--clock", clock.name()])
        .args((!has_json).then_some("--json"))
        .args(&words[1..])
        .stdin(Stdio::null())
        .output()?;
    if !output.status.success() && !interrupt::requested() {
        let errors = String::from_utf8_lossy(&output.stderr);
        let cause = errors.lines().find_map(|line| line.strip_prefix("error: "));
        let cause = cause.map_or_else(
            || format!("a run ended with {}", output.status),
            String::from,
        );
        return Err(match output.status.code() {
            Some(2) => Failure::Input(cause),
            _ => Failure::Run(format!("--clock {}: {cause}", clock.name())),
        });
    }
    if interrupt::requested() {
        return Ok(0.0);
    }
    let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    (report["txn_per_sec"].as_f64()).ok_or_else(|| Failure::Run("a run reported no rate".into()))
}

impl Comparison {
    fn text(&self) -> String {
        let mut table = Table::new(["clock", "txn/s", "min", "max"]);
        for (clock, rate) in [
            (Clock::Counter, &self.counter),
            (Clock::Hardware, &self.hardware),
        ] {
            let rates = [rate.median, rate.min, rate.max].map(units::rate);
            table.row([clock.name().to_owned()].into_iter().chain(rates));
        }
        let verdict = format!(
            "With the hardware clock this work runs at {:.2} times the rate. Medians of {} alternating \
             rounds, each of which passed its checks.",
            self.ratio,
            self.counter.rounds.len()
        );
        let remarks = [verdict, self.machine.summary()].map(|remark| text::wrap(&remark));
        format!("{}\n{}", table.text(), remarks.concat())
    }
}
