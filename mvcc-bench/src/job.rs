//! One workload from its flags to its report: validate, load, run, check.

use std::time::Duration;

use crate::cli::{RunArgs, With, WorkloadCommand};
use crate::failure::Failure;
use crate::output::{self, Outputs};
use crate::report::Report;
use crate::report::engine::Counters;
use crate::run::{self, Settings};
use crate::storage::Storage;
use crate::workload::{Defaults, Loading, Plan, Totals, Workload};
use crate::{machine, progress};

const DEFAULT_DURATION: Duration = Duration::from_secs(5);

/// A run whose arguments and input have all been accepted.
pub struct Job {
    pub outputs: Outputs,
    pub warnings: Vec<String>,
    run: Box<dyn FnOnce() -> Result<Report, Failure>>,
}

impl Job {
    pub fn prepare(command: WorkloadCommand) -> Result<Self, Failure> {
        command.common().0.clock.unwrap_or_default().choose()?;
        match command {
            WorkloadCommand::Tpcc(args) => Self::from_flags(args),
            WorkloadCommand::Bank(args) => Self::from_flags(args),
            WorkloadCommand::Counter(args) => Self::from_flags(args),
            WorkloadCommand::Ycsb(mut args) => {
                let (plan, warnings) = args.workload.plan(&mut args.run)?;
                Self::new(plan, &args.run, args.outputs, warnings)
            }
        }
    }

    fn from_flags<P: Plan + clap::Args + 'static>(args: With<P>) -> Result<Self, Failure> {
        Self::new(args.workload, &args.run, args.outputs, Vec::new())
    }

    fn new(
        plan: impl Plan + 'static,
        args: &RunArgs,
        outputs: Outputs,
        warnings: Vec<String>,
    ) -> Result<Self, Failure> {
        machine::check_fit(&plan.footprint())?;
        let settings = settle(args, plan.defaults());
        Ok(Self {
            outputs,
            warnings,
            run: Box::new(move || execute(&plan, &settings)),
        })
    }

    pub fn warn(&self) {
        for warning in &self.warnings {
            output::complain("warning", warning);
        }
    }

    pub fn run(self) -> Result<Report, Failure> {
        let mut report = (self.run)()?;
        report.warnings = self.warnings;
        Ok(report)
    }
}

fn settle(args: &RunArgs, defaults: Defaults) -> Settings {
    let (duration, transactions) = [
        (args.seconds, args.transactions),
        (defaults.duration, defaults.transactions),
    ]
    .into_iter()
    .find(|limits| *limits != (None, None))
    .unwrap_or((Some(DEFAULT_DURATION), None));
    let threads = args.threads.or(defaults.threads);
    Settings {
        threads: threads.unwrap_or_else(machine::cores),
        duration,
        transactions,
        rate: args.rate,
        seed: args.seed,
        time_every: args.time_every,
    }
}

fn execute<P: Plan>(plan: &P, settings: &Settings) -> Result<Report, Failure> {
    let loading = Loading::new(settings.seed, progress::bar("loading"));
    let workload = plan.load(&loading)?;
    if let Some(storage) = workload.storage() {
        storage.finish_loading(&workload)?;
    }
    drop(loading);

    let before = Counters::now();
    let measured = run::measure(&workload, settings, &progress::bar("running"))?;
    let engine = Counters::now().since(&before);

    let mut totals = Totals::default();
    measured.add_to(&mut totals);
    let mut checks = workload.checks(&totals);
    checks.extend(workload.storage().map(Storage::check));
    Ok(Report::new(plan, settings, measured, engine, checks))
}
