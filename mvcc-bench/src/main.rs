//! TPC-C, YCSB and contention benchmarks for `mvcc-core`. `docs/benchmarks.md` is the manual.

mod cli;
mod clock;
mod clocks;
#[cfg(feature = "peers")]
mod compare;
mod failure;
mod interrupt;
mod job;
mod machine;
mod output;
mod progress;
mod report;
mod run;
mod storage;
mod sweep;
mod workload;
mod workloads;

use std::process::ExitCode;

use cli::{Command, WorkloadCommand};
use failure::Failure;
use job::Job;

fn main() -> ExitCode {
    match cli::parse(std::env::args_os()).and_then(execute) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            output::complain("error", &failure.to_string());
            failure.status()
        }
    }
}

fn execute(command: Command) -> Result<(), Failure> {
    interrupt::listen()?;
    match command {
        Command::Workload(workload) => run_once(workload),
        Command::Sweep(args) => sweep::run(&args),
        Command::Clocks(args) => clocks::run(&args),
        #[cfg(feature = "peers")]
        Command::Compare(args) => compare::run(&args),
        #[cfg(not(feature = "peers"))]
        Command::Compare { .. } => Err(Failure::Input(
            "`compare` needs the other engines: build mvcc-bench with `--features peers`".into(),
        )),
    }
}

fn run_once(command: WorkloadCommand) -> Result<(), Failure> {
    let job = Job::prepare(command)?;
    let outputs = job.outputs.clone();
    outputs.check_writable()?;
    job.warn();
    let report = job.run()?;
    outputs.print(&report, report::text::render)?;
    output::save(outputs.html.as_deref(), || report::html::render(&report))?;
    output::save(outputs.hgrm.as_deref(), || {
        Ok(report::hgrm::render(&report.histogram))
    })?;
    report.verdict()
}
