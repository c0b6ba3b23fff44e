//! A loaded workload of any type, under the name of the store that it runs on.

use indicatif::ProgressBar;

use crate::failure::Failure;
use crate::run::{self, Measured, Settings};
use crate::workload::{Check, Totals, Workload};

/// What a case is loaded for.
#[derive(Clone, Copy)]
pub struct Scale {
    /// Accounts, rows or keys.
    pub size: u64,
    pub most_threads: usize,
}

pub type Loader = fn(Scale) -> Result<Contender, Failure>;

/// Transactions a second in one round.
#[derive(Clone, Copy, Default)]
pub struct Rates {
    pub foreground: f64,
    pub background: f64,
}

pub struct Contender {
    pub name: &'static str,
    /// Whether it is this engine, as the subject of the ratios.
    pub ours: bool,
    pub rounds: Vec<Rates>,
    /// In place of the race's number.
    threads: Option<usize>,
    workload: Box<dyn Runnable>,
    totals: Totals,
}

/// `Workload` as a trait object. Each round's loop is still compiled for its own store.
trait Runnable {
    fn measure(&self, settings: &Settings) -> Result<Measured, Failure>;
    fn check(&self, totals: &Totals) -> Vec<Check>;
}

impl<W: Workload> Runnable for W {
    fn measure(&self, settings: &Settings) -> Result<Measured, Failure> {
        run::measure(self, settings, &ProgressBar::hidden())
    }

    fn check(&self, totals: &Totals) -> Vec<Check> {
        self.checks(totals)
    }
}

impl Contender {
    pub fn peer(name: &'static str, workload: impl Workload + 'static) -> Self {
        Self {
            name,
            ours: false,
            rounds: Vec::new(),
            threads: None,
            workload: Box::new(workload),
            totals: Totals::default(),
        }
    }

    pub fn ours(name: &'static str, workload: impl Workload + 'static) -> Self {
        Self {
            ours: true,
            ..Self::peer(name, workload)
        }
    }

    pub fn on_one_thread(self) -> Self {
        Self {
            threads: Some(1),
            ..self
        }
    }

    pub fn run(&mut self, settings: &Settings) -> Result<Rates, Failure> {
        let measured = self.workload.measure(&Settings {
            threads: self.threads.unwrap_or(settings.threads),
            ..settings.clone()
        })?;
        if let Some(failure) = &measured.failure {
            return Err(Failure::Run(format!("{}: {failure}", self.name)));
        }
        measured.add_to(&mut self.totals);
        let seconds = measured.elapsed.as_secs_f64();
        Ok(Rates {
            foreground: measured.foreground.transactions as f64 / seconds,
            background: measured.background.transactions as f64 / seconds,
        })
    }

    pub fn checks(&self) -> Vec<Check> {
        self.workload.check(&self.totals)
    }
}
